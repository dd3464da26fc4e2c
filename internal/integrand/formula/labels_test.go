package formula

import (
	"slices"
	"strings"
	"testing"
)

var awkwardNames = []string{"bmi", "body mass", "gamma", "e", "in", "theta[1]", "a`b", "größe", "x1"}

func TestNamedCoordinates(t *testing.T) {
	x := []float64{2, 3, 4, 5, 6, 7, 8, 9, 10}
	for source, want := range map[string]float64{
		"bmi * `body mass`":        6,
		`"body mass" + 'in'`:       9,
		"gamma(gamma) + e":         11,
		"`theta[1]` * größe":       63,
		"\"a`b\"":                  8,
		"x1 + x2 + x[0]":           15,
		`x["bmi"] + x.gamma`:       6,
		"let bmi = 1; bmi + `bmi`": 3,
		"risk = bmi == 2":          1,
	} {
		f, err := Compile(source, len(x), awkwardNames...)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float64, 1)
		if f.Evaluate(got, 1, x); got[0] != want {
			t.Errorf("%s = %v, want %v", source, got[0], want)
		}
	}
	for source, want := range map[string]string{
		"body mass * 2":   "is written `body mass`",
		"theta[1]":        "is written `theta[1]`",
		"2 * in":          "is written `in`",
		"`body mas`":      "did you mean `body mass`?",
		"BMI":             "did you mean bmi?",
		"risk = 1 + year": "at character 12: unknown name year; use bmi, `body mass`, gamma",
		"bmi = 30":        "write ==",
		"risk =":          "is empty",
	} {
		if _, err := Compile(source, len(x), awkwardNames...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestLabels(t *testing.T) {
	for _, c := range []struct {
		source      string
		names, want []string
	}{
		{"x^2", nil, []string{"x1^2", "x2^2"}},
		{"exp(x) * x", []string{"a", "b c"}, []string{"exp(a) * a", "exp(`b c`) * `b c`"}},
		{"x", []string{"a", "b c"}, []string{"a", "b c"}},
		{"x * y", []string{"x", "y"}, []string{"x * y"}},
		{"x - mean(x)", nil, []string{"(x - mean(x))_1", "(x - mean(x))_2"}},
		{"[max(x1, 0),\n x2 > 1]", nil, []string{"max(x1, 0)", "x2 > 1"}},
		{"[x, 1]", nil, []string{"([x, 1])_1", "([x, 1])_2", "([x, 1])_3"}},
		{"y = x^2", nil, []string{"y1", "y2"}},
		{"m2=x^2", nil, []string{"m2_1", "m2_2"}},
		{"peak load = let a = x1; a", nil, []string{"peak load"}},
		{"`P(x1 >= 0)` = x1 >= 0", nil, []string{"P(x1 >= 0)"}},
		{"let a = x1; a", nil, []string{"let a = x1; a"}},
		{"x1 == x2", nil, []string{"x1 == x2"}},
		{"d = x1 - x2", nil, []string{"d"}},
	} {
		f, err := Compile(c.source, 2, c.names...)
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(f.Labels(), c.want) {
			t.Errorf("%s: got %q, want %q", c.source, f.Labels(), c.want)
		}
	}
}
