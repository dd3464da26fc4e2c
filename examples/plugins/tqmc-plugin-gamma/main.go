// Command tqmc-plugin-gamma is an example of a reference distribution on a
// half-line: independent gamma coordinates with a scale of 1.
package main

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/tqmc/tqmc/sdk"
)

var plugin = sdk.Plugin{
	Name:    "gamma",
	Summary: "components with independent gamma coordinates",
	Version: "1.0",
	Options: []sdk.Option{{Name: "shape", Type: sdk.Float, Default: "2", Min: 0.1, Max: 1000, Help: "the shape, which is also the mean"}},
	NewDistribution: func(options sdk.Options) (sdk.Distribution, error) {
		return gamma{options.Float("shape")}, nil
	},
}

func main() { sdk.Serve(plugin) }

type gamma struct{ shape float64 }

func (g gamma) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	each := func(value float64) []float64 { return slices.Repeat([]float64{value}, dim) }
	covariance := make([]float64, dim*dim)
	for k := range dim {
		covariance[k*dim+k] = g.shape
	}
	return sdk.DistributionTraits{
		Mean:        each(g.shape),
		Covariance:  covariance,
		Third:       each(2 * g.shape),
		Fourth:      each(3 * g.shape * (g.shape + 2)),
		Support:     &sdk.Support{Low: 0, High: math.Inf(1)},
		Independent: true,
	}, nil
}

func (g gamma) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	logNorm, _ := math.Lgamma(g.shape)
	for i := range dst {
		dst[i] = 0
		for _, value := range z[i*dim : (i+1)*dim] {
			if value <= 0 {
				dst[i] = math.Inf(-1)
				break
			}
			dst[i] += (g.shape-1)*math.Log(value) - value - logNorm
		}
	}
	return nil
}

func (g gamma) FromUnit(_ context.Context, points []float64, _ int) error {
	for i, u := range points {
		points[i] = mathext.GammaIncRegInv(g.shape, u)
	}
	return nil
}
