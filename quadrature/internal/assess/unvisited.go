package assess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// These were set on Student, lognormal, inverse gamma, funnel and banana targets, with
// normal, logistic and truncated ones as controls. A shell's decay is its part in an
// estimate over that of the shell inside it, which is four times as likely. Level
// weights give 1/4, and weights with no variance 1/2.
const (
	// Below leastDecay the weights die away. Below growingDecay they are about level,
	// which a lattice may resolve all the same.
	leastDecay   = 0.15
	growingDecay = 0.3
	// heavyDecay earns a warning. It is below 1/2, since the decay slows further out.
	heavyDecay = 0.42
	// mostDecay keeps the sum over all further shells finite.
	mostDecay = 0.9
	// shellMargin multiplies the sum of those shells.
	shellMargin = 3
	// If one point has over sparseShare of the outermost points' part, the target
	// reaches the edge in only a few directions, and no decay can be read. That whole
	// part, times sparseMargin, is then in doubt.
	sparseShare  = 1.0 / 8
	sparseMargin = 4
	// A light target that lies off centre looks like that too, so a warning also takes
	// an outer point with edgeWeight of the mean weight. Heavy targets had one with over
	// 0.7 of it, and light ones none with 0.01.
	edgeWeight = 0.1
	// leastForShells is the fewest points among which the outermost are far out.
	leastForShells = 8 * sums.OuterLimit
)

// allowForUnvisitedTail widens the intervals by the target's mass beyond the outermost
// points. Under a wide Gaussian, a heavier target's weights are largest at the centre
// and small at the edge, so Pareto k shows nothing. But they grow again outwards.
func allowForUnvisitedTail(s *Snapshot, a *Assessment) {
	points := rule.Count(s.Strata) * uint64(s.Replicates)
	if a.Importance == nil || a.all.Outermost.Seen != points || points < leastForShells {
		return
	}
	outer, heavy, k := a.all.Outermost.Sorted(), false, 0
	weighty := slices.ContainsFunc(outer, func(point sums.OuterPoint) bool {
		return math.Exp(point.LogMass-a.Evidence.Estimate)*float64(points) > edgeWeight
	})
	parts := make([]float64, len(outer))
	a.Each(func(o *Output, _ func(sums.Sums) float64) {
		for i, point := range outer {
			parts[i] = math.Exp(point.LogMass - a.Evidence.Estimate)
			switch {
			case o == &a.Evidence:
			case k < len(point.Values):
				parts[i] *= math.Abs(point.Values[k] - o.Estimate)
			default:
				parts[i] *= o.SD
			}
		}
		unvisited, dominates := beyondShells(parts, o.Error(), weighty)
		// Anything less would change the digits of an interval, but not its meaning.
		if unvisited > o.Error()/8 {
			o.RuleError += unvisited
		}
		heavy, k = heavy || dominates, k+1
	})
	if heavy {
		a.Warn(warning.Unreliable(warning.UnvisitedTail, "the target has heavier tails than the mixture, and mass beyond its outermost points, so the intervals may be too narrow; use a heavier-tailed mixture, or bounds for parameters that are positive"))
	}
}

// beyondShells extrapolates the outermost points' parts in an estimate, from the edge
// inwards, as a geometric series. It returns what to add to the estimate's error, and
// whether a heavy tail dominates that error. Weighty says that one of them passes edgeWeight.
func beyondShells(parts []float64, known float64, weighty bool) (unvisited float64, dominates bool) {
	n := len(parts)
	next, inner := floats.Sum(parts[n/16:n/4]), floats.Sum(parts[n/4:])
	if decay := min(next/inner, mostDecay); decay > leastDecay {
		beyond := next * decay / (1 - decay)
		unvisited, dominates = shellMargin*beyond, decay > heavyDecay && beyond > known/2
		if decay < growingDecay {
			unvisited = min(unvisited, 2*known)
		}
	}
	if total := floats.Sum(parts); slices.Max(parts) > sparseShare*total {
		unvisited, dominates = max(unvisited, sparseMargin*total), dominates || weighty && total > known/2
	}
	return unvisited, dominates
}
