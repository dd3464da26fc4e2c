package study

import (
	"context"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// leastLearningSize is the smallest budget at which a run fits control variates.
const leastLearningSize = 64

// learningTrials is [Lab.trials] for whole runs that learn.
func (l Lab) learningTrials(ctx context.Context, d Design, plan quadrature.Plan) ([]trial, error) {
	return collect(d.Sizes, func(size uint64) (trial, error) {
		if size < leastLearningSize {
			return trial{}, markUnsuited(sdk.Invalid("n", "learning needs at least %d points", leastLearningSize))
		}
		return l.tryLearning(ctx, d, plan, size)
	})
}

// tryLearning repeats a run with a budget of size. The trial has the most points that
// any repeat used.
func (l Lab) tryLearning(ctx context.Context, d Design, plan quadrature.Plan, size uint64) (t trial, err error) {
	problem := quadrature.Problem{Model: d.Model, Integrand: d.Integrand, Jumps: d.Jumps}
	settings := quadrature.Settings{Catalog: l.Catalog, Plan: plan, Learn: quadrature.LearnOn, MaxEvals: size, Workers: l.Workers}
	if settings.Chosen, err = quadrature.ChoosePlan(ctx, problem, settings); err != nil {
		return t, markUnsuited(err)
	}
	traits, err := l.describe(ctx, settings.Chosen.Points, d.Model)
	if err == nil && (!traits.Randomized || traits.FixedSize) {
		err = sdk.Invalid("points", "%s is not a randomised sequence, which learning needs", settings.Chosen.Points)
	}
	if err != nil {
		return t, markUnsuited(err)
	}
	t.plan = settings.Chosen
	for repeat := range l.Repeats {
		settings.Seed = sdk.Request{Seed: l.Seed, Replicate: uint64(repeat)}.Rand(size).Uint64()
		found, err := quadrature.Integrate(ctx, problem, settings)
		if err != nil {
			return t, markUnsuited(err)
		}
		t.points, t.estimates = max(t.points, found.Evaluations), append(t.estimates, found.Estimate)
		l.advance(int(found.Evaluations))
	}
	return t, nil
}
