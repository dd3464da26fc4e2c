package formula

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestHabitsOfOtherLanguagesAreRefused(t *testing.T) {
	for source, want := range map[string]string{
		"x1 // 2":                 "at character 4: // is not an operator; to divide and round down write floor(x1/2)",
		"sin(x1 // 2) + 1":        "floor(a/b)",
		"x1 // 2\n + x2":          "// is not an operator",
		"not x1 > 0":              "write not (a > b) or (not a) > b",
		"x2 > 0 and !x1 == 0":     "how far ! reaches",
		"!(x1 > 0) * x2":          "(! a) * b",
		"x1 == x2 == 0":           "do not chain",
		"0 < x1 != x2":            "do not chain",
		"x1 > 0 | max(x2, 0) > 1": "write or",
		"[x1 -x2]":                "[a, -b] for two entries",
		"dot(x, [1, 2 +3])":       "could be a sign",
		"sum(x, 1)":               "no axis",
		"sum(x, x)":               "no axis",
		"mean(x, 2)":              "no axis",
		"prod(x, 1)":              "no axis",
		"any(x > 0, 1)":           "no axis",
		"x1 = 0":                  "to compare it write ==",
		"x1 + x2 = 0":             "to compare write ==",
		"x1 %% 2":                 "mod(a, b)",
		"x1 %/% 2":                "floor(a/b)",
		"x %*% x":                 "dot(a, b)",
		"x @ x":                   "dot(a, b)",
		"x.^2":                    "with no dot",
		"x1 .* x2":                "with no dot",
		"x1 ~= 0":                 "write !=",
		"x(1)":                    "its first entry is x[0]",
		"x[end]":                  "x[-1]",
		"x[:, 0]":                 "x is one point",
		"pi(x1)":                  "pi * (...)",
		"1 if x1 > 0 else 2":      "condition ? a : b",
		"np.where(x1 > 0, 1, 2)":  "condition ? a : b",
		"np.pi":                   "write pi",
		"norm.cdf(x1)":            "normcdf",
		"sum(v for v in x)":       "sum(x, #^2)",
		"all(x > 0)":              "all(x, # > 0)",
		"sum(1:3)":                "1..d",
		"var(x)":                  "mean((x - mean(x))^2)",
		"sd(x)":                   "sqrt(mean(",
		"log(x1, 2)":              "log(a)/log(b)",
	} {
		if _, err := Compile(source, 2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestWhatResemblesAHabitStillWorks(t *testing.T) {
	for source, want := range map[string][]float64{
		"x1 /* not // this */ + 010":                    {13},
		"[not (x1 > 0), (not x1) + 2, !-x1]":            {0, 2, 0},
		"not (x1 < 0) and x2 < 0 ? 1 + 1 : 3":           {2},
		"[(x1 > 0) == (x2 > 0), x1 == 3]":               {0, 1},
		"[x1 - x2, x1-x2, -x1, (x1 -1), x[2 -1]]":       {7, 7, -3, 2, -4},
		"x > 0 | sum()":                                 {1},
		"x | max(0)":                                    {3, 0},
		"[mean(x1, x2), prod(x1, 2)]":                   {-0.5, 6},
		"[x2 % 3, mod(x2, 3), mod(x1, -2), mod(x2, 2)]": {-1, 2, -1, 0},
	} {
		if got := evaluate(t, source, 2, []float64{3, -4}); !slices.Equal(got, want) {
			t.Errorf("%s = %v, want %v", source, got, want)
		}
	}
}

// The values are SciPy's.
func TestNormalDistribution(t *testing.T) {
	got := evaluate(t, "[pnorm(x1), normcdf(-10) * 1e24, normcdf(3, x1, 2), dnorm(x1), normpdf(3, x1, 2), qnorm(0.975), norminv(0.975, x1, 2)]", 1, []float64{1})
	want := []float64{0.8413447460685429, 7.61985302416047, 0.8413447460685429, 0.24197072451914337, 0.12098536225957168, 1.959963984540054, 4.919927969080108}
	if !floats.EqualApprox(got, want, 1e-13) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, v := range evaluate(t, "[qnorm(2 * x1), pnorm(0, 0, -x1)]", 1, []float64{1}) {
		if !math.IsNaN(v) {
			t.Errorf("got %v outside the domain", v)
		}
	}
}

func TestNotes(t *testing.T) {
	for source, want := range map[string]string{
		"x[1] * x[2]": "indices start at 0", "sum(x[1:3])": "indices start at 0", "x1 % 2": "the sign of a",
		"x[0] * x[1]": "", "sum(x[1:])": "", "x[2]": "", "x1 * (7 % 2)": "",
	} {
		f, err := Compile(source, 3)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(f.Notes(), ""); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}
