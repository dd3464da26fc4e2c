// Package tail estimates rare events: the probability that an output passes a
// threshold, or the threshold that has a given probability (the value at risk),
// and the output's mean beyond it (the expected shortfall).
//
// [Estimate] first adapts a mixture to the event, by raising a level towards the
// threshold. It then sends randomised, transported points there, and weighs them
// back to the model. A surrogate of the output guides the search and serves as a
// control variate, but cannot bias the probability.
//
// The output must measure how close a point is to the event, as a load or a loss
// does. An indicator gives the search nothing to follow.
package tail

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/rare"
	"github.com/tqmc/tqmc/sdk"
)

// A Problem is one tail of an output.
type Problem struct {
	// Model is the distribution of the inputs.
	Model quadrature.Model
	// Integrand has one output.
	Integrand quadrature.Integrand
	// Lower asks for the tail below the threshold, in place of that above.
	Lower bool
	// Threshold is the tail's edge, which is not itself in the tail.
	Threshold float64
	// Probability, if not zero, is the tail's mass. The threshold is then
	// estimated, and must be left zero.
	Probability float64
}

// A Result describes the tail. Intervals are at 95%, and nil for what was given.
type Result struct {
	Lower bool `json:"lower"`
	// Probability is 0, and the result not reliable, if no point reached the tail.
	Probability         float64     `json:"probability"`
	ProbabilityInterval *[2]float64 `json:"probability_interval"`
	Threshold           float64     `json:"threshold"`
	ThresholdInterval   *[2]float64 `json:"threshold_interval"`
	// Shortfall is the output's mean in the tail, or nil if no point reached it.
	// Where the output has an atom at an estimated threshold, as much of the atom
	// counts as makes up the probability.
	Shortfall         *float64    `json:"shortfall"`
	ShortfallInterval *[2]float64 `json:"shortfall_interval"`

	// DesignPoints has an entry for each distinct way to fail, the likeliest first.
	DesignPoints []DesignPoint `json:"design_points"`
	// Points holds up to a few hundred evaluated points of the tail, one after
	// another, that stand for it with equal weights.
	Points []float64 `json:"-"`

	// ESS is the effective number of the final rule's points in the tail.
	ESS float64 `json:"ess"`
	// ParetoK is the shape of their weights' upper tail, or nil if they are too few.
	ParetoK *float64 `json:"pareto_k"`
	// ControlVariate says whether the surrogate narrowed the intervals.
	ControlVariate bool `json:"control_variate"`

	// Evaluations counts those of the search, and of the final rule's Replicates of
	// N points each.
	Evaluations uint64          `json:"evaluations"`
	N           uint64          `json:"n"`
	Replicates  int             `json:"replicates"`
	Seed        uint64          `json:"seed"`
	Plan        quadrature.Plan `json:"plan"`

	// Converged is false if a tolerance was set and not reached.
	Converged bool `json:"converged"`
	// Reliable is false if a warning says that the intervals cannot be trusted.
	Reliable bool `json:"reliable"`
	// Warnings says in plain words why the result may mislead, and Diagnostics is
	// the same with codes. A missed tolerance is the last.
	Warnings    []string             `json:"warnings,omitempty"`
	Diagnostics []quadrature.Warning `json:"diagnostics,omitempty"`
}

// A DesignPoint is the likeliest point found of one part of the tail. The
// integrand was evaluated there. Under bounds, it is likeliest on the unbounded scale.
type DesignPoint struct {
	// Point is in the user's own units, and Value is the output there.
	Point []float64 `json:"point"`
	Value float64   `json:"value"`
	// Share is roughly this part's share of the probability.
	Share float64 `json:"share"`
	// Component is the mixture's, counted from 0, from which the point most likely comes.
	Component int `json:"component"`
	// Deviations says how far each coordinate is from that component's centre, in
	// its standard deviations or, for a Student component, its scales.
	Deviations []float64 `json:"deviations"`
}

// The codes of this package's own warnings. All but Unexplored mean that the result
// is not reliable, as do [quadrature.HeavyWeights], [quadrature.FewEffectivePoints],
// [quadrature.ConstantOutput] and [quadrature.ExtremeQuantile].
const (
	// NotReached means that no point of the final rule was in the tail.
	NotReached quadrature.WarningCode = "tail-not-reached"
	// IndicatorOutput means that the output took only two values.
	IndicatorOutput quadrature.WarningCode = "indicator-output"
	// UnfinishedSearch means that the search ended short of the threshold, or while
	// it was still finding new ways to fail.
	UnfinishedSearch quadrature.WarningCode = "unfinished-search"
	// HeavyShortfall means that the mean in the tail may not exist.
	HeavyShortfall quadrature.WarningCode = "heavy-shortfall"
	// Unexplored means that the integrand failed at the far points that look for
	// other ways to fail.
	Unexplored quadrature.WarningCode = "unexplored"
)

// Estimate returns the tail's probability or threshold, and its shortfall. The
// result has the same bits for any number of workers and any [quadrature.Runner].
//
// A tolerance in the settings applies to the probability, or to the threshold if
// that is estimated. With no tolerance, N or MaxEvals, the budget is 16,384
// evaluations. Of the plan, Points may name a randomised generator and Method may be
// Stratified or Composition. Quantiles, Chosen and Interim play no part.
func Estimate(ctx context.Context, problem Problem, settings quadrature.Settings) (Result, error) {
	if err := problem.check(); err != nil {
		return Result{}, err
	}
	e, err := newEstimation(ctx, problem, settings)
	if err != nil {
		return Result{}, err
	}
	return e.run(ctx)
}

func (p Problem) check() error {
	switch {
	case p.Integrand == nil:
		return sdk.Invalid("integrand", "there is none; give the output whose tail is wanted")
	case !(math.Abs(p.Threshold) < rare.MaxValue):
		return sdk.Invalid("threshold", "%v is not allowed; give a number below %g in size, if need be for the output's logarithm", p.Threshold, rare.MaxValue)
	case !(p.Probability >= 0 && p.Probability < 1):
		return sdk.Invalid("probability", "%v is out of range; give one between 0 and 1", p.Probability)
	case p.Probability > 0 && p.Threshold != 0:
		return sdk.Invalid("probability", "the threshold is given too; give one, and the other is estimated")
	}
	return nil
}

// sign makes the tail an upper one.
func (p Problem) sign() float64 {
	if p.Lower {
		return -1
	}
	return 1
}
