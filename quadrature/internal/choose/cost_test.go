package choose

import (
	"math"
	"testing"
)

func TestRaceStaysWithinItsBudget(t *testing.T) {
	for _, perPoint := range []float64{1e2, 1e4, 1e6, 1e8} {
		for _, n := range []uint64{1, 1000, 1 << 12, 1 << 40} {
			e := candidate{price: price{3 * callCost, perPoint}, fullSize: n, replicates: 2}
			count := e.fit(9, 1, false)
			if spent := float64(count*e.replicates) * e.of(e.size()); spent > methodBudget || count == 0 && math.Min(float64(n), 128)*perPoint < methodBudget/4 {
				t.Errorf("%v a point, %d points: %d candidates of size %d cost %v", perPoint, n, count, e.size(), spent)
			}
		}
	}
}
