//go:build long

package quadrature

import "testing"

func TestLongCoverageGivenSuccess(t *testing.T) {
	const seeds, least = 200, 184 // A true 95% falls below this once in forty.
	stratified := Plan{Method: Stratified}
	for _, c := range fallibles() {
		for name, settings := range map[string]Settings{

			"n=256":     {Plan: stratified, N: 256},
			"widened":   {Plan: Plan{Method: Stratified, Points: "lattice", Widen: 1.25}, N: 128},
			"learning":  {Plan: Plan{Method: Stratified, Widen: 1}, N: 16, Learn: LearnOn},
			"tolerance": {Plan: stratified, N: 32, AbsTol: 0.04},
		} {
			var means, probabilities, warned int
			for settings.Seed = range seeds {
				r := sure(c.integrate(t.Context(), settings))
				if !r.Reliable {
					warned++
				}
				// A region that no point has found is as hidden as any other rare event.
				if r.Failures.Count == 0 || holds(r.Interval[0], c.mean) {
					means++
				}
				if holds(r.Failures.Interval, c.probability) {
					probabilities++
				}
			}
			t.Logf("%s, %s: of %d intervals, %d hold the mean and %d the probability; %d are called unreliable", c.name, name, seeds, means, probabilities, warned)
			if min(means, probabilities) < least || warned > 0 && c.probability < 0.5 {
				t.Errorf("%s, %s: too few hold, or an easy case is called unreliable", c.name, name)
			}
		}
	}
}
