package rule

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// LatentDistribution is the spec of the reference of a [LatentMixture].
const LatentDistribution = "gaussian-mixture"

// latentGap parts the latent components by far more than any proposal's width.
const latentGap = 1000

// LatentMixture returns a mixture of standard normal components that [FromLatent]
// carries to m, which must have no negative weight. Unlike copies of a reference
// with a support, its own copies can be moved and stretched at will. If there are
// several components, a further coordinate, the last, keeps them apart.
func LatentMixture(m *sdk.Mixture) (*sdk.Mixture, error) {
	dim := m.Dim() + min(1, m.Len()-1)
	weights, means := make([]float64, m.Len()), make([][]float64, m.Len())
	for j := range weights {
		weights[j], means[j] = m.Weight(j), make([]float64, dim)
		means[j][dim-1] = latentGap * float64(j)
	}
	return sdk.NewMixture(weights, means, []mat.Matrix{coords.Isotropic(dim, 1)})
}

// FromLatent returns the model's points, on the unbounded scale, for latent ones.
func FromLatent(ctx context.Context, model Model, latent []float64) ([]float64, error) {
	m := model.Mixture
	dim := m.Dim()
	var z []float64
	var picks []int
	for point := range slices.Chunk(latent, dim+min(1, m.Len()-1)) {
		pick := min(max(math.Round(point[len(point)-1]/latentGap), 0), float64(m.Len()-1))
		z, picks = append(z, point[:dim]...), append(picks, int(pick))
	}
	if err := sdk.ToReference(ctx, model.Distribution, z, dim, sdk.StandardNormal); err != nil {
		return nil, err
	}
	points := make([]float64, len(z))
	for i, j := range picks {
		coords.Affine(points[i*dim:][:dim], m.Mean(j), m.Scale(j), z[i*dim:][:dim])
	}
	return points, nil
}
