package conformance_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/sdk"
)

// A flaw is a broken plugin, with checks that must each expose it.
type flaw struct {
	name   string
	plugin sdk.Plugin
	checks []string
}

func by(checks ...string) []string { return checks }

func brokenGenerators() []flaw {
	sobol, grid := generator("sobol"), generator("smolyak:rule=hermite,level=3")
	scaled := func(factor float64) func(_, _ []float64, _ sdk.Request) {
		return func(nodes, _ []float64, _ sdk.Request) { floats.Scale(factor, nodes) }
	}
	return []flaw{
		{"ignores its offset", sobol.asking(func(r *sdk.Request) { r.Start = 0 }).plugin(), by("splits")},
		{"has a 32-bit index", sobol.asking(func(r *sdk.Request) { r.Start = min(r.Start, 1<<32) }).plugin(), by("indices")},
		{"ignores the replicate", sobol.asking(func(r *sdk.Request) { r.Replicate = 0 }).plugin(), by("seeds", "transport")},
		{"adds seed and replicate", sobol.asking(func(r *sdk.Request) { r.Seed, r.Replicate = r.Seed+r.Replicate, 0 }).plugin(), by("seeds")},
		{"hides its randomness", sobol.claiming(func(t *sdk.GeneratorTraits) { t.Randomized = false }).plugin(), by("seeds")},
		{"keeps its first node", sobol.then(func(nodes, _ []float64, r sdk.Request) {
			if r.Start == 0 {
				clear(nodes[:r.Dim])
			}
		}).plugin(), by("seeds")},
		{"depends on the size", sobol.asking(func(r *sdk.Request) { r.Seed += r.Size }).plugin(), by("extensible")},
		{"has no measure", sobol.claiming(func(t *sdk.GeneratorTraits) { t.Measure = sdk.Reference }).plugin(), by("traits")},
		{"has constants for 40 dimensions", sobol.then(func(_, _ []float64, r sdk.Request) { _ = make([]int, 40)[r.Dim-1] }).plugin(), by("domain")},
		{"leaves the cube", sobol.then(scaled(1.02)).plugin(), by("domain")},
		{"has a scale 2% off", sobol.then(scaled(0.98)).plugin(), by("integrals", "rate", "transport")},
		{"is plain, with a scale 2% off", generator("halton:scramble=none").then(scaled(0.98)).plugin(), by("integrals", "rate")},
		{"is a grid with a scale 2% off", grid.then(scaled(1.02)).plugin(), by("integrals")},
		{"is a grid for exp(-x^2)", tensorGrid(sdk.StandardNormal).then(scaled(1 / math.Sqrt2)).plugin(), by("integrals")},
		{"has weights 0.1% off", grid.then(func(_, w []float64, _ sdk.Request) { floats.Scale(1.001, w) }).plugin(), by("domain")},
		{"moves the lower level", grid.then(func(nodes, _ []float64, r sdk.Request) {
			if r.Lower {
				floats.Scale(-1, nodes)
			}
		}).plugin(), by("levels")},
		{"gives two axis nodes one ID", generatorPlugin(withAxes{grid, []sdk.AxisRule{
			{Nodes: []float64{0}, Weights: []float64{1}, IDs: []int{0}},
			{Nodes: []float64{-1, 1}, Weights: []float64{0.5, 0.5}, IDs: []int{0, 1}},
		}}), by("levels")},
		{"repeats a coordinate", sobol.then(func(nodes, _ []float64, r sdk.Request) {
			for node := range slices.Chunk(nodes, r.Dim) {
				node[r.Dim-1] = node[0]
			}
		}).plugin(), by("integrals", "transport")},
		{"boasts of its rate", generator("random").claiming(func(t *sdk.GeneratorTraits) { t.Rate = 1 }).plugin(), by("rate")},
		{"gives NaN", sobol.then(func(nodes, _ []float64, _ sdk.Request) { nodes[len(nodes)-1] = math.NaN() }).plugin(), by("domain", "transport")},
		{"panics on short calls", sobol.then(func(nodes, _ []float64, _ sdk.Request) { _ = nodes[1] }).plugin(), by("domain", "splits")},
	}
}

type withAxes struct {
	fakeGenerator
	levels []sdk.AxisRule
}

func (g withAxes) AxisRules(context.Context) ([]sdk.AxisRule, error) { return g.levels, nil }

type withNormalMap struct {
	fakeDistribution
	sdk.NormalMapper
}

type withMarginal struct {
	fakeDistribution
	sdk.Marginal
}

// withTriangular answers with the map to another mixture, or one that is not triangular.
type withTriangular struct {
	fakeDistribution
	triangular func(context.Context, *sdk.Mixture) (sdk.Map, error)
}

