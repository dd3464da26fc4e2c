//go:build long

package quadrature

import "testing"

func TestLongQuantileCoverage(t *testing.T) {
	const seeds = 100
	for name, c := range quantileCases() {
		held := 0
		for seed := range uint64(seeds) {
			for _, q := range c.run(t, seed, 1).Quantiles {
				if c.cdf(q.Interval[0][0]) <= q.Level && q.Level <= c.cdf(q.Interval[0][1]) {
					held++
				}
			}
		}
		share := float64(held) / float64(seeds*len(quantileLevels))
		if t.Logf("%s: %.1f%% of the intervals hold", name, 100*share); share < 0.93 {
			t.Fail()
		}
	}
}
