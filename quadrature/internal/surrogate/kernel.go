package surrogate

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

// MaxCentres is the most points in a kernel fit. Their matrix takes 32 MB, and
// under a tenth of a second to factorise.
const MaxCentres = 2048

// leastNugget is just above the rounding errors of the largest kernel matrix.
const leastNugget = 1e-12

// A kernel is offset + Σ coefficients[i] exp(-|T(y - y_i)|²/2).
type kernel struct {
	metric       blas64.General // T
	centres      blas64.General // T y_i, as lift gives them
	coefficients []float64
	offset       float64
}

// lift appends two columns to the rows of u, so that the product of a point and a
// centre is minus half of their squared distance.
func lift(u blas64.General, centres bool) blas64.General {
	lifted := zeros(u.Rows, u.Cols+2)
	for i := range u.Rows {
		r := row(lifted, i)
		copy(r, row(u, i))
		r[u.Cols], r[u.Cols+1] = -coords.Dot(r[:u.Cols], r)/2, 1
		if centres {
			r[u.Cols], r[u.Cols+1] = 1, r[u.Cols]
		}
	}
	return lifted
}

// kernelBlock is how many rows of a kernel matrix stay in the cache together.
const kernelBlock = 48

// fillKernel sets the lower triangle of k to the kernel matrix of the rows of u.
// It spoils the rest.
func fillKernel(k, u blas64.General) {
	centres := lift(u, true)
	for start, points := range blocks(lift(u, false), 4*kernelBlock) {
		end := start + points.Rows
		part := blas64.General{Rows: points.Rows, Cols: end, Stride: k.Stride, Data: k.Data[start*k.Stride:]}
		dense.Gemm(blas.NoTrans, blas.Trans, 1, points, Rows(centres, 0, end), 0, part)
		for i := start; i < end; i++ {
			r := row(k, i)
			dense.Exp(r[:i], r[:i])
			r[i] = 1
		}
	}
}

// addNugget lets the fit miss each point, the more so the lighter it is.
func addNugget(k blas64.General, nugget float64, weights []float64) {
	for i, w := range weights {
		row(k, i)[i] += nugget/w + leastNugget
	}
}

// Fit returns the mean of the Gaussian process, given the first [MaxCentres] points.
// If they outnumber those of the tuning, they first correct the active directions.
func (f *KernelForm) Fit(ctx context.Context, data Data) (Function, error) {
	const mostTurning = 768 // points, which cost a twentieth of the largest fit
	if head := data.Head(mostTurning); head.Len() > f.tunedOn && head.Len() < turningPoints*f.axes {
		turned := *f
		if err := turned.turn(ctx, head); err != nil {
			return nil, err
		}
		f = &turned
	}
	return f.fit(ctx, data)
}

// turningPoints for each axis leave the directions little to gain from more.
const turningPoints = 25

func (f *KernelForm) fit(ctx context.Context, data Data) (Function, error) {
	data = data.Head(MaxCentres)
	values, mean, sd, err := data.standardised()
	if err != nil {
		return nil, err
	}
	metric := f.metric()
	u, matrix := project(data.Points, metric), zeros(data.Len(), data.Len())
	const attempts, growth = 3, 100
	for attempt, nugget := 0, math.Exp(f.logNugget); attempt < attempts; attempt++ {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		fillKernel(matrix, u)
		addNugget(matrix, nugget, data.Weights)
		if factor, ok := dense.Potrf(lower(matrix)); ok {
			coefficients := solve(factor, values)
			floats.Scale(sd, coefficients)
			return &kernel{metric, lift(u, true), coefficients, mean}, nil
		}
		nugget = growth * max(nugget, leastNugget)
	}
	return nil, ErrNoFit
}

// each passes blocks of the points to use, in the metric, with their kernel values.
func (k *kernel) each(points blas64.General, use func(start int, u, values blas64.General)) {
	const block = 2 * kernelBlock
	buffer := zeros(min(block, points.Rows), k.centres.Rows)
	for start, some := range blocks(points, block) {
		u, values := project(some, k.metric), Rows(buffer, 0, some.Rows)
		dense.Gemm(blas.NoTrans, blas.Trans, 1, lift(u, false), k.centres, 0, values)
		dense.Exp(values.Data, values.Data)
		use(start, u, values)
	}
}

func (k *kernel) Evaluate(dst []float64, points blas64.General) {
	k.each(points, func(start int, _, values blas64.General) {
		for i := range values.Rows {
			dst[start+i] = k.offset + coords.Dot(row(values, i), k.coefficients)
		}
	})
}

func (k *kernel) Gradients(points blas64.General) blas64.General {
	slopes := zeros(points.Rows, k.metric.Rows)
	k.each(points, func(start int, u, values blas64.General) {
		for i := range values.Rows {
			floats.Mul(row(values, i), k.coefficients)
		}
		// The centres' column of ones gives the sum of each row's terms.
		pulls := product(blas.NoTrans, blas.NoTrans, values, k.centres)
		for i := range u.Rows {
			floats.AddScaledTo(row(slopes, start+i), row(pulls, i)[:u.Cols], -row(pulls, i)[u.Cols], row(u, i))
		}
	})
	return product(blas.NoTrans, blas.NoTrans, slopes, k.metric)
}

// Mean uses E exp(-|u - c|²/2) = exp(-δᵀ(I+S)⁻¹δ/2) / √det(I+S), where u has the
// covariance S, and δ is c less the mean of u.
func (k *kernel) Mean(law *Law) (float64, bool) {
	dim, count := k.metric.Rows, k.centres.Rows
	offsets, terms := zeros(dim, count), make([]float64, count)
	cost := float64((count + dim) * (dim*dim + 30*dim))
	mean, ok := law.average(k.metric, cost, func(mean []float64, covariance blas64.General) float64 {
		for a := range dim {
			row(covariance, a)[a]++
			for i := range count {
				offsets.Data[a*count+i] = k.centres.Data[i*k.centres.Stride+a] - mean[a]
			}
		}
		factor, ok := dense.Potrf(lower(covariance))
		if !ok { // Only a Student's vast variances swamp the identity, and they see no kernel.
			return 0
		}
		dense.Trsm(blas.Left, blas.NoTrans, 1, factor, offsets)
		clear(terms)
		root := 1.0
		for a := range dim {
			root *= row(covariance, a)[a]
			for i, z := range row(offsets, a) {
				terms[i] -= z * z / 2
			}
		}
		dense.Exp(terms, terms)
		return coords.Dot(terms, k.coefficients) / root
	})
	return k.offset + mean, ok
}

// MeanRounding returns the typical rounding error of f's exact mean, where that is
// well above the mean's own. A close kernel fit has huge coefficients that cancel.
func MeanRounding(f Function) float64 {
	k, ok := f.(*kernel)
	if !ok {
		return 0
	}
	const epsilon = 0x1p-52
	return epsilon * floats.Norm(k.coefficients, 2)
}

// expCost is the time of an exponential and its trips through memory, in operations.
const expCost = 50

func (k *kernel) Cost() float64 {
	return float64(k.centres.Rows*(2*k.centres.Cols+expCost) + 2*len(k.metric.Data))
}
