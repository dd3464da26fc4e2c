package choose

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

// runTrials brings each candidate up to its number of replicates.
func (r *race) runTrials(ctx context.Context, candidates []*candidate) error {
	type trial struct {
		*candidate
		replicate int
		result    []float64
		err       error
	}
	trials := func(yield func(trial, error) bool) {
		for _, e := range candidates {
			for i := len(e.estimates); i < e.replicates && (i == 0 || e.rule.Traits().Randomized); i++ {
				if !yield(trial{candidate: e, replicate: i}, nil) {
					return
				}
			}
		}
	}
	run := func(ctx context.Context, t trial) (trial, error) {
		t.result, t.err = t.rule.Estimate(ctx, rule.Draw{N: t.size(), Seed: raceSeed, Replicate: uint64(t.replicate)}, r.probes.len(), r.probes.add)
		return t, nil
	}
	return pipeline.Ordered(ctx, r.goal.Workers, trials, run, func(t trial) error {
		if t.err != nil {
			t.failed = true
			return r.dropIfInfeasible(t.err)
		}
		t.estimates = append(t.estimates, t.result)
		return nil
	})
}

// rank runs the trials, and returns those that finish them, the most accurate first.
func (r *race) rank(ctx context.Context, candidates []*candidate) ([]*candidate, error) {
	if err := r.runTrials(ctx, candidates); err != nil {
		return nil, err
	}
	ranked := slices.DeleteFunc(slices.Clone(candidates), func(c *candidate) bool { return c.failed })
	for _, c := range ranked {
		if gain := r.indicatorGain(c); !r.widens(c.rule.Layout) && gain > 0 {
			r.minIndicatorGain = max(r.minIndicatorGain, min(enoughIndicatorGain, keptIndicatorGain*gain))
		}
	}
	for _, c := range ranked {
		// Widening buys digits on smooth integrands at the expense of indicators. No
		// number of digits is worth falling back to Monte Carlo on a probability.
		c.disqualified = r.widens(c.rule.Layout) && r.indicatorGain(c) < r.minIndicatorGain
		c.score = r.score(c)
	}
	slices.SortStableFunc(ranked, func(a, b *candidate) int {
		switch {
		case a.disqualified == b.disqualified:
			return cmp.Compare(a.score, b.score)
		case a.disqualified:
			return 1
		}
		return -1
	})
	return ranked, nil
}

func (r *race) score(c *candidate) float64 {
	typical, _ := r.probes.logErrors(c.estimates)
	score := c.extrapolate(typical)
	if c.rule.Method().SolvesODE {
		score += solverPenalty
	}
	if math.IsNaN(score) {
		return math.Inf(1)
	}
	return score
}

// indicatorGain returns the gain over Monte Carlo on indicators, at full size. It
// grows as N^(1/2d).
func (r *race) indicatorGain(c *candidate) float64 {
	return r.probes.indicatorGain(c.estimates, c.size()) * math.Exp2(float64(c.halvings)/float64(2*c.rule.Dim()))
}

// widens reports whether the race, rather than the user, has widened the rule.
func (r *race) widens(layout *rule.Layout) bool {
	return r.given.Widen == 0 && layout.Plan().Widen != 1
}
