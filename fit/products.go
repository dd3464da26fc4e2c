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
