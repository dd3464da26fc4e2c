// Package control makes control variates from the values that a randomised rule has
// already paid for. It estimates E f as E g + E (f - g), where each replicate's g is
// a surrogate that was tuned and fitted on other replicates. Each replicate's
// estimate is then unbiased, however good or bad the surrogate is.
package control

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// A Design is the points of a randomised rule, in an order in which any number of
// the first stand for them all.
type Design struct {
	// Points are in the standard coordinates of the law.
	Points blas64.General
	// Weights sum to 1 in the average replicate.
	Weights []float64
	// Replicate says which of the Replicates each point belongs to, or is [Extra].
	Replicate  []int
	Replicates int
}

// Extra marks a point that serves the fits alone. Its weight is as if it belonged
// to a replicate.
const Extra = -1

// An Auxiliary rule averages a surrogate that has no exact mean, on about size
// points. The points of different replicates are independent, of each other and of
// the design. The mean is NaN if the rule has no such size.
type Auxiliary func(ctx context.Context, f surrogate.Function, replicate int, size uint64) (mean float64, err error)

// A Variate is the control variate for one output. It remembers its fits, so that
// a rule that has grown repeats only those that more points would change.
type Variate struct {
	Law       *surrogate.Law
	Auxiliary Auxiliary
	// Outputs is the number of variates that share the time that one would take.
	Outputs int
	// Workers limits the goroutines at work. It changes no result.
	Workers int

	tunedFor   effort
	candidates []*candidate
}

// Estimate returns the estimate from values at the design's points, whose plain
// mean has the standard error plain. It returns nil if nothing fits them well
// enough to be worth finishing.
func (v *Variate) Estimate(ctx context.Context, design Design, values []float64, plain float64) (*Estimate, error) {
	s := newSample(design, values)
	if !(s.sd > 0) || math.IsInf(s.sd, 0) {
		return nil, nil
	}
	s.plain = plain / s.sd
	e := newEffort(s.count, design.Replicates, v.Outputs)
	if e.tuning != v.tunedFor.tuning || e.groups != v.tunedFor.groups {
		candidates, err := v.tune(ctx, s, e)
		if err != nil {
			return nil, err
		}
		v.tunedFor, v.candidates = e, candidates
	}
	fitted, err := v.crossFit(ctx, s, e)
	if err != nil || len(fitted) == 0 {
		return nil, err
	}
	blend := stack(s, fitted)
	if blend.loss > hopeless*hopeless*s.plainLoss() {
		return nil, nil
	}
	return v.finish(ctx, s, e, blend)
}

// hopeless is the most that a rule was seen to gain on residuals, over independent
// points. A fit whose residuals are that much larger than the plain error is dropped.
const hopeless = 30

// finish adds the surrogates' means to the means of their residuals.
func (v *Variate) finish(ctx context.Context, s *sample, e effort, b blend) (*Estimate, error) {
	replicates := s.replicateSums(b.residuals)
	floats.Scale(s.sd, replicates)
	var names []string
	var rounding float64
	for i, part := range b.parts {
		means, err := v.means(ctx, s, e, part, b.loss)
		if err != nil {
			return nil, err
		}
		for r, mean := range means {
			replicates[r] += b.shares[i] * (mean - s.mean)
		}
		names = append(names, part.name)
		for _, fit := range part.fits {
			rounding += b.shares[i] * surrogate.MeanRounding(fit.Function) / float64(len(part.fits))
		}
	}
	if slices.ContainsFunc(replicates, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) }) {
		return nil, nil
	}
	estimate := newEstimate(s, names, replicates, b.residuals, v.Law.HeavyTailed())
	// Replicates share their fits, so their scatter hides the rounding of the fits' means.
	estimate.tail += rounding
	return estimate, nil
}

// means returns the mean of each replicate's surrogate. Where that takes a rule,
// each replicate has its own, so that the rule's error shows in their scatter.
func (v *Variate) means(ctx context.Context, s *sample, e effort, c *candidate, loss float64) ([]float64, error) {
	means := make([]float64, s.Replicates)
	err := parallel(ctx, v.Workers, len(means), func(ctx context.Context, r int) (err error) {
		fit := c.fits[r%len(c.fits)]
		if means[r] = fit.mean; !fit.exact {
			means[r], err = v.Auxiliary(ctx, fit.Function, r, e.sufficientSize(s, fit.Function, loss))
		}
		return err
	})
	return means, err
}
