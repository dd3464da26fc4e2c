package gaussian

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

func TestTriangular(t *testing.T) {
	mixture := func(weights ...float64) *sdk.Mixture {
		m, err := sdk.NewMixture(weights, [][]float64{{1}, {3}}, []mat.Matrix{mat.NewDiagDense(1, []float64{1})})
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	moved, err := normal{}.Triangular(t.Context(), mixture(0.5, 0.5))
	if err != nil {
		t.Fatal(err)
	}
	median := []float64{0}
	if _, err := moved.Apply(t.Context(), median); err != nil || math.Abs(median[0]-2) > 1e-13 {
		t.Errorf("the median is %v, %v; want 2", median[0], err)
	}
	_, err = normal{}.Triangular(t.Context(), mixture(2, -1))
	if _, ok := errors.AsType[*sdk.InputError](err); !ok {
		t.Errorf("a negative density gave %v", err)
	}
}
