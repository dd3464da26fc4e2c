// Package assess turns sums into estimates, and finds each term of their errors.
package assess

import (
	"errors"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// An Assessment is the estimates at some moment of a stage, and their errors.
type Assessment struct {
	// Total is the sums of all points, with final weights.
	Total   sums.Sums
	Outputs []Output
	// Evidence is the log evidence, and Importance the rest, if there is a target.
	Evidence   Output
	Importance *weights.Importance

	// At most one is true: the errors make Intervals, or are a grid's Changes.
	Intervals, Changes bool
	// Quantile is that of Student's t by which standard errors were multiplied.
	Quantile       float64
	MeasuredSolver bool
	// Jumps means that the integrand is known to jump.
	Jumps bool
	// Provisional means that the errors are too poorly known to stop on.
	Provisional bool
	Warnings    []warning.Warning

	// all has the extremes and the heaviest final masses of all points.
	all *sums.Tally
	// steps is as [findSteps] returns it.
	steps []float64
}

// An Output is one estimate, with the terms of its error.
type Output struct {
	Estimate, StdErr float64
	// SD is the standard deviation of the output itself.
	SD float64
	// RuleError is the term that more points would shrink.
	RuleError float64
	// MomentError is a lower bound on it, from the moments that a sparse grid misses.
	MomentError                float64
	SolverError, RoundingError float64
	// Constant means that the output took one value at every point.
	Constant bool
}

// Error returns how far the truth may lie from the estimate.
func (o Output) Error() float64 {
	return max(o.RuleError, o.MomentError) + o.SolverError + o.RoundingError
}

// Interval returns the estimate, give or take its error.
func (o Output) Interval() [2]float64 {
	return [2]float64{o.Estimate - o.Error(), o.Estimate + o.Error()}
}

// roundoff bounds the relative error that rounding leaves in nodes, weights and
// values. Replicates share much of it, so their scatter cannot show it.
const roundoff = 16 * 0x1p-52

var errOverflow = errors.New("the integrand's values are too large to add up; scale it down")

// New starts with the estimates, from count points whose extremes are in all.
func New(total sums.Sums, all *sums.Tally, count uint64, target, jumps bool) (*Assessment, error) {
	a := &Assessment{Total: total, Outputs: make([]Output, len(all.Low)), Jumps: jumps, all: all}
	rounding := roundoff
	if target {
		importance, err := weights.Describe(total, &all.Heaviest, count)
		if err != nil {
			return nil, err
		}
		// A logarithm's rounding error is relative, and grows in its exponential.
		rounding += 0x1p-52 * (math.Abs(importance.LogEvidence) + sums.ScaleStep)
		a.Importance, a.Evidence = &importance, Output{Estimate: importance.LogEvidence, RoundingError: rounding}
	}
	for k := range a.Outputs {
		o := Output{Estimate: total.Mean(k), SD: total.Deviation(k)}
		o.RoundingError = roundoff*total.Magnitude(k) + (rounding-roundoff)*o.SD
		if all.Low[k] == all.High[k] {
			o = Output{Estimate: all.Low[k], Constant: true}
		}
		if !coords.Finite(math.Abs(o.Estimate) + o.RoundingError) {
			return nil, errOverflow
		}
		a.Outputs[k] = o
	}
	return a, nil
}

// Each calls f for every output, and for the evidence if there is a target, with
// the function that estimates it from sums.
func (a *Assessment) Each(f func(o *Output, estimate func(sums.Sums) float64)) {
	for k := range a.Outputs {
		f(&a.Outputs[k], func(s sums.Sums) float64 { return s.Mean(k) })
	}
	if a.Importance != nil {
		f(&a.Evidence, sums.Sums.LogEvidence)
	}
}

// Warn adds a warning.
func (a *Assessment) Warn(w warning.Warning) { a.Warnings = append(a.Warnings, w) }

// Constants returns the numbers, from 1, of the outputs that never varied.
func (a *Assessment) Constants() (numbers []int) {
	for k, o := range a.Outputs {
		if o.Constant {
			numbers = append(numbers, k+1)
		}
	}
	return numbers
}

// Result reports the assessment of a stage, after the given warnings. A shortfall
// says why the tolerance was missed. The caller sets the rule's size.
func (a *Assessment) Result(e *stage.Evaluator, warnings []warning.Warning, shortfall string) result.Result {
	r := result.Result{Importance: a.Importance, Evaluations: e.Run.Evaluations(), Seed: e.Run.Settings.Seed, Plan: e.Rule.Plan()}
	result.SetWarnings(&r, slices.Concat(warnings, a.Warnings))
	if shortfall != "" {
		result.Warn(&r, warning.Note(warning.ToleranceMissed, "%s", shortfall))
	}
	for k, o := range a.Outputs {
		r.Estimate, r.SD = append(r.Estimate, o.Estimate), append(r.SD, o.SD)
		if a.MeasuredSolver {
			r.SolverError = append(r.SolverError, o.SolverError)
		}
		if a.Changes {
			r.Change = append(r.Change, o.RuleError)
		}
		if a.Intervals {
			r.StdErr, r.Interval = append(r.StdErr, o.StdErr), append(r.Interval, o.Interval())
			r.MonteCarlo = append(r.MonteCarlo, 0)
			if ratio := o.SD * a.Quantile / o.Error(); !o.Constant && ratio < math.Sqrt(math.MaxFloat64) {
				r.MonteCarlo[k] = math.Ceil(ratio * ratio)
			}
		}
	}
	if a.Importance != nil && a.Intervals {
		r.LogEvidenceInterval = new(a.Evidence.Interval())
	}
	return r
}
