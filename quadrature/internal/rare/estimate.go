package rare

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

// The accumulator holds each stratum three times over. With a control variate the
// estimate is the first part less the second plus the third.
const (
	realValues      = iota // the output at the rule's points
	realPredictions        // the surrogate at the same points
	freePredictions        // the surrogate at free points of the same rule
	parts
)

// An Estimator turns the final rule's values into estimates, in bounded memory.
type Estimator struct {
	search     *Search
	control    control
	rule       *rule.Rule
	replicates int
	strata     int
	values     *quantile.Accumulator

	low, high float64 // of the values

	freeSeed uint64
	freeN    uint64 // in each replicate so far
}

// NewEstimator returns an estimator for replicates of a rule for the proposal.
func (s *Search) NewEstimator(ctx context.Context, proposal *Proposal, r *rule.Rule, replicates int) (*Estimator, error) {
	strata := len(r.Masses())
	e := &Estimator{search: s, rule: r, replicates: replicates, strata: strata, values: quantile.New(replicates, parts*strata), freeSeed: s.rng.Uint64()}
	e.low, e.high = math.Inf(1), math.Inf(-1)
	e.control = control{proposal: proposal, maxLogRatio: math.Inf(1)}
	if !s.surrogate.useful() || !s.arrived {
		return e, nil
	}
	e.control.surrogate = s.surrogate
	points, err := s.draw(ctx, proposal, freePoints/4)
	if err != nil {
		return nil, err
	}
	logRatios, predictions, err := e.control.at(ctx, points)
	if err == nil {
		e.control.maxLogRatio = s.surrogate.trustedLogRatio(logRatios, predictions, s.level)
	}
	return e, err
}

// Observe takes a block of the rule's points, whose nodes are given, and its one output.
func (e *Estimator) Observe(ctx context.Context, b quantile.Block, nodes []float64) (err error) {
	var predictions []float64
	if b.LogRatios, predictions, err = e.control.at(ctx, nodes); err != nil {
		return err
	}
	e.low, e.high = min(e.low, slices.Min(b.Values)), max(e.high, slices.Max(b.Values))
	e.add(realValues, b, b.Values)
	if predictions != nil {
		e.add(realPredictions, b, predictions)
	}
	return nil
}

func (e *Estimator) add(part int, b quantile.Block, values []float64) {
	b.Stratum, b.Values, b.Outputs = part*e.strata+b.Stratum, slices.Clone(values), 1
	// As one atom, the values that miss a given threshold never share a bin with a hit.
	for i := 0; i < len(values) && e.search.goal.Mass == 0; i++ {
		b.Values[i] = max(values[i], e.search.goal.Threshold)
	}
	e.values.Add(b)
}

// A Value is an estimate with its interval.
type Value struct {
	Estimate float64
	Interval [2]float64
}

// Reach returns how far the interval reaches from the estimate.
func (v Value) Reach() float64 { return max(v.Estimate-v.Interval[0], v.Interval[1]-v.Estimate) }

// An Estimate describes the event.
type Estimate struct {
	Probability, Threshold, Shortfall Value
	// Controlled means that the surrogate served as a control variate.
	Controlled bool
	// Weights describes the terms of the probability, and Excesses those of the
	// mean excess over the threshold.
	Weights, Excesses Terms
	// Scatter is the relative error of the tail's mass that the replicates show.
	Scatter float64
	// Shape is that of a generalised Pareto fit to the output in the tail, or NaN.
	// From 1 up there is no mean.
	Shape float64
	// Open means that too few points lie beyond the threshold to bound it.
	Open bool
	// Flat means that the output took one value, and Saturated that it reached MaxValue.
	Flat, Saturated bool
}

