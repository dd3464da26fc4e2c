package choose

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A race chooses what a plan leaves open, in three rounds. Each method is first tried
// with each generator at one widening. The pairs near the lead are then tried at the
// other widenings, and the last few get more points and replicates.
type race struct {
	catalog sdk.Catalog
	model   rule.Model
	ref     sdk.DistributionTraits
	given   rule.Plan
	goal    Goal

	generators Generators
	weighted   int // components that have weight
	distinct   int // components, as a map sees them
	probes     *probes
	// minIndicatorGain is the least gain on indicators that a widened winner must have.
	minIndicatorGain float64
	// refusal is why the first candidate to drop out did so.
	refusal error
}

// The race's constants were set by BenchmarkGain, on the shipped and random mixtures.
// Margins and penalties are on the logarithm of the error.
const (
	// solverPenalty breaks near ties against the ODE, which has a solver's error to
	// measure and is slower.
	solverPenalty = 0.1
	// A widened rule must keep this share of the best plain rule's gain over Monte
	// Carlo on indicators, or else reach enoughIndicatorGain.
	keptIndicatorGain   = 0.4
	enoughIndicatorGain = 1.5
	// screeningMargin is how far behind a pair may be, and still try other widenings.
	screeningMargin = 1.2
	// The final has at most maxFinalists, within finalistMargin of the leader, and
	// gives each at most maxFinalReplicates more.
	maxFinalists       = 4
	finalistMargin     = 0.7
	maxFinalReplicates = 8
	// Above mostMappedDim dimensions, no map beat strata of ampleBlock points or more.
	mostMappedDim = 8
	ampleBlock    = 128
)

// A candidate is a rule with its results so far.
type candidate struct {
	rule *rule.Rule
	price
	fullSize   uint64 // at which it is wanted
	halvings   int    // from that to the size at which it runs
	replicates int    // that it is to run

	estimates [][]float64
	failed    bool
	// disqualified means that it is widened so far that it fails on indicators.
	disqualified bool
	score        float64 // the logarithm of its typical error at full size
}

func (c *candidate) size() uint64 { return c.fullSize >> c.halvings }

// extrapolate carries the logarithm of an error to the full size, along the power
// law that starts from an error of 1 for one point.
func (c *candidate) extrapolate(logError float64) float64 {
	if c.halvings == 0 || logError > 0 {
		return logError
	}
	return logError * math.Log(float64(c.fullSize)) / math.Log(float64(c.size()))
}

// with returns an untried candidate like c, but for its layout.
func (c *candidate) with(layout *rule.Layout) *candidate {
	return &candidate{rule: &rule.Rule{Layout: layout, Carrier: c.rule.Carrier}, price: c.price, fullSize: c.fullSize, halvings: c.halvings, replicates: c.replicates}
}

func (r *race) run(ctx context.Context) (rule.Plan, error) {
	merged, err := coords.MergeKernels(r.model.Mixture)
	if err != nil {
		return rule.Plan{}, err
	}
	r.distinct = merged.Len()
	for j := range r.model.Mixture.Len() {
		if r.model.Mixture.Weight(j) != 0 {
			r.weighted++
		}
	}
	r.probes = newProbes(r.model.Mixture, r.ref, r.goal.Importance)
	ranked, fallback, err := r.enter(ctx)
	for _, next := range []func(context.Context, []*candidate) ([]*candidate, error){r.rank, r.tryWidenings, r.final} {
		if err == nil && len(ranked) > 0 {
			ranked, err = next(ctx, ranked)
		}
	}
	switch {
	case err != nil:
		return rule.Plan{}, err
	case len(ranked) == 0 && fallback == nil:
		return rule.Plan{}, r.refusal
	case len(ranked) == 0:
		return fallback.Plan(), nil
	}
	plan := ranked[0].rule.Plan()
	if ranked[0].rule.Method().SolvesODE && r.given.Tol == 0 {
		plan.Tol, err = r.tighten(ctx, ranked[0])
	}
	return plan, err
}

