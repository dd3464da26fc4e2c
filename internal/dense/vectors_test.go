package dense

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestVectorsOfAnyLength(t *testing.T) {
	for n := range 70 {
		x, y := make([]float64, n), make([]float64, n)
		for i := range x { // Small whole numbers make every result exact.
			x[i], y[i] = float64(i%7-3), float64(i%5-1)
		}
		for name, c := range map[string]struct {
			apply func(dst, x, y []float64)
			want  func(x, y float64) float64
		}{
			"Sub":    {Sub, func(x, y float64) float64 { return x - y }},
			"Mul":    {Mul, func(x, y float64) float64 { return x * y }},
			"Max":    {Max, func(x, y float64) float64 { return max(x, y) }},
			"AddMul": {AddMul, func(x, y float64) float64 { return x + x*y }},
			"Affine": {func(dst, x, _ []float64) { Affine(dst, 3, x, 2) }, func(x, _ float64) float64 { return 3*x + 2 }},
		} {
			got := slices.Clone(x)
			c.apply(got, got, y)
			for i := range got {
				if got[i] != c.want(x[i], y[i]) {
					t.Fatalf("%s of length %d: entry %d is %v", name, n, i, got[i])
				}
			}
		}
		if got := Dot(x, y, new(Sums)); got != floats.Dot(x, y) {
			t.Errorf("Dot of length %d is %v", n, got)
		}
	}
}
