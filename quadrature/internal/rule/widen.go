package rule

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// widen multiplies reference points by factor, and returns the weights that
// make up for it: the reference's density over that of the widened points.
func widen(ctx context.Context, dist sdk.Distribution, ref sdk.DistributionTraits, points []float64, dim int, factor float64) ([]float64, error) {
	ratios := make([]float64, len(points)/dim)
	before := make([]float64, len(ratios))
	if err := logKernel(ctx, dist, ref, before, points, dim); err != nil {
		return nil, err
	}
	floats.Scale(factor, points)
	if err := logKernel(ctx, dist, ref, ratios, points, dim); err != nil {
		return nil, err
	}
	logJacobian := float64(dim) * math.Log(factor)
	for i := range ratios {
		ratios[i] = math.Exp(logJacobian + ratios[i] - before[i])
		if !coords.Finite(ratios[i]) {
			return nil, &sdk.PointError{Index: uint64(i), Point: points[i*dim : (i+1)*dim], Reason: "its weight after widening is not finite"}
		}
	}
	return ratios, nil
}

// logKernel is the reference's log-density up to a constant. For the normal it
// spares the points a trip to the plugin.
func logKernel(ctx context.Context, dist sdk.Distribution, ref sdk.DistributionTraits, dst, points []float64, dim int) error {
	if !ref.Gaussian() {
		return dist.LogDensity(ctx, dst, points, dim)
	}
	for i := range dst {
		z := points[i*dim : (i+1)*dim]
		dst[i] = -coords.Dot(z, z) / 2
	}
	return nil
}

// WideningWaste is the number of widened normal points that carry as much
// weight as one plain point: the mean square of their ratios.
func WideningWaste(factor float64, dim int) float64 {
	return math.Pow(factor*factor/math.Sqrt(2*factor*factor-1), float64(dim))
}

// checkWidening refuses a factor that is unsound, or would put all the weight of
// any feasible rule on a few points. With heavy tails the ratios vary far less.
func checkWidening(factor float64, dim int, ref sdk.DistributionTraits) error {
	const hopeless = 1e6
	if ref.Support != nil && factor != 1 {
		return sdk.Invalid("widen", "the reference lives on %v, which widened points would leave or fail to cover; leave it out", ref.Support)
	}
	if ref.TailIndex == 0 && WideningWaste(factor, dim) > hopeless {
		return sdk.Invalid("widen", "%v in %d dimensions leaves fewer than one point in a million with any weight; widen less, or not at all above about ten dimensions", factor, dim)
	}
	return nil
}
