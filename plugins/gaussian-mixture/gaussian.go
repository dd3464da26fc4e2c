// Package gaussian is the standard normal reference distribution, whose
// shifted and scaled copies make a Gaussian mixture.
package gaussian

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// Plugin returns the distribution plugin "gaussian-mixture".
func Plugin() sdk.Plugin {
	return sdk.Plugin{
		Name:            "gaussian-mixture",
		Summary:         "Mixtures of multivariate normal distributions",
		NewDistribution: func(sdk.Options) (sdk.Distribution, error) { return normal{}, nil },
	}
}

type normal struct{}

func (normal) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	if dim < 1 {
		return sdk.DistributionTraits{}, sdk.Invalid("dim", "%d is too small; use at least 1", dim)
	}
	identity := make([]float64, dim*dim)
	for i := range dim {
		identity[i*dim+i] = 1
	}
	return sdk.DistributionTraits{
		Mean:        make([]float64, dim),
		Covariance:  identity,
		Third:       make([]float64, dim),
		Fourth:      slices.Repeat([]float64{3}, dim),
		Spherical:   true,
		Independent: true,
		Profile:     &sdk.Profile{},
	}, nil
}

func (normal) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	constant := float64(dim) * math.Log(2*math.Pi)
	for i := range dst {
		point := z[i*dim : (i+1)*dim]
		dst[i] = -(constant + floats.Dot(point, point)) / 2
	}
	return nil
}

func (normal) FromUnit(_ context.Context, points []float64, _ int) error {
	sdk.NormalQuantiles(points)
	return nil
}

func (normal) FromNormal(context.Context, []float64, int) error { return nil }

func (normal) MarginalCDF(_ context.Context, values []float64, _ int) error {
	for i, z := range values {
		values[i] = sdk.NormalCDF(z)
	}
	return nil
}

func (normal) Triangular(_ context.Context, m *sdk.Mixture) (sdk.Map, error) {
	return sdk.NewNormalTriangular(m)
}
