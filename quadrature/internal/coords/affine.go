// Package coords changes coordinates: affine maps, and the frames in which a
// mixture is standard.
package coords

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// Dot is a dot product whose rounding depends on the values alone. That
// of a BLAS may depend on their addresses, and so on the chunking.
func Dot(a, b []float64) float64 {
	b = b[:len(a)]
	var s0, s1, s2, s3 float64
	i := 0
	for ; i+3 < len(a); i += 4 {
		s0 += a[i] * b[i]
		s1 += a[i+1] * b[i+1]
		s2 += a[i+2] * b[i+2]
		s3 += a[i+3] * b[i+3]
	}
	for ; i < len(a); i++ {
		s0 += a[i] * b[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// Affine sets dst, which must not overlap z, to shift + scale z. The scale is a
// *mat.DiagDense or a *mat.Dense.
func Affine(dst, shift []float64, scale mat.Matrix, z []float64) {
	if diagonal, ok := scale.(*mat.DiagDense); ok {
		for k, s := range diagonal.RawBand().Data {
			dst[k] = shift[k] + s*z[k]
		}
		return
	}
	raw := scale.(*mat.Dense).RawMatrix()
	for k := range dst {
		dst[k] = shift[k] + Dot(z, raw.Data[k*raw.Stride:])
	}
}

// RowNorms returns the length of each row of a scale: the spread that it gives
// each coordinate.
func RowNorms(scale mat.Matrix) []float64 {
	dim, _ := scale.Dims()
	norms := make([]float64, dim)
	for k := range norms {
		if dense, ok := scale.(*mat.Dense); ok {
			norms[k] = floats.Norm(dense.RawRowView(k), 2)
		} else {
			norms[k] = math.Abs(scale.At(k, k))
		}
	}
	return norms
}

// lowerFactor returns the lower-triangular L with a positive diagonal and
// L L^T = a a^T, and overwrites a. Unlike a Cholesky factorisation of the
// product, it keeps the thinnest directions.
func lowerFactor(a *mat.Dense) *mat.Dense {
	dim, _ := a.Dims()
	work := make([]float64, 2*dim)
	lapack64.Gelqf(a.RawMatrix(), work[:dim], work[dim:], dim)
	lower := mat.NewDense(dim, dim, nil)
	for i := range dim {
		for k := range i + 1 {
			lower.Set(i, k, a.At(i, k)*math.Copysign(1, a.At(k, k)))
		}
	}
	return lower
}

// solveLower replaces b by lower^-1 b.
func solveLower(lower, b *mat.Dense) {
	raw := lower.RawMatrix()
	blas64.Trsm(blas.Left, blas.NoTrans, 1, blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: raw.Rows, Data: raw.Data, Stride: raw.Stride}, b.RawMatrix())
}

// PrincipalAxes returns the eigenvectors of spread as columns, from the largest
// eigenvalue down, each with its largest entry positive. Any orthogonal matrix
// would be correct for our uses, so if there are none it returns the identity.
func PrincipalAxes(spread *mat.SymDense) *mat.Dense {
	dim := spread.SymmetricDim()
	size := mat.Trace(spread)
	var negated mat.SymDense
	negated.ScaleSym(-1, spread)
	// Break ties in favour of earlier coordinates. Left to rounding errors, they
	// would give two mixtures that are all but equal quite different points.
	for k := range dim {
		negated.SetSym(k, k, negated.At(k, k)+1e-6*(size+1e-6)*float64(k)/float64(dim))
	}
	var eigen mat.EigenSym
	if !(size <= math.MaxFloat64/2) || !eigen.Factorize(&negated, true) {
		return mat.DenseCopyOf(Isotropic(dim, 1))
	}
	axes := new(mat.Dense)
	eigen.VectorsTo(axes)
	for k := range dim {
		if axis := mat.Col(nil, k, axes); slices.Max(axis) < -slices.Min(axis) {
			floats.Scale(-1, axis)
			axes.SetCol(k, axis)
		}
	}
	return axes
}

// Isotropic returns size times the identity.
func Isotropic(dim int, size float64) *mat.DiagDense {
	return mat.NewDiagDense(dim, slices.Repeat([]float64{size}, dim))
}

// Finite reports whether v is neither infinite nor NaN.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// CheckOverflow names the first point that is not finite.
func CheckOverflow(points []float64, dim int) error {
	for i, x := range points {
		if !Finite(x) {
			return &sdk.PointError{Index: uint64(i / dim), Point: slices.Clone(points[i/dim*dim:][:dim]), Reason: "it is beyond the range of floating-point numbers"}
		}
	}
	return nil
}
