package plots

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/sdk"
)

func TestBoundedCoordinatesAreDrawnInTheUsersUnits(t *testing.T) {
	s := newScene("gaussian-mixture", []float64{1, 0, 0, 0.5}, []float64{0, 1})
	s.Names, s.Model.Bounds = []string{"share", "wind"}, must(sdk.NewBounds([]float64{2, 0}, []float64{6, math.Inf(1)}))
	v := must(newViewer(t.Context(), s, []int{0, 1}))
	share, wind := distuv.Uniform{Min: 2, Max: 6}, distuv.LogNormal{Mu: 1, Sigma: 0.5}
	if a := v.axes[1]; a.label != "wind" || wind.CDF(a.high)-wind.CDF(max(a.low, 0)) < 0.99 || wind.CDF(a.high) > 0.9999 {
		t.Errorf("the axis %q runs from %g to %g", a.label, a.low, a.high)
	}
	surface := must(v.surface(t.Context(), 1, 0))
	for i, value := range surface.values {
		x, y := surface.xs[i/len(surface.ys)], surface.ys[i%len(surface.ys)]
		if want := wind.Prob(x) * share.Prob(y); math.Abs(value-want) > 1e-9 {
			t.Fatalf("the density at (%g, %g) is %g, not %g", x, y, value, want)
		}
	}
}
