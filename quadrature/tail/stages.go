package tail

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/rare"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

const (
	defaultBudget = 1 << 14
	// leastBudget pays for a few small rounds, and a few points in each replicate.
	leastBudget = 256
	// With a tolerance or a given N, the search is sized as for a budget of
	// searchBudget, or searchBudgetPerDim for each coordinate.
	searchBudget, searchBudgetPerDim = 1 << 13, 80
	// A component's block of fewer than leastBlock points is no more even than chance.
	leastBlock = 4
)

// An estimation is one call of [Estimate].
type estimation struct {
	Problem
	stages *stage.Run
	space  *rare.Space
	search *rare.Search

	final     *stage.Evaluator
	estimator *rare.Estimator
	latest    rare.Estimate
}

func newEstimation(ctx context.Context, problem Problem, settings quadrature.Settings) (_ *estimation, err error) {
	if settings.AbsTol == 0 && settings.RelTol == 0 && settings.N == 0 {
		settings.MaxEvals = cmp.Or(settings.MaxEvals, defaultBudget)
	}
	settings.Quantiles, settings.Interim = nil, nil
	e := &estimation{Problem: problem}
	if e.stages, err = stage.NewRun(quadrature.Problem{Model: problem.Model, Integrand: saturating{problem.Integrand}}, settings); err != nil {
		return nil, err
	}
	if settings.Catalog == nil {
		return nil, stage.ErrNoCatalog
	}
	if e.space, err = rare.NewSpace(ctx, settings.Catalog, problem.Model); err != nil {
		return nil, err
	}
	return e, e.checkSettings(ctx)
}

// checkSettings refuses what the final stage could not do, before anything is spent.
func (e *estimation) checkSettings(ctx context.Context) error {
	s, limits := e.stages.Settings, e.stages.Limits()
	switch method := cmp.Or(s.Plan.Method, quadrature.Auto); {
	case method != quadrature.Auto && method != quadrature.Stratified && method != quadrature.Composition:
		return sdk.Invalid("method", "a tail's points go straight to the adapted components; use auto, stratified or composition")
	case s.Plan.Widen > 1:
		return sdk.Invalid("widen", "a tail's mixture sets its own width; leave it out")
	case s.Replicates == 1:
		return sdk.Invalid("replicates", "one replicate gives no interval; use at least 2, and best 8")
	}
	least := max(leastBudget, 16*uint64(limits.ReplicateCount())) + s.N*uint64(limits.ReplicateCount())
	if e.stages.Remaining() < least {
		return sdk.Invalid("max-evals", "%d is too few to find a tail and then measure it; allow at least %d, and best 1000 or more", e.stages.Remaining(), least)
	}
	points := cmp.Or(s.Plan.Points, "sobol")
	generator, err := s.Catalog.Generator(ctx, points)
	if err != nil {
		return err
	}
	traits, err := generator.Describe(ctx, e.space.Dim()+1)
	if err == nil && (!traits.Randomized || traits.FixedSize || traits.Weighted) {
		return sdk.Invalid("points", "a tail needs randomised points of equal weight, which %s does not give; use sobol", points)
	}
	return err
}

func (e *estimation) run(ctx context.Context) (_ Result, err error) {
	s, limits := e.stages.Settings, e.stages.Limits()
	spendable := e.stages.Remaining() - s.N*uint64(limits.ReplicateCount())
	settings := rare.Settings{Catalog: s.Catalog, Points: s.Plan.Points, Seed: s.Seed, Workers: s.Workers, Budget: spendable, Limit: spendable, Evaluate: e.evaluate}
	if limits.HasTolerance() || s.N > 0 {
		settings.Budget = min(spendable, uint64(max(searchBudget, searchBudgetPerDim*e.space.Dim())))
	}
	if e.search, err = rare.Run(ctx, e.space, rare.Goal{Threshold: e.sign() * e.Threshold, Mass: e.Probability}, settings); err != nil {
		return Result{}, err
	}
	final, err := e.measure(ctx)
	if err != nil {
		return Result{}, err
	}
	return e.result(ctx, final)
}

// evaluate returns the output, with the sign that makes its tail the upper one, at
// points of the search.
func (e *estimation) evaluate(ctx context.Context, points []float64) ([]float64, error) {
	points, err := e.space.ToUser(ctx, points)
	if err != nil {
		return nil, err
	}
	values, outputs, err := e.stages.Values(ctx, "search", points, e.Model.Mixture.Dim())
	if err != nil {
		return nil, err
	}
	return e.signed(values, outputs)
}

func (e *estimation) signed(values []float64, outputs int) ([]float64, error) {
	if outputs != 1 {
		return nil, sdk.Invalid("integrand", "it has %d outputs, and a tail is of one; for a system that fails when any part does, give the largest", outputs)
	}
	// Values from another process come from the integrand as it is.
	return saturate(floats.ScaleTo(make([]float64, len(values)), e.sign(), values)), nil
}

