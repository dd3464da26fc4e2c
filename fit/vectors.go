package fit

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tqmc/tqmc/internal/dense"
)

// multiply sets c to a b.
func multiply(a, b, c blas64.General) { dense.Gemm(blas.NoTrans, blas.NoTrans, 1, a, b, 0, c) }

// multiplyTransposed sets c to beta c + a bᵀ.
func multiplyTransposed(beta float64, a, b, c blas64.General) {
	dense.Gemm(blas.NoTrans, blas.Trans, 1, a, b, beta, c)
}

// solveLower sets b to l⁻¹ b, for a lower triangular l.
func solveLower(l []float64, b blas64.General) {
	dense.Trsm(blas.Left, blas.NoTrans, 1, blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: b.Rows, Stride: b.Rows, Data: l}, b)
}

// affine sets dst to a x + b.
func affine(dst []float64, a float64, x []float64, b float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = a*v + b
	}
}

// scaleBy multiplies each entry of dst by that of x.
func scaleBy(dst, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] *= v
	}
}

// raise sets each entry of dst to that of x, if that is larger.
func raise(dst, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = max(dst[i], v)
	}
}

// subtractAbove subtracts x from dst, but goes no lower than least.
func subtractAbove(dst, x []float64, least float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = max(dst[i]-v, least)
	}
}

// sumSquares sets dst to the squared lengths of the columns of z.
func sumSquares(dst []float64, z blas64.General) {
	clear(dst)
	k := 0
	for ; k+4 <= z.Rows; k += 4 { // Four rows at a time save loads and stores of dst.
		a, b, c, d := rowOf(z, k)[:len(dst)], rowOf(z, k+1)[:len(dst)], rowOf(z, k+2)[:len(dst)], rowOf(z, k+3)[:len(dst)]
		for i := range dst {
			dst[i] += a[i]*a[i] + b[i]*b[i] + (c[i]*c[i] + d[i]*d[i])
		}
	}
	for ; k < z.Rows; k++ {
		for i, v := range rowOf(z, k)[:len(dst)] {
			dst[i] += v * v
		}
	}
}
