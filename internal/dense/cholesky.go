package dense

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Potrf replaces the stored triangle of a by its Cholesky factor, and returns
// that: a is t*tᵀ if the triangle is the lower one, and tᵀ*t if it is the upper.
// If a is not positive definite, ok is false and the triangle is spoilt.
func Potrf(a blas64.Symmetric) (t blas64.Triangular, ok bool) {
	t = blas64.Triangular{Uplo: a.Uplo, Diag: blas.NonUnit, N: a.N, Data: a.Data, Stride: a.Stride}
	return t, factorise(lower(a.Data, a.N, a.Stride, a.Uplo))
}

// factorise halves the matrix, so that most of the work is in large products.
func factorise(a view) bool {
	if a.rows <= tileCols {
		return factoriseSmall(a)
	}
	half := roundUp(a.rows/2, tileCols)
	rest := a.rows - half
	first, below, last := a.part(0, 0, half, half), a.part(half, 0, rest, half), a.part(half, half, rest, rest)
	if !factorise(first) {
		return false
	}
	solve(first, false, 1, below.transposed(), everywhere)
	multiply(last, lowerTriangle, -1, below, below.transposed(), 1)
	return factorise(last)
}

func factoriseSmall(a view) bool {
	var l [tileCols * tileCols]float64
	a.pack(l[:], tileCols, 1)
	for j := range a.rows {
		pivot := l[j*tileCols:][:j+1]
		for i := j; i < a.rows; i++ {
			row := l[i*tileCols:][:j+1]
			sum := row[j]
			for k, v := range pivot[:j] {
				sum -= float64(row[k] * v)
			}
			switch {
			case i > j:
				row[j] = sum / pivot[j]
			case sum > 0:
				row[j] = math.Sqrt(sum)
			default:
				return false
			}
		}
	}
	a.unpack(l[:], tileCols, lowerTriangle)
	return true
}

// Potrs replaces b by the solution X of A*X = b, given A's factor from [Potrf].
func Potrs(t blas64.Triangular, b blas64.General) {
	first, second := blas.NoTrans, blas.Trans
	if t.Uplo == blas.Upper {
		first, second = second, first
	}
	Trsm(blas.Left, first, 1, t, b)
	Trsm(blas.Left, second, 1, t, b)
}

// Potri replaces a factor from [Potrf] by the same triangle of the inverse of the
// matrix that was factorised, and returns that. If t is singular, ok is false.
func Potri(t blas64.Triangular) (a blas64.Symmetric, ok bool) {
	a = blas64.Symmetric{Uplo: t.Uplo, N: t.N, Data: t.Data, Stride: t.Stride}
	n, l := t.N, lower(t.Data, t.N, t.Stride, t.Uplo)
	inverse := newView(make([]float64, n*n), n, n, n)
	for i := range n {
		if *l.at(i, i) == 0 {
			return a, false
		}
		*inverse.at(i, i) = 1
	}
	solve(l, false, 1, inverse, lowerTriangle)
	// Each band of the inverse's rows ends at the diagonal, and so does its part in the product.
	scale(l.transposedIf(t.Uplo == blas.Upper), triangle(t.Uplo), 0)
	for k := 0; k < n; k += blockDepth / 2 {
		end := min(k+blockDepth/2, n)
		band := inverse.part(k, 0, end-k, end)
		multiply(l.part(0, 0, end, end), lowerTriangle, 1, band.transposed(), band, 1)
	}
	return a, true
}

func triangle(uplo blas.Uplo) region {
	if uplo == blas.Upper {
		return region{0, far}
	}
	return lowerTriangle
}
