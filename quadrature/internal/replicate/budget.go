package replicate

import (
	"fmt"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// maxSequences keeps their tallies within a few gigabytes.
const maxSequences = 1 << 22

// FirstN returns the size to start with.
func (r *Estimator) FirstN() (uint64, error) {
	s := r.Limits
	if s.HasTolerance() && !r.hasErrorEstimate() {
		if r.Layout.Traits().Randomized {
			return 0, sdk.Invalid("replicates", "one replicate gives no interval to hold to a tolerance; use at least 2, and best 8")
		}
		return 0, sdk.Invalid("points", "%s gives no estimate of its error to hold to a tolerance; use randomised points, or a sparse grid above level 0", r.Layout.Plan().Points)
	}
	n := s.N
	if n == 0 {
		n = r.openN()
	} else if s.HasTolerance() {
		n = r.feasibleN(n) // The method may have been chosen for a far larger size.
	}
	strata, err := r.Layout.Strata(n)
	if err != nil {
		return 0, err
	}
	if len(strata)*r.Replicates > maxSequences {
		return 0, sdk.Invalid("replicates", "%d replicates of %d components' blocks are too many to keep apart; use fewer, or the method composition", r.Replicates, len(strata))
	}
	if cost := r.cost(strata); cost > s.Budget() {
		return 0, sdk.Invalid("max-evals", "%d is less than the %d evaluations that the run starts with; allow more, or ask for fewer points or replicates", s.Budget(), cost)
	}
	return n, nil
}

// openN returns the size nearest the default that suits the rule and the budget.
func (r *Estimator) openN() uint64 {
	s := r.Limits
	most := s.AffordableN(r.Replicates)
	n := min(most, stage.DefaultN)
	if s.HasTolerance() {
		n = min(most, stage.DefaultFirstN)
	} else if s.MaxEvals > 0 {
		n = most
	}
	for below := n; below >= 1; below /= 2 {
		if strata, err := r.Layout.Strata(below); err == nil && r.cost(strata) <= s.Budget() {
			return below
		}
	}
	return r.feasibleN(n)
}

// feasibleN doubles n until the rule has point sets of that size, since some methods
// need a point for every component. If the budget allows none, it returns n.
func (r *Estimator) feasibleN(n uint64) uint64 {
	most := min(r.Limits.Budget()/uint64(r.Replicates), stage.DefaultBudget)
	for above := n; above <= most; above *= 2 {
		if _, err := r.Layout.Strata(above); err == nil {
			return above
		}
	}
	return n
}

// WhyNotDouble returns the reason why the run cannot go on, or "".
func (r *Estimator) WhyNotDouble() string {
	if r.Layout.Traits().FixedSize {
		return fmt.Sprintf("%s has a fixed size; use a higher level, or an adaptive grid", r.Layout.Plan().Points)
	}
	strata, err := r.Layout.Strata(2 * r.n)
	if err != nil {
		return fmt.Sprintf("%s has no more points; use more replicates, or another generator", r.Layout.Plan().Points)
	}
	if needed := r.cost(strata); needed > r.Limits.Budget() {
		return fmt.Sprintf("doubling the points would take %d evaluations, and the budget is %d; raise max-evals", needed, r.Limits.Budget())
	}
	return ""
}

// cost returns the most evaluations that the stage will have made, once it has grown
// to the given strata.
func (r *Estimator) cost(strata []rule.Stratum) uint64 {
	cost := r.Stage.Evaluations()
	for j, s := range strata {
		count := s.Count
		if r.HasLower() {
			count = r.Layout.Traits().LowerSize
		}
		cost += count * uint64(r.Replicates)
		for i := j * r.Replicates; i < min(len(r.stores), (j+1)*r.Replicates); i++ {
			cost -= r.reusable(i, s.Count)
		}
	}
	if r.measuresSolver() {
		cost += r.solver.Cost(cost)
	}
	return cost
}
