// Package surrogate fits cheap functions to an integrand's values: Gaussian
// kernels, polynomials and sums of ridge functions, each perhaps behind a [Link].
// Without a link, their expectations under Gaussian and Student mixtures are exact.
//
// Fitting has two steps. Tuning finds a [Form], which holds the choices that are
// costly to make, from a few hundred points. The form then fits any data.
// All points are in the standard coordinates of a [Law]. Everything runs on the
// caller's goroutine, and depends on its arguments alone.
package surrogate

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
)

// A Function is a fitted surrogate. It is safe for concurrent use.
type Function interface {
	// Evaluate sets dst[i] to the value at row i of points.
	Evaluate(dst []float64, points blas64.General)
	// Gradients returns a row for each row of points.
	Gradients(points blas64.General) blas64.General
	// Mean returns the exact expectation. It reports false if there is no
	// formula, or if the law has too many components to afford it.
	Mean(law *Law) (float64, bool)
	// Cost is about the number of floating-point operations for one value.
	Cost() float64
}

// A Form is a kind of function with its tuning done.
type Form interface {
	// Fit uses as many of the first points as it can afford.
	Fit(ctx context.Context, data Data) (Function, error)
}

// ErrNoFit means that the data are too few, or too extreme, for a kind of function.
var ErrNoFit = errors.New("the values admit no fit")

// Data are an integrand's values at weighted points. Any number of the first
// points should stand for them all.
type Data struct {
	Points blas64.General
	Values []float64
	// Weights are positive, and about 1 on average.
	Weights []float64
}

// Len returns the number of points.
func (d Data) Len() int { return len(d.Values) }

// Head returns the first n points, or all if there are fewer.
func (d Data) Head(n int) Data {
	n = min(n, d.Len())
	return Data{Rows(d.Points, 0, n), d.Values[:n], d.Weights[:n]}
}

// Select returns a copy of the first points that keep accepts, at most limit.
func (d Data) Select(limit int, keep func(i int) bool) Data {
	s := Data{Points: blas64.General{Cols: d.Points.Cols, Stride: d.Points.Cols}}
	for i := 0; i < d.Len() && s.Len() < limit; i++ {
		if keep(i) {
			s.Points.Data = append(s.Points.Data, row(d.Points, i)...)
			s.Values, s.Weights = append(s.Values, d.Values[i]), append(s.Weights, d.Weights[i])
		}
	}
	s.Points.Rows = s.Len()
	return s
}

// Moments returns the weighted mean and standard deviation of the values.
func (d Data) Moments() (mean, sd float64) {
	var total, size float64
	for _, w := range d.Weights {
		total += w
	}
	for i, v := range d.Values {
		mean += d.Weights[i] / total * v
	}
	for _, v := range d.Values {
		size = max(size, math.Abs(v-mean))
	}
	if size == 0 {
		return mean, 0
	}
	for i, v := range d.Values {
		sd += d.Weights[i] / total * square((v-mean)/size)
	}
	return mean, size * math.Sqrt(sd)
}

// standardised returns the values less their mean, over their standard deviation.
func (d Data) standardised() (values []float64, mean, sd float64, err error) {
	const leastPoints = 8
	if mean, sd = d.Moments(); d.Len() < leastPoints || !(sd > 0 && finite(sd)) {
		return nil, 0, 0, ErrNoFit
	}
	values = make([]float64, d.Len())
	for i, v := range d.Values {
		values[i] = (v - mean) / sd
	}
	return values, mean, sd, nil
}

// Residuals returns the values less those of f.
func (d Data) Residuals(f Function) []float64 {
	residuals := make([]float64, d.Len())
	f.Evaluate(residuals, d.Points)
	for i, v := range d.Values {
		residuals[i] = v - residuals[i]
	}
	return residuals
}

// Loss returns the mean square of the weighted residuals, which is a point's part
// in the variance of their weighted mean. It is +Inf if any is not finite.
func (d Data) Loss(residuals []float64) (loss float64) {
	for i, r := range residuals {
		loss += square(d.Weights[i] * r)
	}
	if !finite(loss) {
		return math.Inf(1)
	}
	return loss / float64(len(residuals))
}