func (d withTriangular) Triangular(ctx context.Context, m *sdk.Mixture) (sdk.Map, error) {
	return d.triangular(ctx, m)
}

func brokenDistributions() []flaw {
	normal, five, six := distribution("gaussian-mixture"), distribution("student-mixture:df=5"), bundledDistribution("student-mixture:df=6")
	wider := func(z []float64) { floats.Scale(1.02, z) }
	heavy := distribution("student-mixture:df=1.5")
	return []flaw{
		{"has a scale 2% off", normal.editingImages(wider).plugin(), by("cube-map", "moments", "transport")},
		{"has no moments and a scale 2% off", heavy.editingImages(wider).plugin(), by("cube-map", "transport")},
		{"is 2% wider than it says", normal.editingImages(wider).editingDensity(func(v float64, z []float64) float64 {
			return v + floats.Dot(z, z)*(1-1/1.02/1.02)/2 - float64(len(z))*math.Log(1.02)
		}).plugin(), by("density", "moments", "transport")},
		// The exponent is -(df+1)/2 in place of -(df+d)/2, which is right for d = 1.
		{"has a wrong exponent", five.editingDensity(func(v float64, z []float64) float64 {
			return v + float64(len(z)-1)/2*math.Log1p(floats.Dot(z, z)/5)
		}).plugin(), by("density", "cube-map", "transport")},
		{"maps the cube with df 6 for 5", fakeDistribution{five.describe, five.logDensity, six.FromUnit}.plugin(), by("cube-map", "moments", "transport")},
		{"is not normalised above d = 2", normal.editingDensity(func(v float64, z []float64) float64 { return v + 0.01*float64(max(0, len(z)-2)) }).plugin(), by("cube-map")},
		{"has a fourth moment 1% off", five.claiming(func(t *sdk.DistributionTraits) { floats.Scale(1.01, t.Fourth) }).plugin(), by("density")},
		{"declares a variance that does not exist", heavy.claiming(func(t *sdk.DistributionTraits) {
			t.Covariance, t.TailIndex = must(five.describe(context.Background(), len(t.Mean))).Covariance, 0
		}).plugin(), by("density")},
		{"has no variance and a wrong mean", heavy.claiming(func(t *sdk.DistributionTraits) { t.Mean[0] = 0.02 }).plugin(), by("density")},
		{"has no mean", normal.claiming(func(t *sdk.DistributionTraits) { t.Mean = nil }).plugin(), by("traits")},
		{"is not independent", five.claiming(func(t *sdk.DistributionTraits) { t.Independent = true }).plugin(), by("symmetry")},
		{"is not spherical", gumbel.claiming(func(t *sdk.DistributionTraits) { t.Spherical = true }).plugin(), by("symmetry")},
		{"has a wrong profile", five.claiming(func(t *sdk.DistributionTraits) { t.Profile = &sdk.Profile{DF: 5.01} }).plugin(), by("fast-paths")},
		{"has a wrong normal map", distributionPlugin(withNormalMap{five, six.(sdk.NormalMapper)}), by("normal-map")},
		{"has a wrong marginal", distributionPlugin(withMarginal{five, six.(sdk.Marginal)}), by("marginal")},
		{"has a wrong triangular map", distributionPlugin(withTriangular{normal, func(ctx context.Context, m *sdk.Mixture) (sdk.Map, error) {
			return bundledDistribution("gaussian-mixture").(sdk.Conditioner).Triangular(ctx, must(m.At(0.98)))
		}}), by("triangular")},
		{"passes the flow off as triangular", distributionPlugin(withTriangular{normal, func(ctx context.Context, m *sdk.Mixture) (sdk.Map, error) {
			return sdk.NewTransport(ctx, m, normal, integrator("dopri5", func(*sdk.Problem) {}), sdk.TransportSettings{})
		}}), by("triangular")},
		{"depends on the batch", normal.editingImages(func(z []float64) { z[0] += 1e-12 }).plugin(), by("splits")},
		{"has a bounded support", normal.editingDensity(func(v float64, _ []float64) float64 { return math.Log(max(0, math.Exp(v)-1e-12)) }).plugin(), by("domain")},
		{"gives a NaN density", normal.editingDensity(func(v float64, z []float64) float64 { return v + 0*math.Sqrt(z[0]+3) }).plugin(), by("domain", "density")},
		{"gives a NaN point", normal.editingImages(func(z []float64) { z[len(z)-1] = math.NaN() }).plugin(), by("domain", "transport")},
	}
}

