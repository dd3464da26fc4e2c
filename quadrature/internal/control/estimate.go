package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An Estimate is an expectation found with a control variate.
type Estimate struct {
	// Surrogates names what was fitted, the best first.
	Surrogates   []string
	Mean, StdErr float64
	// Unexplained is the held-out residuals' size, over the values' standard deviation.
	Unexplained float64

	// tail is what the residuals may add in places that no point has reached.
	tail float64
}

// These were set together, on the models of the manual's table of coverage.
const (
	// dependence allows for replicates that share their fits' training points. Their
	// errors are correlated, which their scatter cannot show.
	dependence = 1.3
	// tailFactor turns the largest term into an allowance, for tails of shape 1.
	tailFactor = 22
	// leastGrowth stands in for the shape of values that are bounded, or flattened by
	// widening. A close fit's residuals still grow fast where it extrapolates.
	leastGrowth = 0.3
	// mostShape caps the product of the two shapes, whose estimates are rough.
	mostShape = 4
	// A fit's allowance grows as a power of how much closer it is than looseFit.
	looseFit, closenessPower, mostCloseness = 1e-3, 0.45, 30
	// Under a heavy-tailed law, values whose own tail has a shape above heavyValueShape
	// are extrapolated as a Pareto tail of at most mostValueShape, unless the fit is exact.
	heavyValueShape, mostValueShape, exactFit = 0.15, 0.8, 1e-8
	// farWeight is that of a point far out in a widened rule.
	farWeight = 0.01
	// Under sparsePoints, even a kink with a probability of 1% often goes unseen, and
	// the fit looks perfect. The allowance is then at least one point's worth.
	sparsePoints = 200
)

// Error returns how far the truth may lie from the mean, given the quantile of
// Student's t that independent replicates would have.
func (e *Estimate) Error(quantile float64) float64 { return quantile*e.StdErr + e.tail }

// newEstimate takes each replicate's estimate less the sample's mean.
func newEstimate(s *sample, names []string, replicates, residuals []float64, heavyTails bool) *Estimate {
	mean, scatter := meanAndError(replicates)
	e := &Estimate{Surrogates: slices.Compact(names), Mean: s.mean + mean, Unexplained: math.Sqrt(s.loss(residuals))}

	// A rule gains little on residuals, so their own spread is a second estimate of
	// the error, with far more degrees of freedom. Where the rule does gain, the
	// scatter shows by how much.
	const mostGain = 2
	pointwise := s.sd * e.Unexplained / math.Sqrt(float64(s.count))
	discount := 1.0
	if pointwise > mostGain*scatter {
		discount = mostGain * scatter / pointwise
	}
	e.StdErr = dependence * math.Hypot(scatter, discount*pointwise) / math.Sqrt2
	e.tail = tailAllowance(s, residuals, e.Unexplained, discount, heavyTails)
	return e
}

// tailAllowance returns what the residuals may add where no point has been. A fit is
// worst beyond its outermost points. If the values grow fast there, and the residuals
// too, most runs have seen only a small part of the error.
func tailAllowance(s *sample, residuals []float64, unexplained, discount float64, heavyTails bool) float64 {
	var terms, deviations []float64
	for i, r := range s.Replicate {
		if r != Extra {
			weight := s.Weights[i] / float64(s.Replicates)
			terms = append(terms, math.Abs(weight*residuals[i]*s.sd))
			deviations = append(deviations, math.Abs(weight*(s.data.Values[i]-s.mean)))
		}
	}
	shape, valueShape := hill(terms), hill(deviations)
	growth := max(valueShape, leastGrowth*max(1, shape))
	tail := tailFactor * discount * slices.Max(terms) * min(mostShape, shape*growth)
	// The closer a fit is among its points, the more of its error lies beyond them,
	// unless widening has sent points to where there is next to no mass.
	if slices.Min(s.data.Weights) > farWeight || heavyTails {
		tail *= min(mostCloseness, math.Pow(max(1, looseFit/unexplained), closenessPower))
	}
	// Fits level off beyond their points, and so miss what the values still gain there.
	if k := min(valueShape, mostValueShape); heavyTails && k > heavyValueShape && unexplained > exactFit {
		tail = max(tail, slices.Max(deviations)*k/(1-k))
	}
	if s.data.Len() < sparsePoints {
		tail = math.Hypot(tail, s.sd/float64(s.count))
	}
	return tail
}

// meanAndError returns the mean of independent values, and its standard error.
func meanAndError(values []float64) (mean, stdErr float64) {
	n := float64(len(values))
	for _, v := range values {
		mean += v / n
	}
	deviations := slices.Clone(values)
	floats.AddConst(-mean, deviations)
	return mean, floats.Norm(deviations, 2) / math.Sqrt(n*(n-1))
}

// hill returns Hill's estimate of the shape of a Pareto tail, from the square root
// of the number of sizes. It sorts them.
func hill(sizes []float64) (shape float64) {
	slices.Sort(sizes)
	count := int(math.Sqrt(float64(len(sizes))))
	top := sizes[len(sizes)-count-1:]
	if top[0] == 0 {
		return 1
	}
	for _, size := range top[1:] {
		shape += math.Log(size/top[0]) / float64(count)
	}
	return shape
}
