package quadrature

import (
	"cmp"
	"context"
	"errors"

	"github.com/tqmc/tqmc/quadrature/internal/choose"
	"github.com/tqmc/tqmc/quadrature/internal/grid"
	"github.com/tqmc/tqmc/quadrature/internal/learn"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/sdk"
)

// ErrWidened matches, by [errors.Is], a function's failure that widening may have
// caused, by taking it far out into the tails.
var ErrWidened = stage.ErrWidened

// Integrate estimates the expectation of the problem's integrand. The result has
// the same bits for any number of workers and any [Runner]. A tolerance that is
// not reached is no error: see Result.Converged.
func Integrate(ctx context.Context, problem Problem, settings Settings) (Result, error) {
	run, err := stage.NewRun(problem, settings)
	if err != nil {
		return Result{}, err
	}
	plan, err := choosePlan(ctx, run)
	if err != nil {
		return Result{}, err
	}
	found, err := integrate(ctx, run, plan)
	if failed, ok := errors.AsType[*stage.WideningError](err); ok && failed.Certain && settings.Plan.Widen == 0 {
		return integrateUnwidened(ctx, run, failed)
	}
	return found, err
}

// integrate applies a finished plan to the problem's own mixture.
func integrate(ctx context.Context, run *stage.Run, plan Plan) (Result, error) {
	e, err := run.Plain(ctx, plan)
	if err != nil {
		return Result{}, err
	}
	limits := run.Limits()
	obstacle := learn.Obstacle(e, limits)
	var found Result
	switch {
	case learn.Wanted(run) && obstacle == "":
		return learn.Integrate(ctx, e, limits)
	case e.Rule.Traits().Adaptive:
		found, err = grid.Integrate(ctx, e, limits)
	default:
		found, err = replicate.Integrate(ctx, e, limits, replicate.Options{})
	}
	if err == nil && run.Settings.Learn == LearnOn {
		result.Warn(&found, warning.Note(warning.IgnoredSetting, "nothing can be learned, since %s", obstacle))
	}
	return found, err
}

// integrateUnwidened begins again, after a widening that the user did not ask for has
// taken the integrand to a point where it fails and the mixture has next to no mass.
func integrateUnwidened(ctx context.Context, run *stage.Run, failed *stage.WideningError) (Result, error) {
	run.Settings.Plan.Widen, run.Settings.Chosen = 1, Plan{}
	plan, err := choosePlan(ctx, run)
	if err != nil {
		return Result{}, err
	}
	found, err := integrate(ctx, run, plan)
	if invalid, ok := errors.AsType[*sdk.InputError](err); ok && invalid.Field == "max-evals" {
		return Result{}, failed // Too little is left to begin again.
	}
	if err != nil {
		return Result{}, err
	}
	result.Warn(&found, warning.Note(warning.WideningDropped,
		"the rule was widened at first, and failed where the mixture has next to no mass (%v), so the run began again without widening; set widen to 1 to save those evaluations", failed.Err))
	return found, nil
}

// ChoosePlan returns the plan that [Integrate] would begin with, without evaluating
// the integrand or the target. Settings with this plan start no further race.
func ChoosePlan(ctx context.Context, problem Problem, settings Settings) (Plan, error) {
	run, err := stage.NewRun(problem, settings)
	if err != nil {
		return Plan{}, err
	}
	return choosePlan(ctx, run)
}

func choosePlan(ctx context.Context, run *stage.Run) (Plan, error) {
	if run.Settings.Catalog == nil {
		return Plan{}, stage.ErrNoCatalog
	}
	return choose.ForStage(ctx, run, run.Problem.Model, cmp.Or(run.Settings.Chosen, run.Settings.Plan), run.Limits())
}
