package mixfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/sdk"
)

// FuzzRead holds that any file is either refused as input, or is a mixture that
// survives being written and read again.
func FuzzRead(f *testing.F) {
	for _, texts := range synonyms {
		for _, text := range texts {
			f.Add([]byte(text))
		}
	}
	for text := range refusals {
		f.Add([]byte(text))
	}
	archive, err := os.ReadFile(filepath.Join(exports, "sklearn-tied-untyped.npz"))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(archive)
	for _, c := range spellings {
		f.Add([]byte(c.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Read("-", Options{Stdin: bytes.NewReader(data)})
		if err != nil {
			if _, ok := errors.AsType[*sdk.InputError](err); !ok {
				t.Fatalf("%v is not an input error", err)
			}
			return
		}
		var text strings.Builder
		if err := Encode(&text, file); err != nil {
			t.Fatal(err)
		}
		if again := mustRead(t, text.String()); !equal(again.Mixture, file.Mixture) {
			t.Fatalf("this reads differently:\n%s", text.String())
		}
	})
}

// FuzzJSON compares our parser with the standard library's.
func FuzzJSON(f *testing.F) {
	f.Add([]byte(`{"a": [1, -2.5e3, "\u00e9\"", [], {}], "b": [true, false, null]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		var want any
		if json.Unmarshal(text, &want) != nil || bytes.ContainsRune(text, '\r') {
			return
		}
		got, err := parseJSON(text)
		if err != nil && (strings.Contains(err.Error(), "twice") || strings.Contains(err.Error(), "limit")) {
			return
		}
		if err != nil || !reflect.DeepEqual(boxed(got), want) {
			t.Fatalf("got %#v, %v; want %#v", got, err, want)
		}
	})
}

// boxed converts a value to the standard library's types.
func boxed(value any) any {
	list := []any{}
	switch v := value.(type) {
	case []float64:
		for _, x := range v {
			list = append(list, x)
		}
	case []any:
		for _, item := range v {
			list = append(list, boxed(item))
		}
	case object:
		for key, item := range v {
			v[key] = boxed(item)
		}
		return map[string]any(v)
	default:
		return value
	}
	return list
}
