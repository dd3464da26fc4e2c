package choose

import "testing"

func TestTrialsStayWithinTheirBudget(t *testing.T) {
	for _, perPoint := range []float64{1e2, 1e4, 1e6, 1e8} {
		for _, n := range []uint64{1, 1000, 1 << 12, 1 << 40} {
			c := candidate{price: price{2 * callCost, perPoint}, fullSize: n, replicates: 1}
			runs := c.fit(trialBudget, leastSize)
			spent := float64(c.replicates) * c.of(c.size())
			if runs && (spent > maxTrialCost || spent > trialBudget && c.size() >= 2*fairSize) || !runs && min(float64(n), 128)*perPoint < maxTrialCost/2 {
				t.Errorf("%v a point, %d points: size %d costs %v, and runs: %v", perPoint, n, c.size(), spent, runs)
			}
		}
	}
}
