//go:build long

package learn_test

import (
	"testing"

	"github.com/tqmc/tqmc/quadrature"
)

func TestLongIntervalsHoldAndLearningCostsLittle(t *testing.T) {
	const seeds = 30
	for _, budget := range []uint64{64, 256} {
		var coverage float64
		for _, row := range models {
			m, settings := row.make(), quadrature.Settings{MaxEvals: budget}
			plain, learned := repeat(t, m, off(settings), seeds), repeat(t, m, settings, seeds)
			// So few seeds can put either error out by a quarter.
			if learned.coverage < 0.8 || learned.rms > 1.5*plain.rms {
				t.Errorf("%s at %d: learning gives %+v, and the plain rule %+v", row.name, budget, learned, plain)
			}
			coverage += learned.coverage / float64(len(models))
		}
		if coverage < 0.94 {
			t.Errorf("at %d, %.1f%% of the intervals hold", budget, 100*coverage)
		}
	}
}