// saturating lets an integrand overflow, which leaves the order of its values clear.
type saturating struct{ quadrature.Integrand }

func (f saturating) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	values, err := f.Integrand.Evaluate(ctx, dst, points, dim)
	if err == nil && len(values) > len(dst) {
		saturate(values[len(dst):])
	}
	return values, err
}

// saturate cuts values off in place. It leaves NaN as it is.
func saturate(values []float64) []float64 {
	for i, v := range values {
		if math.Abs(v) > rare.MaxValue {
			values[i] = math.Copysign(rare.MaxValue, v)
		}
	}
	return values
}

// measure runs the final rule.
func (e *estimation) measure(ctx context.Context) (quadrature.Result, error) {
	proposal, err := e.search.Final(ctx, e.finalLimits().N)
	if err != nil {
		return quadrature.Result{}, err
	}
	limits := e.finalLimits() // The proposal's last check has spent a little.
	// The components are turned already, to suit the event.
	plan := quadrature.Plan{Method: e.stages.Settings.Plan.Method, Points: e.stages.Settings.Plan.Points, Frame: quadrature.FrameNone}
	if plan.Method == "" || plan.Method == quadrature.Auto {
		plan.Method = quadrature.Stratified
		if limits.N < leastBlock*uint64(proposal.Model.Mixture.Len()) {
			plan.Method = quadrature.Composition
		}
	}
	definition := stage.Definition{Name: "tail", Mixture: proposal.Model.Mixture, Plan: plan, Latent: e.space.Latent}
	if e.space.Latent {
		definition.Distribution = rule.LatentDistribution
	}
	if e.final, err = e.stages.Begin(ctx, definition); err != nil {
		return quadrature.Result{}, err
	}
	if e.estimator, err = e.search.NewEstimator(ctx, proposal, e.final.Rule, limits.ReplicateCount()); err != nil {
		return quadrature.Result{}, err
	}
	var r *replicate.Estimator
	observe := func(b replicate.Block) error {
		source := r.Sequences[b.Stratum*r.Replicates+b.Replicate].Source
		return e.observe(ctx, b, stage.Range{Source: source, Start: b.Start, End: b.Start + uint64(b.Len())})
	}
	r = replicate.New(e.final, limits, replicate.Options{Observers: []replicate.Observer{observer(observe)}, Review: e.review})
	return r.Run(ctx)
}

// finalLimits gives the final rule all that the design points do not need. With a
// tolerance, its doublings end just within that.
func (e *estimation) finalLimits() stage.Limits {
	limits := e.stages.Limits()
	replicates := uint64(limits.ReplicateCount())
	if limits.MaxEvals > 0 {
		limits.MaxEvals -= min(e.search.DesignPointCost(), limits.MaxEvals-limits.N*replicates)
	}
	if limits.N == 0 {
		limits.N = limits.Budget() / replicates
		for limits.HasTolerance() && limits.N > stage.DefaultFirstN {
			limits.N /= 2
		}
	}
	if !e.search.Arrived() { // More points would be wasted on a proposal that misses the tail.
		limits.AbsTol, limits.RelTol = 0, 0
		limits.N = min(limits.N, stage.DefaultN)
	}
	return limits
}

type observer func(replicate.Block) error

func (o observer) Observe(b replicate.Block) error { return o(b) }

func (e *estimation) observe(ctx context.Context, b replicate.Block, points stage.Range) error {
	values, err := e.signed(b.Values, b.Outputs)
	if err != nil {
		return err
	}
	nodes, _, err := e.final.Nodes(ctx, e.final.Rule, points)
	if err != nil {
		return err
	}
	return e.estimator.Observe(ctx, quantile.Block{Replicate: b.Replicate, Stratum: b.Stratum, Start: b.Start, Values: values}, nodes)
}

// review puts what is sought in the place of the output's plain mean, so that the
// engine stops on that.
func (e *estimation) review(ctx context.Context, r *replicate.Estimator, _ *assess.Assessment) (_ *assess.Assessment, err error) {
	studentT := assess.Quantile(r.Replicates, r.Stopping)
	if e.latest, err = e.estimator.Estimate(ctx, r.Strata, studentT); err != nil {
		return nil, err
	}
	sought := e.latest.Probability
	if e.Probability > 0 {
		sought = e.latest.Threshold
	}
	return &assess.Assessment{
		Outputs:     []assess.Output{{Estimate: sought.Estimate, RuleError: sought.Reach()}},
		Provisional: e.latest.Weights.Count > 0 && e.latest.Weights.ESS < trustedESS,
	}, nil
}
