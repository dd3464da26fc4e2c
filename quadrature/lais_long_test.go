//go:build long

package quadrature_test

import "testing"

// TestLongLAISHoldsOrSaysSo runs the defaults on targets that are heavier than its kernels.
func TestLongLAISHoldsOrSaysSo(t *testing.T) {
	const seeds = 30
	var good, all float64
	for _, c := range awkwardTargets {
		var held, flagged float64
		for seed := range uint64(seeds) {
			r := c.byLAIS(t, seed)
			if !r.Reliable {
				flagged++
			}
			for _, ok := range []bool{holds(r.Interval[0], c.exact), holds(*r.LogEvidenceInterval, c.logEvidence)} {
				if ok || !r.Reliable {
					held += 0.5
				}
			}
		}
		t.Logf("%-14s held or flagged %3.0f%%, flagged %3.0f%%", c.name, 100*held/seeds, 100*flagged/seeds)
		if held < 0.85*seeds || c.easy && flagged > 0.1*seeds {
			t.Errorf("%s: of %d runs, %v held or were flagged, and %v were flagged", c.name, seeds, held, flagged)
		}
		good, all = good+held, all+seeds
	}
	if good < 0.95*all {
		t.Errorf("only %v of %v runs held or were flagged", good, all)
	}
}
