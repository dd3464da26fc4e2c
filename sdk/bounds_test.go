package sdk_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/sdk"
)

func everyKindOfBound(t *testing.T) *sdk.Bounds {
	t.Helper()
	inf := math.Inf(1)
	b, err := sdk.NewBounds([]float64{-inf, 2, -inf, -1}, []float64{inf, inf, 3, 4})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestBoundsInvertAndKnowTheirJacobian(t *testing.T) {
	b := everyKindOfBound(t)
	rapid.Check(t, func(t *rapid.T) {
		const step = 1e-5
		y := rapid.SliceOfN(rapid.Float64Range(-3, 3), 4, 4).Draw(t, "y")
		x, above, below := slices.Clone(y), slices.Clone(y), slices.Clone(y)
		floats.AddConst(step, above)
		floats.AddConst(-step, below)
		for _, point := range [][]float64{x, above, below} {
			b.FromUnbounded(point)
		}
		var want float64
		for k := range y {
			want += math.Log(math.Abs(above[k]-below[k]) / (2 * step))
		}
		if got := b.LogJacobian(y); math.Abs(got-want) > 1e-7 {
			t.Fatalf("the log-Jacobian is %v, and by differences %v", got, want)
		}
		if err := b.ToUnbounded(x); err != nil || !floats.EqualApprox(x, y, 1e-11) {
			t.Fatalf("%v came back as %v (%v)", y, x, err)
		}
	})
}

func TestBoundsKeepFarPointsInside(t *testing.T) {
	b, points := everyKindOfBound(t), []float64{1e3, 1e3, 1e3, 1e3, -1e3, -1e3, -1e3, -1e3}
	b.FromUnbounded(points)
	if err := b.ToUnbounded(points); err != nil {
		t.Error(err)
	}
}

func TestBoundsRefusals(t *testing.T) {
	points := []float64{0, 3, 0, 0, 0, 3, 0, 4}
	err := everyKindOfBound(t).ToUnbounded(points)
	if failed, ok := errors.AsType[*sdk.PointError](err); !ok || failed.Index != 1 || points[1] != 3 {
		t.Errorf("got %v and %v, want point 1 named and nothing changed", err, points)
	}
	for _, pair := range [][2]float64{{1, 1}, {2, 1}, {math.NaN(), 1}, {-1e308, 1e308}, {math.Inf(1), math.Inf(1)}} {
		if _, err := sdk.NewBounds(pair[:1], pair[1:]); err == nil {
			t.Errorf("%v was accepted", pair)
		}
	}
	if b, err := sdk.NewBounds([]float64{math.Inf(-1)}, []float64{math.Inf(1)}); b != nil || err != nil {
		t.Errorf("open sides gave %v and %v, want nil", b, err)
	}
}
