package assess

import (
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// The limits on decay, which is the factor by which a shell's part in an estimate
// falls from one shell to the next, four times rarer. Level weights give 1/4. They
// were set on Student, lognormal, inverse gamma, funnel and banana targets, with
// normal and logistic ones as controls.
const (
	// leastDecay leaves room for a square's growth, and for chance.
	leastDecay = 0.35
	// heavyDecay is that of weights with no variance.
	heavyDecay = 0.5
	// mostDecay keeps the sum over all further shells finite.
	mostDecay = 0.9
	// leastForShells is the fewest points among which the outermost are far out.
	leastForShells = 8 * sums.OuterLimit
)

// allowForUnvisitedTail widens the intervals by the target's mass beyond the outermost
// points. Under a wide Gaussian, a heavier target's weights are largest at the centre
// and small at the edge, so Pareto k shows nothing. But they grow again outwards, and
// the shells' parts are extrapolated as a geometric series.
func allowForUnvisitedTail(s *Snapshot, a *Assessment) {
	points := rule.Count(s.Strata) * uint64(s.Replicates)
	if a.Importance == nil || a.all.Outermost.Seen != points || points < leastForShells {
		return
	}
	outer, heavy, k := a.all.Outermost.Sorted(), false, 0
	a.Each(func(o *Output, _ func(sums.Sums) float64) {
		unvisited, decay := extrapolateShells(outer, func(point sums.OuterPoint) float64 {
			mass := math.Exp(point.LogMass - a.Evidence.Estimate)
			switch {
			case o == &a.Evidence:
				return mass
			case k < len(point.Values):
				return mass * math.Abs(point.Values[k]-o.Estimate)
			}
			return mass * o.SD
		})
		if decay > leastDecay && unvisited > o.Error()/8 {
			heavy = heavy || decay > heavyDecay && unvisited > o.Error()/2
			o.RuleError += 2 * unvisited // The decay slows further out.
		}
		k++
	})
	if heavy {
		a.Warn(warning.Unreliable(warning.UnvisitedTail, "the target has heavier tails than the mixture, and mass beyond its outermost points, so the intervals may be too narrow; use a heavier-tailed mixture, or bounds for parameters that are positive"))
	}
}

// extrapolateShells returns what the outermost sixteenth of the points should add up
// to but does not, and the decay between the two shells inside them.
func extrapolateShells(outer []sums.OuterPoint, part func(sums.OuterPoint) float64) (unvisited, decay float64) {
	sum := func(points []sums.OuterPoint) (total float64) {
		for _, point := range points {
			total += part(point)
		}
		return total
	}
	n := len(outer)
	edge, next, inner := sum(outer[:n/16]), sum(outer[n/16:n/4]), sum(outer[n/4:])
	if next == 0 {
		return 0, 0
	}
	decay = min(next/inner, mostDecay)
	return max(0, next*decay/(1-decay)-edge), decay
}