// Estimate returns the estimates once each replicate has the given strata. Standard
// errors are multiplied by studentT.
func (e *Estimator) Estimate(ctx context.Context, strata []rule.Stratum, studentT float64) (Estimate, error) {
	masses, n := e.rule.Masses(), rule.Count(strata)
	none := make([]float64, len(masses))
	best := e.estimate(e.values.Table(0, slices.Concat(masses, none, none), false), studentT)
	best.Flat, best.Saturated = e.low == e.high, e.high >= MaxValue
	if best.Probability.Estimate == 0 {
		// The search's last level bounds the probability, as far as anything does.
		best.Probability.Interval[1] = e.search.bound()
		return best, nil
	}
	table, err := e.controlled(ctx, masses, n, best, studentT)
	if table == nil || err != nil {
		return best, err
	}
	controlled := e.estimate(table, studentT)
	// The margin keeps the choice from favouring an interval that is narrow by chance.
	const margin = 1.25
	if controlled.Probability.Reach()+controlled.Threshold.Reach() < margin*(best.Probability.Reach()+best.Threshold.Reach()) && controlled.Probability.Estimate > 0 {
		controlled.Controlled, controlled.Shape, controlled.Saturated = true, best.Shape, best.Saturated
		if !(controlled.Shortfall.Reach() < margin*best.Shortfall.Reach()) {
			controlled.Shortfall = best.Shortfall
		}
		return controlled, nil
	}
	return best, nil
}

func (e *Estimator) estimate(table *quantile.Table, studentT float64) (r Estimate) {
	goal := e.search.goal
	r.Threshold.Estimate, r.Probability.Estimate = goal.Threshold, goal.Mass
	if goal.Mass > 0 {
		q := table.Threshold(goal.Mass, studentT, 0)
		q = table.Threshold(goal.Mass, studentT, goal.Mass/max(1, e.hits(table, q.Value).ESS))
		r.Threshold, r.Open = Value{q.Value, q.Interval}, q.Open
		r.Probability.Interval = [2]float64{goal.Mass, goal.Mass}
	} else {
		r.Threshold.Interval = [2]float64{goal.Threshold, goal.Threshold}
	}
	t := r.Threshold.Estimate
	excess := func(v float64) float64 { return v - t }
	r.Weights = e.hits(table, t)
	r.Excesses = describe(table.Terms(t, excess, e.strata))
	r.Shape = tailShape(table, t, r.Weights.ESS)
	mass, sum := table.MassAbove(t), table.Above(t, excess)
	if goal.Mass == 0 && !(mass.Value > 0) {
		return r
	}
	r.Scatter = halfWidth(mass.Shifts, studentT) / mass.Value
	if goal.Mass > 0 {
		mass = quantile.Sum{Value: goal.Mass, Shifts: make([]float64, e.replicates)}
	} else {
		reach := math.Hypot(halfWidth(mass.Shifts, studentT), quantile.Crossings*mass.Value/max(1, r.Weights.ESS))
		// The error of a positive sum is more nearly symmetric in its logarithm.
		factor := math.Exp(min(reach/mass.Value, 10))
		r.Probability = Value{min(1, mass.Value), [2]float64{max(0, mass.Value-reach), min(1, mass.Value*factor)}}
	}
	mean := sum.Value / mass.Value
	for i := range sum.Shifts {
		sum.Shifts[i] = (sum.Value+sum.Shifts[i])/(mass.Value+mass.Shifts[i]) - mean
	}
	reach := math.Hypot(halfWidth(sum.Shifts, studentT), quantile.Crossings*mean/max(1, r.Excesses.ESS))
	if r.Shape > 0 { // Most runs miss the values beyond their own largest, and their scatter cannot show it.
		shape := min(r.Shape, 0.9)
		reach += min(mean*r.Excesses.Largest*shape/(1-shape), 2*reach)
	}
	if !coords.Finite(reach) { // One replicate has all of the hits.
		reach = quantile.Crossings * mean
	}
	r.Shortfall = Value{t + mean, [2]float64{max(t+mean-reach, r.Threshold.Interval[0]), t + mean + reach}}
	return r
}

// hits describes the weights of the real points in the tail. An atom at an estimated
// threshold belongs to it.
func (e *Estimator) hits(table *quantile.Table, threshold float64) Terms {
	if e.search.goal.Mass > 0 {
		threshold = math.Nextafter(threshold, math.Inf(-1))
	}
	return describe(table.Terms(threshold, func(float64) float64 { return 1 }, e.strata))
}