// enter returns the first round's candidates that the budget allows, the cheaper
// methods first. If all are too large to race, fallback is the one to use untried.
func (r *race) enter(ctx context.Context) (candidates []*candidate, fallback *rule.Layout, err error) {
	var refusal error
	for _, method := range rule.RaceOrder() {
		if r.outclassed(rule.Describe(method), candidates) {
			continue
		}
		r.refusal = nil
		layouts, err := r.firstLayouts(ctx, method)
		var admitted []*candidate
		if len(layouts) > 0 {
			admitted, err = r.admit(ctx, layouts)
			if err == nil && len(admitted) == 0 && fallback == nil {
				fallback = layouts[0]
			}
		}
		if err := r.dropIfInfeasible(err); err != nil {
			return nil, nil, err
		}
		candidates = append(candidates, admitted...)
		refusal = cmp.Or(r.refusal, refusal) // The last method is the most general.
	}
	r.refusal = refusal
	return candidates, fallback, nil
}

// outclassed reports whether a method would do no better than one that has entered.
func (r *race) outclassed(method rule.MethodTraits, candidates []*candidate) bool {
	var hasStrata, hasMap bool
	for _, c := range candidates {
		hasStrata, hasMap = hasStrata || c.rule.Method().PowerOfTwo, hasMap || c.rule.Method().OneMap()
	}
	m, block := r.model.Mixture, r.goal.N/uint64(r.weighted)
	switch {
	case method.SolvesODE && (r.given.Solver != "" || r.given.Tol != 0):
		return false // A user who sets the solver wants it tried.
	case method.SolvesODE && hasMap && m.Dim() <= 2:
		return true // In one dimension the flow is the triangular map, and in two no smoother.
	case !hasStrata:
		return false
	case method.OneMap():
		return r.weighted == 1 || block >= ampleBlock && m.Dim() > mostMappedDim && !m.Signed()
	}
	return block >= fairBlock
}

// tryWidenings adds the other plans of each method and generator that is near the
// lead, or that the user has entered.
func (r *race) tryWidenings(ctx context.Context, ranked []*candidate) ([]*candidate, error) {
	all, spent := slices.Clone(ranked), 0.0
	for _, c := range ranked {
		first := c.rule.Plan()
		assured := c == ranked[0] || first.Points == r.given.RacePoints
		if !assured && c.score > ranked[0].score+screeningMargin {
			continue
		}
		for _, plan := range r.plans(first.Method) {
			if plan.Points != first.Points || plan.Widen == first.Widen || !assured && spent > r.budget(wideningBudget) {
				continue
			}
			layout, err := r.layout(ctx, plan)
			if err != nil {
				return nil, err
			}
			if layout != nil {
				all, spent = append(all, c.with(layout)), spent+c.of(c.size())*float64(c.replicates)
			}
		}
	}
	return r.rank(ctx, all)
}

// final tries again those close behind the leader, if there are any. Their budget
// goes first on size, and then on replicates.
func (r *race) final(ctx context.Context, ranked []*candidate) ([]*candidate, error) {
	count := 1
	for count < min(maxFinalists, len(ranked)) && ranked[count].disqualified == ranked[0].disqualified && ranked[count].score <= ranked[0].score+finalistMargin {
		count++
	}
	if count == 1 {
		return ranked, nil
	}
	share := r.budget(finalBudget) / float64(count)
	var finalists []*candidate
	for _, leader := range ranked[:count] {
		c := *leader
		for c.halvings > 0 && c.of(2*c.size())*float64(r.leastReplicates()) <= share {
			c.halvings, c.estimates = c.halvings-1, nil
		}
		c.replicates = len(c.estimates) + int(min(maxFinalReplicates, share/c.of(c.size())))
		finalists = append(finalists, &c)
	}
	finalists, err := r.rank(ctx, finalists)
	return append(finalists, ranked[0]), err
}

// dropIfInfeasible returns err, unless it merely puts a candidate out of the race. The
// first such reason is kept, in case no candidate is left.
func (r *race) dropIfInfeasible(err error) error {
	_, refused := errors.AsType[*sdk.InputError](err)
	_, failed := errors.AsType[*sdk.PointError](err)
	if !refused && !failed {
		return err
	}
	if r.refusal == nil {
		r.refusal = err
	}
	return nil
}
