package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

// An extent is the slab that holds the points whose values are not clipped, across
// their linear trend. A fit to those points knows nothing beyond it, and would
// often come back from the clipped level there.
type extent struct {
	trend     []float64
	low, high float64
}

const (
	// extentMargin is added on each side, in the trend's standard deviations.
	extentMargin = 0.25
	// trendPoints for each dimension fix the trend's direction well enough.
	trendPoints = 3
)

// newExtent returns nil if the points are too few to show a trend.
func newExtent(data Data) *extent {
	dim := data.Points.Cols
	if data.Len() < trendPoints*(dim+1) {
		return nil
	}
	design := zeros(data.Len(), dim+1)
	for i := range data.Len() {
		copy(row(design, i), row(data.Points, i))
		row(design, i)[dim] = 1
	}
	factor, ok := dense.Potrf(lower(product(blas.Trans, blas.NoTrans, design, design)))
	if !ok {
		return nil
	}
	moments := product(blas.Trans, blas.NoTrans, design, Matrix(data.Values, 1))
	e := &extent{trend: solve(factor, moments.Data)[:dim]}
	along := make([]float64, data.Len())
	for i := range along {
		along[i] = coords.Dot(e.trend, row(data.Points, i))
	}
	margin := extentMargin * stat.StdDev(along, nil)
	e.low, e.high = slices.Min(along)-margin, slices.Max(along)+margin
	return e
}

// confine returns the fit's value p at y, or the clipped level if y lies beyond the
// extent on the side of one.
func (e *extent) confine(p float64, y []float64, link Link) float64 {
	if e == nil {
		return p
	}
	switch along := coords.Dot(e.trend, y); {
	case along < e.low && !math.IsInf(link.low, 0):
		return link.low
	case along > e.high && !math.IsInf(link.high, 0):
		return link.high
	}
	return p
}
