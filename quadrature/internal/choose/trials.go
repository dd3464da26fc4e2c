package choose

import (
	"context"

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