func brokenSolvers() []flaw {
	early := func(p *sdk.Problem) { p.To = min(p.To, 0.98) }
	sound := integrator("dopri5", func(*sdk.Problem) {})
	boastful, boastfulFixed := sound, integrator("rk4:steps=4", func(*sdk.Problem) {})
	boastful.traits.Order, boastfulFixed.traits.Order = 10, 5
	after := func(edit func(context.Context, sdk.Problem)) sdk.Plugin {
		return fakeIntegrator{sound.traits, func(ctx context.Context, p sdk.Problem) error {
			defer edit(ctx, p)
			return sound.solve(ctx, p)
		}}.plugin()
	}
	return []flaw{
		{"has a mistyped entry", tableau("dopri5", func(t *sdk.Tableau) { t.A[4][2] = 64484.0 / 6561 }), by("traits")},
		// The last row sums to what it should if its first entry is derived from the others.
		{"has a mistyped entry and right sums", tableau("tsit5", func(t *sdk.Tableau) {
			t.A[5][2] = 8.159376898576159
			t.A[5][0] = 1 - floats.Sum(t.A[5][1:])
		}), by("tableau", "order")},
		{"has an entry in the wrong column", tableau("rk4", func(t *sdk.Tableau) { t.A[2] = []float64{0.5, 0} }), by("tableau", "order")},
		{"has two error weights exchanged", tableau("dop853", func(t *sdk.Tableau) { t.Error[5], t.Error[6] = t.Error[6], t.Error[5] }), by("tableau")},
		{"underestimates its error", tableau("dopri5", func(t *sdk.Tableau) { floats.Scale(1e-4, t.Error) }), by("tolerance")},
		{"stops at t = 0.98", integrator("bulirsch-stoer", early).plugin(), by("solutions", "tolerance", "transport")},
		{"has fixed steps and stops at t = 0.98", integrator("rk4:steps=8", early).plugin(), by("solutions", "order", "transport")},
		{"goes point by point and stops at t = 0.98", integrator("bulirsch-stoer", early).oneByOne().plugin(), by("transport")},
		{"always starts at 0", integrator("dopri5", func(p *sdk.Problem) { p.From = 0 }).plugin(), by("solutions", "transport")},
		{"cannot go back", integrator("dopri5", func(p *sdk.Problem) { p.To = max(p.From, p.To) }).plugin(), by("backwards")},
		{"ignores the tolerance", integrator("dopri5", func(p *sdk.Problem) { p.Tol = 1e-6 }).plugin(), by("tolerance")},
		{"boasts of its order", boastful.plugin(), by("order")},
		{"has fixed steps and boasts of its order", boastfulFixed.plugin(), by("order")},
		{"depends on the batch", integrator("dopri5", func(p *sdk.Problem) { p.Tol /= float64(len(p.Points)) }).plugin(), by("splits")},
		{"looks past the end", after(func(ctx context.Context, p sdk.Problem) {
			_ = p.Field(ctx, make([]float64, p.Dim), []float64{p.To + 0.1}, p.Points[:p.Dim])
		}), by("field-calls")},
		{"swallows errors", fakeIntegrator{sound.traits, func(ctx context.Context, p sdk.Problem) error {
			_ = sound.solve(ctx, p)
			return nil
		}}.plugin(), by("field-calls")},
		{"gives NaN", after(func(_ context.Context, p sdk.Problem) { p.Points[0] = math.NaN() }), by("solutions", "transport")},
	}
}

func flaws() []flaw {
	return slices.Concat(brokenGenerators(), brokenDistributions(), brokenSolvers(), subtleFlaws())
}

// missedBy returns the flaw's checks that do not expose it with the given seed.
func (f flaw) missedBy(t *testing.T, seed uint64) []string {
	t.Helper()
	var missed []string
	for _, check := range f.checks {
		report := run(t, sdk.Plugins{f.plugin}, conformance.Settings{Seed: seed, Checks: by(check)})
		if failure := report.Results[0].Failure; failure == nil {
			missed = append(missed, check)
		} else if seed == 0 {
			t.Logf("%s: %.250s", check, failure)
		}
	}
	return missed
}

func TestBrokenPluginsFail(t *testing.T) {
	var exercised []string
	for _, f := range flaws() {
		exercised = append(exercised, f.checks...)
		t.Run(string(f.plugin.Kind())+" "+f.name, func(t *testing.T) {
			if missed := f.missedBy(t, 0); missed != nil {
				t.Errorf("the plugin gets past %v", missed)
			}
		})
	}
	for _, check := range conformance.Checks() {
		if !slices.Contains(exercised, check) {
			t.Errorf("no plugin here shows that the check %s can fail", check)
		}
	}
}
