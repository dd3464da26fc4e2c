package conformance_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/sdk"
)

func screen(t *testing.T, plugin sdk.Plugin, spec string, dim int) conformance.Result {
	return must(conformance.Screen(t.Context(), sdk.Plugins{plugin}, plugin.Kind(), spec, dim))
}

func TestSoundPluginsPassTheScreen(t *testing.T) {
	for _, plugin := range slices.Concat(plugins.Bundled(), unusual(), soundReferences()) {
		for _, spec := range conformance.SubjectOf(plugin).Specs {
			for _, dim := range []int{1, 2, 3, 20} {
				if result := screen(t, plugin, spec, dim); result.Status == conformance.Failed {
					t.Errorf("%s, d = %d: %v", spec, dim, result.Failure)
				}
			}
		}
	}
}

func TestTheScreenCatchesWrongNumbers(t *testing.T) {
	scaled := func(d fakeDistribution, factor float64) sdk.Plugin {
		return d.editingImages(func(z []float64) { floats.Scale(factor, z) }).plugin()
	}
	normal, sobol := distribution("gaussian-mixture"), generator("sobol")
	for name, plugin := range map[string]sdk.Plugin{
		"quantile 1% wide":          scaled(normal, 1.01),
		"quantile 1% narrow":        scaled(gumbel, 0.99),
		"1% wide, with no moments":  scaled(distribution("student-mixture:df=1.5"), 1.01),
		"1% wide, by Box-Muller":    scaled(boxMuller(), 1.01),
		"1% wide, on a half-line":   scaled(exponential, 1.01),
		"1% narrow, on an interval": scaled(uniform, 0.99),
		"variance 1% off":           normal.claiming(func(t *sdk.DistributionTraits) { floats.Scale(1.01, t.Covariance) }).plugin(),
		"undeclared interval":       uniform.claiming(func(t *sdk.DistributionTraits) { t.Support = nil }).plugin(),
		"undeclared half-line":      exponential.claiming(func(t *sdk.DistributionTraits) { t.Support = nil }).plugin(),
		"ignored replicate":         sobol.asking(func(r *sdk.Request) { r.Replicate = 0 }).plugin(),
		"ignored seed":              sobol.asking(func(r *sdk.Request) { r.Seed = 0 }).plugin(),
		"ignored start":             sobol.asking(func(r *sdk.Request) { r.Start = 0 }).plugin(),
		"nodes 1% off":              sobol.then(func(nodes, _ []float64, _ sdk.Request) { floats.Scale(0.99, nodes) }).plugin(),
		"wrong tableau":             tableau("rk4", func(t *sdk.Tableau) { t.A[2] = []float64{0.5, 0} }),
		"stops early":               integrator("dopri5", func(p *sdk.Problem) { p.To = min(p.To, 0.98) }).plugin(),
	} {
		for _, dim := range []int{1, 2, 17} {
			if result := screen(t, plugin, "fake", dim); result.Status != conformance.Failed {
				t.Errorf("%s, d = %d: %s", name, dim, result.Status)
			}
		}
	}
}

func BenchmarkScreen(b *testing.B) {
	catalog := sdk.Plugins{gumbel.plugin(), generator("sobol").plugin()}
	for _, plugin := range catalog {
		b.Run(string(plugin.Kind()), func(b *testing.B) {
			for b.Loop() {
				must(conformance.Screen(b.Context(), catalog, plugin.Kind(), "fake", 5))
			}
		})
	}
}
