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

// A race chooses what a plan leaves open. Every candidate runs a first round of a
// few replicates, and the leaders run a final of as many as the budget allows.
type race struct {
	catalog sdk.Catalog
	model   rule.Model
	ref     sdk.DistributionTraits
	given   rule.Plan
	goal    Goal

	generators       Generators
	weighted         int // components that have weight
	distinct         int // components, as a map sees them
	probes           *probes
	minIndicatorGain float64 // the least gain on indicators that a widened winner must have
	refusal          error   // why the first candidate to drop out did so
}

// The race's constants were set by BenchmarkGain, on the shipped and random mixtures.
const (
	// solverPenalty, on the logarithm of the error, breaks near ties against the ODE,
	// which has a solver's error to measure and is slower.
	solverPenalty = 0.1
	// A widened rule must keep this share of the best plain rule's gain over Monte
	// Carlo on indicators, or else reach enoughIndicatorGain.
	keptIndicatorGain   = 0.4
	enoughIndicatorGain = 1.5
	// The final has at most maxFinalists, whose scores are within finalistMargin of
	// the leader's, and gives each at most maxFinalReplicates more.
	maxFinalists       = 5
	finalistMargin     = 0.8
	maxFinalReplicates = 24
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

func (e *candidate) size() uint64 { return e.fullSize >> e.halvings }

// extrapolate carries the logarithm of an error to the full size, along the power
// law that starts from an error of 1 for one point.
func (e *candidate) extrapolate(logError float64) float64 {
	if e.halvings == 0 || logError > 0 {
		return logError
	}
	return logError * math.Log(float64(e.fullSize)) / math.Log(float64(e.size()))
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
	candidates, fallback, err := r.enter(ctx)
	if err != nil {
		return rule.Plan{}, err
	}
	if candidates, err = r.rank(ctx, candidates); err != nil {
		return rule.Plan{}, err
	}
	if len(candidates) == 0 {
		if fallback == nil {
			return rule.Plan{}, r.refusal
		}
		return fallback.Plan(), nil
	}
	finalists, err := r.rank(ctx, r.finalists(candidates))
	if err != nil {
		return rule.Plan{}, err
	}
	winner := append(finalists, candidates[0])[0]
	plan := winner.rule.Plan()
	if winner.rule.Method().SolvesODE && r.given.Tol == 0 {
		plan.Tol, err = r.tighten(ctx, winner)
	}
	return plan, err
}

// firstReplicates is more where errors have to be read from the scatter.
func (r *race) firstReplicates() int {
	if r.goal.Importance || !r.ref.Gaussian() {
		return 3
	}
	return 2
}

// enter returns the candidates that the budget allows, the cheaper methods
// first. If all are too large to race, fallback is the one to use untried.
func (r *race) enter(ctx context.Context) (candidates []*candidate, fallback *rule.Layout, err error) {
	var refusal error
	for _, method := range []rule.Method{rule.Stratified, rule.Composition, rule.Triangular, rule.ODE} {
		if r.outclassed(method, candidates) {
			continue
		}
		r.refusal = nil
		layouts, err := r.layouts(ctx, method)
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
		refusal = cmp.Or(r.refusal, refusal) // the last method is the most general
	}
	r.refusal = refusal
	return candidates, fallback, nil
}

// outclassed reports whether method would do no better than one that has entered.
func (r *race) outclassed(method rule.Method, candidates []*candidate) bool {
	entered := func(rival rule.Method) bool {
		return slices.ContainsFunc(candidates, func(e *candidate) bool { return e.rule.Plan().Method == rival })
	}
	switch method {
	case rule.Composition:
		return entered(rule.Stratified) && r.goal.N >= fairBlock*uint64(r.weighted)
	case rule.ODE:
		// In one dimension the flow is the triangular map, and in two it is no
		// smoother. A user who sets the solver wants it tried all the same.
		return entered(rule.Triangular) && r.model.Mixture.Dim() <= 2 && r.given.Solver == "" && r.given.Tol == 0
	}
	return false
}

// finalists returns those close behind the leader, if there are any, and the
// leader. Their budget goes first on size, and then on replicates.
func (r *race) finalists(ranked []*candidate) []*candidate {
	count := 1
	for count < min(maxFinalists, len(ranked)) && ranked[count].disqualified == ranked[0].disqualified && ranked[count].score <= ranked[0].score+finalistMargin {
		count++
	}
	if count == 1 {
		return nil
	}
	share := finalBudget / float64(count)
	var finalists []*candidate
	for _, leader := range ranked[:count] {
		e := *leader
		for e.halvings > 0 && e.of(2*e.size())*float64(r.firstReplicates()) <= share {
			e.halvings, e.estimates = e.halvings-1, nil
		}
		e.replicates = len(e.estimates) + int(min(maxFinalReplicates, share/e.of(e.size())))
		finalists = append(finalists, &e)
	}
	return finalists
}

// rank runs a round, and returns those that finish it, the most accurate first.
func (r *race) rank(ctx context.Context, candidates []*candidate) ([]*candidate, error) {
	if err := r.runTrials(ctx, candidates); err != nil {
		return nil, err
	}
	ranked := slices.DeleteFunc(slices.Clone(candidates), func(e *candidate) bool { return e.failed })
	for _, e := range ranked {
		if gain := r.indicatorGain(e); !r.widens(e.rule.Layout) && gain > 0 {
			r.minIndicatorGain = max(r.minIndicatorGain, min(enoughIndicatorGain, keptIndicatorGain*gain))
		}
	}
	for _, e := range ranked {
		// Widening buys digits on smooth integrands at the expense of indicators. No
		// number of digits is worth falling back to Monte Carlo on a probability.
		e.disqualified = r.widens(e.rule.Layout) && r.indicatorGain(e) < r.minIndicatorGain
		e.score = r.score(e)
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

func (r *race) score(e *candidate) float64 {
	typical, _ := r.probes.logErrors(e.estimates)
	score := e.extrapolate(typical)
	if e.rule.Method().SolvesODE {
		score += solverPenalty
	}
	if math.IsNaN(score) {
		return math.Inf(1)
	}
	return score
}

// indicatorGain returns the gain over Monte Carlo on indicators, at full size. It
// grows as N^(1/2d).
func (r *race) indicatorGain(e *candidate) float64 {
	return r.probes.indicatorGain(e.estimates, e.size()) * math.Exp2(float64(e.halvings)/float64(2*e.rule.Dim()))
}

// widens reports whether the race, rather than the user, has widened the rule.
func (r *race) widens(layout *rule.Layout) bool {
	return r.given.Widen == 0 && layout.Plan().Widen != 1
}

// dropIfInfeasible returns err, unless it merely puts a candidate out of the race. The first
// such reason is kept, in case no candidate is left.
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
