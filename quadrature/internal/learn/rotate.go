package learn

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
	"github.com/tqmc/tqmc/sdk"
)

// withScales returns m with each distinct scale replaced.
func withScales(m *sdk.Mixture, replace func(scale mat.Matrix) (mat.Matrix, error)) (*sdk.Mixture, error) {
	weights, means := make([]float64, m.Len()), make([][]float64, m.Len())
	var scales []mat.Matrix
	for j := range m.Len() {
		weights[j], means[j] = m.Weight(j), m.Mean(j)
		if j == 0 || !m.Shared() {
			scale, err := replace(m.Scale(j))
			if err != nil {
				return nil, err
			}
			scales = append(scales, scale)
		}
	}
	return sdk.NewMixture(weights, means, scales)
}

// widened returns m with every scale multiplied by a factor.
func widened(m *sdk.Mixture, factor float64) (*sdk.Mixture, error) {
	return withScales(m, func(scale mat.Matrix) (mat.Matrix, error) {
		if diagonal, ok := scale.(*mat.DiagDense); ok {
			return mat.NewDiagDense(m.Dim(), floats.ScaleTo(make([]float64, m.Dim()), factor, diagonal.RawBand().Data)), nil
		}
		wide := new(mat.Dense)
		wide.Scale(factor, scale)
		return wide, nil
	})
}

// canRotate reports whether turning m's components takes under a fifth of a second.
func canRotate(m *sdk.Mixture) bool {
	const maxWork, overhead = 1 << 24, 1 << 14
	distinct := m.Len()
	if m.Shared() {
		distinct = 1
	}
	return m.Dim() > 1 && m.Dim()*m.Dim()*m.Dim()+overhead <= maxWork/distinct
}

// rotated turns each component about its centre, so that the generator's first
// coordinates, its most uniform, carry the most of the stand-ins' gradients. It
// keeps the shapes, and so the mixture if its reference is spherical.
func rotated(m *sdk.Mixture, law *surrogate.Law, standIns []*standIn) (*sdk.Mixture, error) {
	dim := m.Dim()
	var all []float64
	for _, s := range standIns {
		own := slices.Clone(s.gradients.Data)
		floats.Scale(1/max(floats.Norm(own, 2), math.SmallestNonzeroFloat64), own)
		all = append(all, own...)
	}
	for gradient := range slices.Chunk(all, dim) {
		floats.Div(gradient, law.Units())
	}
	multiply := func(a blas64.General, tB blas.Transpose, b blas64.General) blas64.General {
		product := surrogate.Matrix(make([]float64, len(a.Data)), dim)
		dense.Gemm(blas.NoTrans, tB, 1, a, b, 0, product)
		return product
	}
	return withScales(m, func(scale mat.Matrix) (mat.Matrix, error) {
		full := mat.DenseCopyOf(scale).RawMatrix()
		directions, _, err := surrogate.PrincipalDirections(multiply(surrogate.Matrix(all, dim), blas.NoTrans, full))
		if err != nil {
			return nil, err
		}
		return mat.NewDense(dim, dim, multiply(full, blas.Trans, directions).Data), nil
	})
}
