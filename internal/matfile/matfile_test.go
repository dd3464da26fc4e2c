package matfile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
)

var limits = Limits{Bytes: 1 << 16, Values: 1 << 12, Arrays: 1 << 8, Depth: 4}

// A writer builds files in one byte order.
type writer struct{ binary.AppendByteOrder }

func (w writer) words(values ...uint32) (data []byte) {
	for _, v := range values {
		data = w.AppendUint32(data, v)
	}
	return data
}

func (w writer) element(kind uint32, parts ...[]byte) []byte {
	data := slices.Concat(parts...)
	return slices.Concat(w.words(kind, uint32(len(data))), data, make([]byte, -len(data)&7))
}

func (w writer) array(class uint32, name string, rows, columns uint32, contents ...[]byte) []byte {
	return w.element(typeMatrix, w.element(6, w.words(class, 0)), w.element(5, w.words(rows, columns)), w.element(1, []byte(name)), slices.Concat(contents...))
}

func (w writer) compressed(data []byte) []byte {
	var packed bytes.Buffer
	z := zlib.NewWriter(&packed)
	_, _ = z.Write(data)
	_ = z.Close()
	return append(w.words(typeCompressed, uint32(packed.Len())), packed.Bytes()...)
}

func (w writer) file(elements ...[]byte) []byte {
	header := w.AppendUint16(w.AppendUint16(bytes.Repeat([]byte(" "), headerSize-4), 0x100), 'M'<<8|'I')
	return append(header, slices.Concat(elements...)...)
}

func TestBothByteOrders(t *testing.T) {
	want := map[string]any{"a": Array{[]int{1, 2}, []float64{-2, 7}}, "c": []any{[]string{"é😀"}, errSparse}}
	for _, w := range []writer{{binary.LittleEndian}, {binary.BigEndian}} {
		text := w.AppendUint16(w.AppendUint16(w.AppendUint16(nil, 'é'), 0xd83d), 0xde00)
		data := w.file(
			w.compressed(w.array(classDouble, "a", 1, 2, w.element(5, w.words(1<<32-2, 7)))),
			w.array(classCell, "c", 2, 1, w.array(classChar, "", 1, 3, w.element(4, text)), w.array(classSparse, "", 9, 9)))
		if got, err := Parse(data, limits); !Is(data) || err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v: got %v, %v", w, got, err)
		}
	}
}

func TestLimitsAndDamage(t *testing.T) {
	w := writer{binary.LittleEndian}
	bytesOf := func(n uint32) []byte { return w.array(classDouble, "a", 1, n, w.element(2, make([]byte, n))) }
	nested := bytesOf(1)
	for range limits.Depth + 1 {
		nested = w.array(classCell, "c", 1, 1, nested)
	}
	spoilt := w.compressed(bytesOf(8))
	spoilt[len(spoilt)-1]++
	for name, c := range map[string]struct {
		element []byte
		want    error
	}{
		"values":       {bytesOf(1<<12 + 1), ErrLimit},
		"inflation":    {w.compressed(w.words(typeMatrix, 1<<31)), ErrLimit},
		"arrays":       {w.array(classCell, "c", 1, 300, bytes.Repeat(w.element(typeMatrix), 300)), ErrLimit},
		"depth":        {nested, ErrLimit},
		"false cells":  {w.array(classCell, "c", 1<<30, 1<<30), ErrDamaged},
		"false extent": {w.array(classDouble, "a", 1<<30, 4, w.element(9)), ErrDamaged},
		"checksum":     {spoilt, ErrDamaged},
		"cut short":    {bytesOf(64)[:80], ErrDamaged},
	} {
		if _, err := Parse(w.file(c.element), limits); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// FuzzParse holds that a file is refused for a known reason, or has arrays whose
// shapes agree with their numbers. The real files are those of package mixfile.
func FuzzParse(f *testing.F) {
	paths, _ := filepath.Glob("../../mixfile/testdata/exports/*.mat")
	if len(paths) == 0 {
		f.Fatal("found no files")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		variables, err := Parse(data, limits)
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrLimit) && !errors.Is(err, ErrHDF5) {
			t.Fatal(err)
		}
		for name, value := range variables {
			if a, ok := value.(Array); ok && count(a.Shape) != len(a.Data) {
				t.Fatalf("%s is %v, with %d numbers", name, a.Shape, len(a.Data))
			}
		}
	})
}
