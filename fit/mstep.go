package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An update is a component's new mean and covariance, before any constraint.
type update struct {
	component
	covariance []float64
	discounted float64 // its weight in the pooled covariance
}

// A component with less than this weight, or without shrinkage this many rows,
// has nothing to describe.
const (
	minWeight = 1e-12
	minSize   = 0.1
)

// maximise is the M step. It drops components that have lost their rows.
func (f *fitter) maximise(rows *sample, e *eStep, s *sums, shrinkage float64) *model {
	var updates []update
	discounted := 0.0
	for j, c := range s.components {
		discounted += c.discounted
		if c.mass < minWeight*rows.total || shrinkage == 0 && !rows.importance && c.mass < min(minSize, rows.total/float64(2*len(s.components))) {
			continue
		}
		u := e.update(s, j)
		if u.weight, u.size = c.mass, c.mass*rows.worth; rows.importance {
			u.size *= c.mass / c.squares
		}
		// It needs more rows to stop borrowing than to start, or EM could go to and fro.
		enough := e.covariance.enoughRows(e.dim)
		u.borrows = shrinkage == 0 && (u.size < enough || e.components[j].borrows && u.size < 1.5*enough)
		updates = append(updates, u)
	}
	next := e.with(f.constrain(e.covariance, updates, rows.size, shrinkage))
	if f.EstimateDF && e.df != 0 {
		next.df = nextDF((discounted-s.logDiscount)/rows.total-1, e.dim)
	}
	return next
}

// update carries component j's moments back from its whitened coordinates.
// Dividing a Student component's scatter by Σ w r u, and not by Σ w r, has the
// same fixed point and reaches it sooner (Kent, Tyler and Vardi, 1994).
func (e *eStep) update(s *sums, j int) update {
	c, dim, total := e.components[j], e.dim, s.components[j].discounted
	products := rowsOf(s.products, j*dim, dim)
	u := update{component: component{mean: slices.Clone(c.mean), prior: c.prior}, covariance: make([]float64, len(c.scale)), discounted: total}
	shift := make([]float64, dim)
	for k := range shift {
		shift[k] = rowOf(products, k)[products.Cols-1] / total
	}
	if e.covariance.diagonal() {
		for k, scale := range c.scale {
			u.mean[k] += scale * shift[k]
			u.covariance[k] = scale * scale * (rowOf(products, k)[0]/total - shift[k]*shift[k])
		}
		return u
	}
	scale, covariance, half := general(dim, dim, c.scale), general(dim, dim, u.covariance), general(dim, dim, make([]float64, dim*dim))
	multiplyTransposed(0, products, rowsOf(e.whiten, j*dim, dim), covariance)
	floats.Scale(1/total, u.covariance)
	for k := range dim {
		u.mean[k] += floats.Dot(rowOf(scale, k), shift)
		floats.AddScaled(rowOf(covariance, k), -shift[k], shift)
	}
	multiply(scale, covariance, half)
	multiplyTransposed(0, half, scale, covariance)
	return u
}

// constrain applies the shrinkage, the covariance type and the floors.
func (f *fitter) constrain(kind Covariance, updates []update, size, shrinkage float64) []component {
	var pooled []float64
	if kind == Tied || shrinkage > 0 || slices.ContainsFunc(updates, func(u update) bool { return u.borrows }) {
		pooled = pool(kind, updates, size, shrinkage)
	}
	components := make([]component, len(updates))
	for j, u := range updates {
		switch {
		case kind == Tied && j > 0:
			u.scale, u.floored = components[0].scale, components[0].floored
		case kind == Tied:
			u.scale, u.floored = factorise(kind, pooled, f.floors)
		default:
			switch {
			case u.borrows, len(updates) == 1 && pooled != nil:
				u.covariance = pooled
			case u.prior != nil:
				shrink(u.covariance, u.size, u.prior, shrinkage)
			default:
				shrink(u.covariance, u.size, pooled, shrinkage)
			}
			u.scale, u.floored = f.factorise(kind, u.covariance)
		}
		components[j] = u.component
	}
	return components
}

func (f *fitter) factorise(kind Covariance, covariance []float64) (scale []float64, floored []int) {
	if kind != Spherical {
		return factorise(kind, covariance, f.floors)
	}
	dim := len(covariance)
	same := func(x float64) []float64 { return slices.Repeat([]float64{x}, dim) }
	return factorise(kind, same(floats.Sum(covariance)/float64(dim)), same(slices.Min(f.floors)))
}

// pool returns the components' mean covariance, shrunk towards the mean of their
// priors, or towards its own diagonal if they have none.
func pool(kind Covariance, updates []update, size, shrinkage float64) []float64 {
	n, step := kind.entries(len(updates[0].mean))
	pooled, prior, total := make([]float64, n), make([]float64, n), 0.0
	for _, u := range updates {
		total += u.discounted
	}
	for _, u := range updates {
		floats.AddScaled(pooled, u.discounted/total, u.covariance)
		if u.prior != nil {
			floats.AddScaled(prior, u.discounted/total, u.prior)
		}
	}
	for k := 0; k < n && updates[0].prior == nil; k += step {
		prior[k] = pooled[k]
	}
	shrink(pooled, size, prior, shrinkage)
	return pooled
}

func shrink(covariance []float64, size float64, target []float64, shrinkage float64) {
	if shrinkage > 0 {
		floats.Scale(size/(size+shrinkage), covariance)
		floats.AddScaled(covariance, shrinkage/(size+shrinkage), target)
	}
}
