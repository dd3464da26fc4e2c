package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A model is a mixture in standard units. Its slices of numbers are never
// changed once it is made, so models may share them.
type model struct {
	covariance Covariance
	df         float64 // zero for Gaussians
	components []component
}

// A component's matrices are dim by dim, row after row, or just their diagonals
// if the covariance type is diagonal.
type component struct {
	weight float64
	mean   []float64
	scale  []float64 // the lower Cholesky factor of the covariance
	prior  []float64 // the covariance towards which it shrinks, if it has its own

	size    float64 // the effective number of its rows
	borrows bool    // they are too few for a covariance of its own, so it has the pooled one
	floored []int   // the columns in which its variance was raised to the floor
}

func (c Covariance) diagonal() bool { return c == Diagonal || c == Spherical }

// entries returns the length of a matrix of this type, and the distance between
// its diagonal entries.
func (c Covariance) entries(dim int) (n, step int) {
	if c.diagonal() {
		return dim, 1
	}
	return dim * dim, dim + 1
}

// minRows returns the number of rows that determine one component.
func (c Covariance) minRows(dim int) int {
	switch c {
	case Full:
		return dim + 1
	case Tied:
		return 1
	}
	return 2
}

// enoughRows returns the number of rows that a component needs for a covariance of
// its own. With fewer, rows that happen to lie nearly in a plane would give it a
// high likelihood and no meaning.
func (c Covariance) enoughRows(dim int) float64 { return 1.5*float64(c.minRows(dim)) + 2 }

// parameters counts the free parameters of k components.
func (f *fitter) parameters(kind Covariance, k int) int {
	d := f.data.Dim
	n := k - 1 + k*d + map[Covariance]int{Full: k * d * (d + 1) / 2, Tied: d * (d + 1) / 2, Diagonal: k * d, Spherical: k}[kind]
	if f.EstimateDF {
		n++
	}
	return n
}

// modelOf returns the caller's mixture as a model, with its own covariances as
// the targets of shrinkage.
func (f *fitter) modelOf(start *sdk.Mixture) *model {
	m, dim := &model{covariance: f.Covariance, df: f.DF}, start.Dim()
	for j := range start.Len() {
		scale := mat.DenseCopyOf(start.Scale(j))
		for k, spread := range f.units.spread {
			floats.Scale(1/spread, scale.RawRowView(k))
		}
		c := component{weight: start.Weight(j), mean: f.units.standardise(make([]float64, dim), start.Mean(j))}
		if m.covariance.diagonal() {
			for k := range dim {
				c.prior = append(c.prior, floats.Dot(scale.RawRowView(k), scale.RawRowView(k)))
			}
		} else {
			c.prior = outer(scale.RawMatrix().Data, dim)
		}
		c.scale, _ = factorise(m.covariance, c.prior, f.floors)
		m.components = append(m.components, c)
	}
	return m
}

// minPivot is the least share of a column's variance that the columns before it
// may leave unexplained. It keeps a written covariance positive definite.
const minPivot = 1e-12

// factorise returns the Cholesky factor of a covariance, of which it reads the
// lower triangle. Where the variance of a column, given those before it, is
// below that column's floor, it is raised to the floor and the column is listed.
// This maximises the likelihood subject to the floors.
func factorise(kind Covariance, covariance, floors []float64) (scale []float64, floored []int) {
	dim := len(floors)
	_, step := kind.entries(dim)
	scale = make([]float64, len(covariance))
	for i, floor := range floors {
		variance := covariance[i*step]
		floor = max(floor, minPivot*variance)
		if !kind.diagonal() {
			row, most := scale[i*dim:][:i], math.Sqrt(max(variance, 0))
			for k := range row {
				// Rounding could take an entry past what the variance allows, after a tiny pivot.
				row[k] = min(max((covariance[i*dim+k]-floats.Dot(row[:k], scale[k*dim:][:k]))/scale[k*step], -most), most)
			}
			variance -= floats.Dot(row, row)
		}
		if !(variance > floor) {
			variance, floored = floor, append(floored, i)
		}
		scale[i*step] = math.Sqrt(variance)
	}
	return scale, floored
}

// outer returns the product of a square matrix and its transpose.
func outer(a []float64, dim int) []float64 {
	product := make([]float64, dim*dim)
	multiplyTransposed(0, general(dim, dim, a), general(dim, dim, a), general(dim, dim, product))
	return product
}

// with returns a model like m that has the given components, with their weights
// scaled to sum to 1.
func (m *model) with(components []component) *model {
	components, total := slices.Clone(components), 0.0
	for _, c := range components {
		total += c.weight
	}
	for j := range components {
		components[j].weight /= total
	}
	return &model{covariance: m.covariance, df: m.df, components: components}
}
