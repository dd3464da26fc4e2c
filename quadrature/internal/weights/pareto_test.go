package weights

import (
	"math"
	"testing"
)

func TestParetoShapeOfExactQuantiles(t *testing.T) {
	const n = 500
	for _, shape := range []float64{-0.5, 0.1, 0.5, 1.2} {
		values := []float64{7}
		for i := range n {
			values = append(values, 7+3*(math.Pow(1-(float64(i)+0.5)/n, -shape)-1)/shape)
		}
		if got := ParetoShape(values); math.Abs(got-shape) > 0.04 {
			t.Errorf("shape %v was fitted as %v", shape, got)
		}
	}
}
