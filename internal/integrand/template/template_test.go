package template

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func fill(text string) (string, error) {
	s := NewScanner([]string{"wind", "snow load", "a:b"})
	placeholders, err := s.Scan(text)
	if err == nil {
		_, err = s.Unused()
	}
	if err != nil {
		return "", err
	}
	filled, err := Fill(text, placeholders, []float64{2, -0.125, 1e-5}, "/start")
	return string(filled), err
}

func TestFill(t *testing.T) {
	for text, want := range map[string]string{
		"&IN w={wind}, s={snow load} /\r\n\xe9":   "&IN w=2.0, s=-0.125 /\r\n\xe9",
		"{{ wind }} ${x2} {a:b} {here}/mesh":      "2.0 -0.125 0.00001 /start/mesh",
		`{"in": {"w": {wind}}, "o": {}} {print}`:  `{"in": {"w": 2.0}, "o": {}} {print}`,
		"{x}":                                     "2.0 -0.125 0.00001",
		"{wind:8.3f}{snow load:%11.3E}|{x3:-6g}|": "   2.000 -1.250E-01|1e-05 |",
	} {
		if got, err := fill(text); err != nil || got != want {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"{x2} {Wind}":  "did you mean {wind}?",
		"\n{x4}":       "line 2: there is no {x4}",
		"wind {here}":  "no coordinate reaches the program",
		"{wind:F10.4}": "as in {wind:12.5e}",
		"{wind:5.4f}":  "2.0000 does not fit",
	} {
		if _, err := fill(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestDecimalsKeepEveryBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Float64().Draw(t, "v")
		text := AppendDecimal([]byte("e."), v)[2:]
		if back, err := strconv.ParseFloat(string(text), 64); err != nil || math.Float64bits(back) != math.Float64bits(v) || !slices.Contains(text, '.') {
			t.Fatalf("%v became %s", v, text)
		}
	})
}
