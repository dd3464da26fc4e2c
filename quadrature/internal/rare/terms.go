package rare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// halfWidth turns the jackknife's shifts into the reach of an interval.
func halfWidth(shifts []float64, studentT float64) float64 {
	n := float64(len(shifts))
	mean := floats.Sum(shifts) / n
	shifts = slices.Clone(shifts)
	floats.AddConst(-mean, shifts)
	return assess.SkewedQuantile(studentT, shifts)*floats.Norm(shifts, 2)*math.Sqrt((n-1)/n) + (n-1)*math.Abs(mean)
}

// Terms describes the positive terms of a sum.
type Terms struct {
	Count float64
	// ESS is their effective number.
	ESS float64
	// Largest is the greatest one's share of the sum.
	Largest float64
	// Shape is that of a generalised Pareto fit to their upper tail, or NaN.
	Shape float64
}

// describe takes increasing terms, each with the number of times that it occurs.
func describe(terms, counts []float64) (d Terms) {
	sum := floats.Dot(terms, counts)
	d.Shape = math.NaN()
	if d.Count = floats.Sum(counts); !(sum > 0) {
		return d
	}
	floats.Scale(1/sum, terms)
	for i, term := range terms {
		d.ESS += counts[i] * term * term
	}
	d.ESS, d.Largest = 1/d.ESS, terms[len(terms)-1]
	const leastTail = 5
	if size := int(min(float64(len(terms))/5, 3*math.Sqrt(d.Count))); size >= leastTail {
		d.Shape = -1 // Terms that are level at the top have only rounding errors to fit.
		if tail := terms[len(terms)-size-1:]; tail[0] < 0.99*d.Largest {
			d.Shape = max(-1, weights.ParetoShape(tail))
		}
	}
	return d
}

// tailShape fits a generalised Pareto distribution to evenly spaced quantiles of the
// values above a threshold, as many as their effective number. If they are many, it
// takes the upper half.
func tailShape(table *quantile.Table, threshold, size float64) float64 {
	const least, many, most = 20, 400, 2000
	values := table.Resample(threshold, int(min(size, most)))
	if len(values) < least || values[0] == values[len(values)-1] {
		return math.NaN()
	}
	if len(values) > many {
		values = values[len(values)/2:]
	}
	return weights.ParetoShape(values)
}
