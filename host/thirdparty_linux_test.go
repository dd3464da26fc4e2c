package host

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// BenchmarkThirdParty carries points from the cube to a mixture of each reference.
// The time leaves out that of starting the plugin.
func BenchmarkThirdParty(b *testing.B) {
	const chunk = 1 << 13
	dirs := []string{install(b, "plain"), installPython(b, "../examples/python")}
	rng := rand.New(rand.NewPCG(1, 1))
	var means [][]float64
	var scales []mat.Matrix
	for range 4 {
		mean, scale := make([]float64, 10), mat.NewDense(10, 10, nil)
		for i := range mean {
			for k := range i {
				scale.Set(i, k, rng.NormFloat64()/4)
			}
			mean[i] = rng.NormFloat64()
			scale.Set(i, i, 0.6+rng.Float64())
		}
		means, scales = append(means, mean), append(scales, scale)
	}
	for name, m := range map[string]*sdk.Mixture{"d=2,J=3": threeGaussians(), "d=10,J=4": must(sdk.NewMixture(nil, means, scales))} {
		cube := uniform(chunk * m.Dim())
		for _, spec := range []string{"gaussian-mixture", "plain", "plain:logistic=true", "plain:uneven=true", "hyperbolic-secant"} {
			b.Run(name+"/"+spec, func(b *testing.B) {
				run := func(chunks int) float64 {
					start, h := spent(), newHost(b, Config{Dirs: dirs})
					flow := transportOf(b.Context(), h, m, spec, "dopri5", sdk.TransportSettings{Input: sdk.UnitCube, Workers: 1})
					for range chunks {
						must(flow.Apply(b.Context(), slices.Clone(cube)))
					}
					check(b, h.Close())
					return float64(spent() - start)
				}
				chunks := 128 / m.Dim()
				var times []float64
				for b.Loop() {
					times = append(times, run(chunks)-run(0))
				}
				b.ReportMetric(floats.Sum(times)/float64(len(times)*chunks*chunk), "cpu-ns/point")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
