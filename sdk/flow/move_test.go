package flow

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/internal/kernel"
)

func normalCDF(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

// In one dimension the flow is monotone, so it must preserve quantiles.
func TestFlowOnALinePreservesQuantiles(t *testing.T) {
	for name, m := range map[string]mixture{
		"overlapping":     line([]float64{0.3, 0.7}, []float64{-1, 2}, []float64{0.5, 1.5}),
		"one":             line([]float64{1}, []float64{3}, []float64{0.01}),
		"three far apart": line([]float64{0.3, 0.4, 0.3}, []float64{-5000, 0, 5000}, []float64{1, 1, 1}),
		"narrow in broad": line([]float64{0.5, 0.5}, []float64{0, 1}, []float64{1, 0.001}),
		"broad in narrow": line([]float64{0.9, 0.1}, []float64{0, 0}, []float64{1, 3000}),
		"zero weight":     line([]float64{0, 1}, []float64{1e9, 0}, []float64{1e-200, 2}),
		"negative weight": line([]float64{0.7, -0.4, 0.7}, []float64{-1, 0, 1}, []float64{0.8, 0.8, 0.8}),
	} {
		t.Run(name, func(t *testing.T) {
			f, z := gaussianField(t, m), floats.Span(make([]float64, 100), -3.3, 3.3)
			x := moved(t, f, z, 0, 1, 1e-11)
			back := moved(t, f, x, 1, 0, 1e-11)
			for i := range x {
				var mass float64
				for j, w := range m.weights {
					mass += w * normalCDF((x[i]-m.means[j][0])/m.scales[j].At(0, 0))
				}
				if !(math.Abs(mass-normalCDF(z[i])) < 1e-7 && math.Abs(back[i]-z[i]) < 1e-6) {
					t.Errorf("%v went to %v, at quantile %v in place of %v, and came back to %v", z[i], x[i], mass, normalCDF(z[i]), back[i])
				}
			}
		})
	}
}

func TestATinyDistantComponentGetsItsTail(t *testing.T) {
	f := gaussianField(t, line([]float64{1 - 1e-12, 1e-12}, []float64{0, 1000}, []float64{1, 1}))
	// The standard normal has mass 1e-12 beyond 7.0345.
	if x := moved(t, f, []float64{7.03, 7.04}, 0, 1, 1e-6); x[0] > 10 || x[1] < 990 {
		t.Errorf("got %v, want one point in each component", x)
	}
}

func TestResultDependsOnThePointAlone(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		dim, n := rapid.IntRange(1, 6).Draw(rt, "dim"), rapid.IntRange(1, 80).Draw(rt, "points")
		m := randomMixture(rng, dim, rapid.IntRange(1, 4).Draw(rt, "components"), structure(rapid.IntRange(0, 3).Draw(rt, "structure")))
		ref := radial(dim, rapid.SampledFrom([]float64{0, 4}).Draw(rt, "df"), rapid.Bool().Draw(rt, "profiled"))
		x, cut := normals(rng, n*dim), dim*rapid.IntRange(0, n).Draw(rt, "cut")
		tol := rapid.SampledFrom([]float64{1e-4, minSingleTol / 2}).Draw(rt, "tol")
		var want []float64
		for _, kernels := range kernel.Available() {
			f, err := newField(t.Context(), m, ref, kernels)
			if err != nil {
				rt.Fatal(err)
			}
			if want == nil || kernels.Single == nil && tol >= minSingleTol {
				want = moved(t, f, x, 0, 1, tol)
			}
			if got := append(moved(t, f, x[:cut], 0, 1, tol), moved(t, f, x[cut:], 0, 1, tol)...); !slices.Equal(got, want) {
				rt.Fatalf("the %s kernels in two calls gave other bits", kernels.Name)
			}
		}
	})
}

func TestAPointThatCannotBeMovedIsNamed(t *testing.T) {
	f := gaussianField(t, line([]float64{0.5, 0.5}, []float64{-1, 1}, []float64{1, 2}))
	fixed := dopri5
	fixed.Steps = 4
	for _, tableau := range []Tableau{dopri5, fixed} {
		for _, bad := range []float64{1e200, math.Inf(1)} {
			x := make([]float64, 100)
			x[77] = bad
			_, err := f.Move(t.Context(), tableau, x, 0, 1, 1e-6)
			if failed, ok := errors.AsType[*PointError](err); !ok || failed.Index != 77 || failed.Point[0] != bad {
				t.Errorf("got %v, want an error for point 77 at %v", err, bad)
			}
		}
	}
}

func TestNegativeDensityStopsTheFlow(t *testing.T) {
	f := gaussianField(t, line([]float64{1, -1, 1}, []float64{-3, 0, 3}, []float64{1, 1, 1}))
	if _, err := f.Move(t.Context(), dopri5, []float64{0}, 0, 1, 1e-6); !errors.Is(err, ErrNegativeDensity) {
		t.Errorf("got %v", err)
	}
}

func TestMoveStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f := gaussianField(t, line([]float64{1}, []float64{1}, []float64{2}))
	if _, err := f.Move(ctx, dopri5, []float64{0}, 0, 1, 1e-6); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
