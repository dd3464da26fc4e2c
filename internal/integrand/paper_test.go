package integrand

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestPaper(t *testing.T) {
	// At (1.5, 0.25), y - c is (1, -0.25).
	f5 := -math.Pi * math.Pi / 4 / math.Sqrt2
	want := map[string][]float64{
		"f1": {1.25, 0}, "f2": {1.0625, 0}, "f3": {5.0625, 0}, "f4": {4, 0}, "f5": {f5, math.Pi * math.Pi / 4},
		"f6": {8.0 / 17, 1}, "f7": {math.Exp(-1.0625 / 4), 1}, "f8": {math.Exp(0.875), math.Exp(0.5)},
		"f9": {math.Cos(1.175), math.Cos(0.8)}, "f10": {0, 1},
		"f4-tempered": {2, 0}, "f5-tempered": {-math.Sqrt(-f5), math.Pi / 2},
		"f6-tempered": {math.Sqrt(8.0 / 17), 1}, "f10-tempered": {1, 1},
	}
	for _, name := range PaperNames() {
		e, err := Paper(name)
		if err != nil {
			t.Fatal(err)
		}
		m, err := Compile(Integrand, 2, e)
		if err != nil {
			t.Fatal(err)
		}
		got, err := m.Evaluate(t.Context(), nil, []float64{1.5, 0.25, 0.5, 0.5}, 2)
		if err != nil || !floats.EqualApprox(got, want[name], 1e-14) {
			t.Errorf("%s = %v, %v; want %v", name, got, err, want[name])
		}
	}
}

func TestTemperedFormsDoNotOverflow(t *testing.T) {
	const dim = 500
	e, _ := Paper("f4-tempered")
	m, _ := Compile(Integrand, dim, e)
	got, err := m.Evaluate(t.Context(), nil, slices.Repeat([]float64{25.5}, dim), dim)
	if err != nil || math.Abs(got[0]-100) > 1e-10 {
		t.Errorf("got %v, %v; want 100", got, err)
	}
}

func TestExpressionsAreInterleaved(t *testing.T) {
	m, err := Compile(Integrand, 2, Expression{Source: "x1 *\n x2"}, Expression{Source: "x"}, Expression{Source: "twice = 2*x"})
	if err != nil {
		t.Fatal(err)
	}
	got, err := m.Evaluate(t.Context(), []float64{-1}, []float64{1, 2, 3, 4}, 2)
	if want := []float64{-1, 2, 1, 2, 2, 4, 12, 3, 4, 6, 8}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	if want := []string{"x1 * x2", "x1", "x2", "twice1", "twice2"}; !slices.Equal(m.Names(), want) {
		t.Errorf("names %q, want %q", m.Names(), want)
	}
}

func TestLongExpressionsKeepDistinctLabels(t *testing.T) {
	long := strings.Repeat("x1 + ", 20)
	m, err := Compile(Integrand, 1, Expression{Source: long + "1"}, Expression{Source: long + "2"},
		Expression{Source: long + "3 + " + long + "0"}, Expression{Source: long + "4 + " + long + "0"})
	if err != nil {
		t.Fatal(err)
	}
	if names := m.Names(); len(slices.Compact(slices.Sorted(slices.Values(names)))) != 4 || len(names[3]) > 64 {
		t.Errorf("the labels are %q", names)
	}
}

func TestRoles(t *testing.T) {
	for _, c := range []struct {
		role         Role
		source, want string
	}{
		{Integrand, "log(x1)", "log(x1) gave -Inf at x = [0, -2.5]"},
		{Integrand, "sqrt(x)", "sqrt(x2) gave NaN at x = [0, -2.5]"},
		{LogTarget, "log(x1)", ""},
		{LogTarget, "1/x1", "gave +Inf at x = [0, -2.5]; a log-density"},
		{LogTarget, "log(x2)", "gave NaN"},
	} {
		m, err := Compile(c.role, 2, Expression{Source: c.source})
		if err != nil {
			t.Fatal(err)
		}
		_, err = m.Evaluate(t.Context(), nil, []float64{1, 1, 0, -2.5}, 2)
		if wantError(t, err, c.want); err != nil && !errors.Is(err, ErrValue) {
			t.Errorf("%v is not an ErrValue", err)
		}
	}
	_, err := Compile(LogTarget, 2, Expression{Source: "-x^2"})
	wantError(t, err, "a log-density has one")
}

// wantError checks that err has each of the phrases, or is nil if they are empty.
func wantError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if (err == nil) != (phrase == "") || err != nil && !strings.Contains(err.Error(), phrase) {
			t.Errorf("got the error %v, want %q", err, phrase)
		}
	}
}
