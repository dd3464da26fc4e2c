package integrand

import (
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// checkTolerated checks m's values, and that just the points with NaNs are recorded, for that reason.
func checkTolerated(t *testing.T, m Model, dim int, points, want []float64, reason string) {
	t.Helper()
	var mu sync.Mutex
	var failed, wantFailed [][]float64
	Tolerate(m, func(f Failure) {
		mu.Lock()
		defer mu.Unlock()
		if failed = append(failed, f.Point); !strings.Contains(f.Reason, reason) {
			t.Errorf("the reason is %q, want %q", f.Reason, reason)
		}
	})
	got, err := m.Evaluate(t.Context(), nil, points, dim)
	if err != nil || !floats.Same(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	n := len(points) / dim
	for i := range n {
		if math.IsNaN(want[i*len(want)/n]) {
			wantFailed = append(wantFailed, points[i*dim:][:dim])
		}
	}
	slices.SortFunc(failed, slices.Compare)
	slices.SortFunc(wantFailed, slices.Compare)
	if !slices.EqualFunc(failed, wantFailed, slices.Equal) {
		t.Errorf("recorded %v, want %v", failed, wantFailed)
	}
}

func TestExpressionsGoOnAfterFailures(t *testing.T) {
	m, err := Compile(Integrand, 1, Expression{Source: "[x1, 1/x1, 2/x1]"})
	wantError(t, err, "")
	nan := math.NaN()
	checkTolerated(t, m, 1, []float64{1, 0, 2}, []float64{1, 1, 2, nan, nan, nan, 2, 0.5, 1}, "gave +Inf")
}
