package surrogate

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

// Matrix returns data as rows of the given length.
func Matrix(data []float64, cols int) blas64.General {
	return blas64.General{Rows: len(data) / cols, Cols: cols, Stride: cols, Data: data}
}

// Rows returns a view of a's rows from start up to end.
func Rows(a blas64.General, start, end int) blas64.General {
	return Matrix(a.Data[start*a.Cols:end*a.Cols], a.Cols)
}

func zeros(rows, cols int) blas64.General { return Matrix(make([]float64, rows*cols), cols) }

func row(a blas64.General, i int) []float64 { return a.Data[i*a.Stride:][:a.Cols] }

func lower(a blas64.General) blas64.Symmetric {
	return blas64.Symmetric{Uplo: blas.Lower, N: a.Rows, Stride: a.Stride, Data: a.Data}
}

// product returns op(a) op(b), where op transposes as tA and tB say.
func product(tA, tB blas.Transpose, a, b blas64.General) blas64.General {
	rows, cols := a.Rows, b.Cols
	if tA == blas.Trans {
		rows = a.Cols
	}
	if tB == blas.Trans {
		cols = b.Rows
	}
	c := zeros(rows, cols)
	dense.Gemm(tA, tB, 1, a, b, 0, c)
	return c
}

// project returns each point's product with each of the directions, as a row.
func project(points, directions blas64.General) blas64.General {
	return product(blas.NoTrans, blas.Trans, points, directions)
}

// solve returns A⁻¹ b, given A's Cholesky factor.
func solve(factor blas64.Triangular, b []float64) []float64 {
	x := slices.Clone(b)
	line := func(i int) []float64 { return factor.Data[i*factor.Stride:][:i+1] }
	for i := range x {
		x[i] = (x[i] - coords.Dot(x[:i], line(i))) / line(i)[i]
	}
	for i := len(x) - 1; i >= 0; i-- {
		x[i] /= line(i)[i]
		addScaled(x[:i], -x[i], line(i))
	}
	return x
}

// blocks yields views of at most size of a's rows, each with the index of its first.
func blocks(a blas64.General, size int) iter.Seq2[int, blas64.General] {
	return func(yield func(int, blas64.General) bool) {
		for start := 0; start < a.Rows; start += size {
			if !yield(start, Rows(a, start, min(a.Rows, start+size))) {
				return
			}
		}
	}
}

func addScaled(dst []float64, factor float64, x []float64) {
	blas64.Implementation().Daxpy(len(dst), factor, x, 1, dst, 1)
}

func square(x float64) float64 { return x * x }

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
