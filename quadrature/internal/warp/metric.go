package warp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// A metric is the lower Cholesky factor of an information matrix.
type metric blas64.Triangular

// newMetric factorises the lower triangle of a, with the least ridge that serves.
func newMetric(a []float64, size int) metric {
	for ridge := 1e-12; ridge < 1e3; ridge *= 100 {
		sym := blas64.Symmetric{Uplo: blas.Lower, N: size, Stride: size, Data: slices.Clone(a)}
		for j := range size {
			sym.Data[j*size+j] += ridge*a[j*size+j] + 1e-200
		}
		if factor, ok := dense.Potrf(sym); ok {
			return metric(factor)
		}
	}
	// The matrix is not finite, so the parameters had better stay where they are.
	frozen := metric{Uplo: blas.Lower, Diag: blas.NonUnit, N: size, Stride: size, Data: make([]float64, size*size)}
	for j := range size {
		frozen.Data[j*size+j] = math.MaxFloat64
	}
	return frozen
}

// divide replaces v by its product with the inverse of the factor, or of its transpose.
func (m metric) divide(t blas.Transpose, v []float64) {
	blas64.Trsv(t, blas64.Triangular(m), blas64.Vector{N: len(v), Inc: 1, Data: v})
}

// solve turns a gradient into Newton's step, in place.
func (m metric) solve(gradient []float64) []float64 {
	m.divide(blas.NoTrans, gradient)
	m.divide(blas.Trans, gradient)
	return gradient
}

// descend subtracts step from x, halving it until the objective falls below
// loss. It returns the objective, whose last call was at the x that it leaves.
func descend(x, step []float64, loss float64, objective func() float64) float64 {
	start := slices.Clone(x)
	for length := 1.0; length > 1e-4; length /= 2 {
		floats.AddScaledTo(x, start, -length, step)
		if lower := objective(); lower <= loss {
			return lower
		}
	}
	copy(x, start)
	return objective()
}

// matrix views adjacent columns, from [columns], as the rows of a matrix.
func matrix(rows [][]float64) blas64.General {
	n := len(rows[0])
	return blas64.General{Rows: len(rows), Cols: n, Stride: n, Data: rows[0][:len(rows)*n]}
}

// products returns the inner product of each of a with each of b.
func products(a, b [][]float64) [][]float64 {
	c := columns(len(a), len(b))
	if len(b) == 1 {
		for j, row := range a {
			c[j][0] = floats.Dot(row, b[0])
		}
		return c
	}
	dense.Gemm(blas.NoTrans, blas.Trans, 1, matrix(a), matrix(b), 0, matrix(c))
	return c
}
