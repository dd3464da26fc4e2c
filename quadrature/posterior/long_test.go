//go:build long

package posterior_test

import (
	"slices"
	"testing"
)

func TestLongIntervalsHoldAndAreSeldomFlagged(t *testing.T) {
	var all score
	for _, k := range []known{logistic, student(1, 5), lognormal, invGamma, exponential, funnel(2), banana, regression(2, 10)} {
		for seed := range uint64(12) {
			all.add(t, k, 1<<14, seed)
		}
	}
	if all.held < 0.92*all.runs || all.flagged > 0.05*all.runs {
		t.Errorf("of %v runs, %.1f held their truths and %v were flagged", all.runs, all.held, all.flagged)
	}
}

func TestLongLargeAndHardTargetsAreSolved(t *testing.T) {
	for name, tolerance := range map[string]float64{
		"regression-26": 5e-4, "far-gaussian-50": 1e-6, "funnel-10": 1e-2, "banana-10": 1e-3, "hierarchy-10": 2e-2, "loggamma-30": 1e-2,
	} {
		targets := slices.Concat(ordinary, hard)
		k := targets[slices.IndexFunc(targets, func(k namedTarget) bool { return k.name == name })]
		t.Run(name, func(t *testing.T) { k.expect(t, solve(t, k.problem(), budget(1<<17)), tolerance) })
	}
}
