//go:build long

package tail

import (
	"flag"
	"math"
	"testing"
)

var (
	seeds       = flag.Uint64("seeds", 2, "the runs of each event")
	evaluations = flag.Uint64("evaluations", 2000, "the budget of each run")
)

// TestLongEvents holds the intervals to their level, and the warnings to few. Its log
// is the manual's table.
func TestLongEvents(t *testing.T) {
	var runs, flagged, missed float64
	for _, e := range events() {
		var squares, reach, ownFlagged, ownMissed float64
		for seed := range *seeds {
			r := sure(Estimate(t.Context(), e.problem(), budget(*evaluations, seed)))
			low, high := r.ProbabilityInterval[0], r.ProbabilityInterval[1]
			miss := r.Probability/e.probability - 1
			squares += miss * miss
			reach += (high - low) / 2 / e.probability
			switch {
			case !r.Reliable:
				ownFlagged++
			case e.probability < low || e.probability > high:
				ownMissed++
				if math.Abs(r.Probability-e.probability) > 2*(high-low) {
					t.Errorf("%s, seed %d: %v to %v is far from %v", e.name, seed, low, high, e.probability)
				}
			}
		}
		n := float64(*seeds)
		t.Logf("| %s | %d | %.0e | %.2f%% | ±%.2f%% | %v flagged, %v missed |",
			e.name, e.model.Mixture.Dim(), e.probability, 100*math.Sqrt(squares/n), 100*reach/n, ownFlagged, ownMissed)
		runs, flagged, missed = runs+n, flagged+ownFlagged, missed+ownMissed
	}
	if t.Logf("of %v runs, %v were flagged, and %v others missed", runs, flagged, missed); missed > 0.08*runs || flagged > 0.1*runs {
		t.Fail()
	}
}
