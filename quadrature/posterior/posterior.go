package posterior

import (
	"cmp"
	"context"
	"errors"
	"math/bits"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/adapt"
	"github.com/tqmc/tqmc/quadrature/internal/choose"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// The faults of a target that end a run. [Integrate] wraps them with the details.
var (
	// ErrImproper means that the density does not fall off in some direction.
	ErrImproper = errors.New("the target is improper")
	// ErrNoSupport means that no point with a finite log-density was found.
	ErrNoSupport = errors.New("the target's log-density has no finite value at any point tried")
	// ErrNotFinite means that the log-density is NaN or infinite near the mass.
	ErrNotFinite = errors.New("the target's log-density is not finite")
)

// Integrate estimates the expectation of the problem's integrand under its target,
// and the target's integral.
//
// The settings' MaxEvals is the budget of all stages, of which up to half goes to the
// proposal, or three quarters if the target is hard. Without it a run takes up to
// 2^16 evaluations, and more only in many dimensions or for a hard target. The other
// settings apply to the final rule, whose points must be randomised. Nil Quantiles
// stands for 2.5%, 50% and 97.5%. The catalog must have gaussian-mixture and a
// randomised generator. The result has the same bits for any number of workers.
func Integrate(ctx context.Context, problem Problem, settings quadrature.Settings) (Result, error) {
	if settings.Quantiles == nil {
		settings.Quantiles = []float64{0.025, 0.5, 0.975}
	}
	start, err := problem.start()
	if err != nil {
		return Result{}, err
	}
	run, err := stage.NewRun(quadrature.Problem{
		Model: quadrature.Model{Bounds: problem.Bounds}, Integrand: problem.Integrand, Target: problem.Target, Jumps: problem.Jumps,
	}, settings)
	if err != nil {
		return Result{}, err
	}
	if settings.Catalog == nil {
		return Result{}, stage.ErrNoCatalog
	}
	generators, err := choose.FindGenerators(ctx, settings.Catalog, quadrature.Plan{}, problem.Dim)
	if err != nil {
		return Result{}, err
	}
	plan := problem.finalPlan(settings.Plan, generators)
	if err := checkPlan(ctx, run, plan, problem.Dim); err != nil {
		return Result{}, err
	}
	start.Points = generators[false][0]
	start.Catalog, start.Seed, start.Workers = settings.Catalog, settings.Seed, settings.Workers
	if start.Budget, start.MaxBudget, err = adaptationBudget(run.Limits(), problem.Dim); err != nil {
		return Result{}, err
	}
	t := &target{run: run, Problem: problem}
	before := run.Evaluations()
	adapted, err := adapt.Run(ctx, t.logDensity, start)
	if err = t.explain(adapted, err); err != nil {
		return Result{}, err
	}
	f := &final{target: t, adapted: adapted, spent: run.Evaluations() - before}
	return f.integrate(ctx, plan)
}

// finalPlan fills the plan's open fields. In few dimensions one smooth map and a
// lattice gain up to a thousandfold, since the weights die away in the tails. In
// more, composition does as well as any method, and wastes no points.
func (p Problem) finalPlan(plan quadrature.Plan, generators choose.Generators) quadrature.Plan {
	const fewDimensions = 4
	periodic := false
	switch {
	case plan.Method != "" && plan.Method != quadrature.Auto:
	case p.Dim > fewDimensions:
		plan.Method = quadrature.Composition
	default:
		plan.Method, periodic = quadrature.Triangular, !p.Jumps
	}
	if plan.Method != quadrature.DM {
		plan.Points = cmp.Or(plan.Points, generators[periodic][0])
	}
	return plan
}

// checkPlan finds a fault in the final rule before any evaluation is spent.
func checkPlan(ctx context.Context, run *stage.Run, plan quadrature.Plan, dim int) error {
	model, err := proposal.Proposal{Mixture: proposal.Standard(dim)}.Model(ctx, run.Settings.Catalog)
	if err != nil {
		return err
	}
	r, err := rule.New(ctx, run.Settings.Catalog, model, plan)
	switch {
	case err != nil:
		return err
	case !r.Traits().Randomized || r.Traits().Weighted:
		return sdk.Invalid("points", "%s gives no interval by which to check a posterior; use randomised points, such as sobol or lattice", r.Plan().Points)
	case run.Settings.Replicates == 1:
		return sdk.Invalid("replicates", "one gives no interval by which to check a posterior; use at least 2, and best 8")
	}
	return nil
}

// usualBudget is enough for a Hessian and then some, in any dimension.
func usualBudget(dim int) uint64 { return max(1<<16, powerOfTwo(uint64(12*dim*dim))) }

func powerOfTwo(atMost uint64) uint64 { return 1 << (bits.Len64(max(1, atMost)) - 1) }

// adaptationBudget returns what the proposal may cost as a rule, and at most.
func adaptationBudget(limits stage.Limits, dim int) (usual, most int, err error) {
	const hardFactor, largest = 4, 1 << 30
	if limits.MaxEvals == 0 {
		return int(usualBudget(dim) / 2), int(min(usualBudget(dim)*hardFactor, largest)), nil
	}
	replicates := uint64(limits.ReplicateCount())
	final := replicates * cmp.Or(limits.N, powerOfTwo(limits.MaxEvals/2/replicates))
	// That is a few steps towards a mode, and a round.
	if least := uint64(100 + 50*dim); limits.MaxEvals < final+least {
		needed := 2 * least
		if limits.N > 0 || final > least {
			needed = final + least
		}
		if limits.MaxEvals < needed {
			return 0, 0, sdk.Invalid("max-evals", "%d is too few to find and integrate a posterior with %d coordinates; allow at least %d, and best %d", limits.MaxEvals, dim, needed, max(needed, usualBudget(dim)))
		}
	}
	usual = int(min(limits.MaxEvals-final, largest))
	if limits.N > 0 {
		return usual, usual, nil
	}
	most = int(min(limits.MaxEvals-max(final/2, replicates), largest))
	return min(usual, int(min(limits.MaxEvals/2, largest))), most, nil
}
