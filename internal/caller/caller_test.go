package caller

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

func frame(head string, payload []byte) []byte {
	sizes, _ := binary.Append(nil, binary.LittleEndian, []uint64{uint64(len(head)), uint64(len(payload))})
	return slices.Concat(sizes, []byte(head), payload)
}

func TestACallIsWholeOrRefused(t *testing.T) {
	whole := slices.Concat(frame(`{"kind": "file", "path": "m"}`, []byte("abc")), frame(`{"kind": "call", "version": 1, "command": "fit"}`, nil))
	if call, err := New(bytes.NewReader(whole), nil).ReadCall(); err != nil || call.Command != "fit" || string(call.Files["m"]) != "abc" {
		t.Errorf("got %+v, %v", call, err)
	}
	rapid.Check(t, func(t *rapid.T) {
		cut := whole[:rapid.IntRange(0, len(whole)-1).Draw(t, "length")]
		if _, err := New(bytes.NewReader(cut), nil).ReadCall(); err == nil {
			t.Fatal("a call that was cut short was accepted")
		}
	})
	for _, input := range [][]byte{[]byte("somebody typed this by hand\n"), frame(`{"kind": "call", "version": 2}`, nil)} {
		if _, err := New(bytes.NewReader(input), nil).ReadCall(); err == nil {
			t.Errorf("%q was accepted", input)
		}
	}
}

func TestOverlappingEvaluationsGetTheirOwnValues(t *testing.T) {
	requests, toCaller := io.Pipe()
	answers, toHost := io.Pipe()
	conn := New(answers, toCaller)
	go func() { // The caller's function is the identity.
		for caller := New(requests, nil); ; {
			points, err := caller.read(new(struct{}))
			if err != nil {
				_ = toHost.Close()
				return
			}
			_, _ = toHost.Write(frame(`{"kind": "values"}`, points))
		}
	}()
	go func() {
		var group sync.WaitGroup
		for i := range 64 {
			group.Go(func() {
				points := slices.Repeat([]float64{float64(i)}, 1+100*i)
				if values, err := conn.Function("integrand").Evaluate(t.Context(), []float64{-1}, points, 1); err != nil || values[0] != -1 || !slices.Equal(values[1:], points) {
					t.Errorf("batch %d got other values: %v", i, err)
				}
			})
		}
		group.Wait()
		_ = toCaller.Close()
	}()
	if err := conn.Listen(); !errors.Is(err, io.EOF) {
		t.Error(err)
	}
}
