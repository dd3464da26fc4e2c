// Package choose fills in what a plan leaves open, by racing candidates on
// quantities whose exact values are known.
package choose

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// A Goal is what a rule is wanted for.
type Goal struct {
	// N is the number of points in each replicate. A generator of fixed size
	// ignores it.
	N uint64
	// Importance means that the mixture is a proposal for importance sampling.
	// Rules are then judged on narrow bumps as well, and are not widened, since
	// the importance weights already die away.
	Importance bool
	// Jumps means that the integrand has jumps, as the indicator of an event does.
	// Rules are then widened only a little, which finds rare events and costs
	// common ones next to nothing.
	Jumps bool
	// Workers limits the goroutines at work. The default is one for each CPU.
	Workers int
}

// Plan returns plan with no field open.
func Plan(ctx context.Context, catalog sdk.Catalog, model rule.Model, plan rule.Plan, goal Goal) (rule.Plan, error) {
	if err := rule.Check(plan); err != nil {
		return rule.Plan{}, err
	}
	if !rule.Open(plan) && plan.RacePoints != "" {
		return rule.Plan{}, sdk.Invalid("race-points", "there is no race, since the method is %s; leave the method to auto, or name the generator as the points", plan.Method)
	}
	if !rule.Open(plan) {
		return rule.Defaults(plan), nil
	}
	ref, err := rule.Reference(ctx, model)
	if err != nil {
		return rule.Plan{}, err
	}
	r := &race{catalog: catalog, model: model, ref: ref, given: plan, goal: goal}
	if r.generators, err = FindGenerators(ctx, catalog, plan, model.Mixture.Dim()); err != nil {
		return rule.Plan{}, err
	}
	return r.run(ctx)
}

// ForStage returns the plan for a stage of the run with this model and these limits,
// which agrees with the plan given.
func ForStage(ctx context.Context, run *stage.Run, model rule.Model, given rule.Plan, limits stage.Limits) (rule.Plan, error) {
	if !rule.Open(given) {
		if err := rule.Check(given); err != nil || given == rule.Defaults(given) {
			return given, err
		}
	}
	goal := Goal{N: limits.ExpectedN(), Importance: run.Problem.Target != nil, Jumps: run.Problem.Jumps, Workers: run.Settings.Workers}
	plan, err := Plan(ctx, run.Settings.Catalog, model, given, goal)
	if err == nil && rule.Describe(plan.Method).SolvesODE && given.Tol == 0 && limits.HasTolerance() {
		// More points do nothing for the solver's error, so start with a hundredth.
		asked := slices.DeleteFunc([]float64{limits.AbsTol, limits.RelTol}, func(tol float64) bool { return tol == 0 })
		plan.Tol = min(plan.Tol, max(decadeBelow(slices.Min(asked)/100), tightestTol))
	}
	return plan, err
}

// decadeBelow returns the largest power of ten that is at most x, give or take rounding.
func decadeBelow(x float64) float64 { return math.Pow10(int(math.Floor(math.Log10(x) + 1e-9))) }
