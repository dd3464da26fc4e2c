package conformance_test

import (
	"context"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/sdk"
)

// fromCoordinate edits each coordinate from number first on, counting from 1.
func (g fakeGenerator) fromCoordinate(first int, edit func(node []float64, k int) float64) fakeGenerator {
	return g.then(func(nodes, _ []float64, r sdk.Request) {
		for node := range slices.Chunk(nodes, r.Dim) {
			for k := first - 1; k < r.Dim; k++ {
				node[k] = edit(node, k)
			}
		}
	})
}

// nodeByNode makes each node with a request of its own.
func (g fakeGenerator) nodeByNode() fakeGenerator {
	return fakeGenerator{g.describe, func(ctx context.Context, nodes, _ []float64, req sdk.Request) error {
		for node := range slices.Chunk(nodes, req.Dim) {
			if err := g.fill(ctx, node, nil, req); err != nil {
				return err
			}
			req.Start++
		}
		return nil
	}}
}

// scratch is a number that calls share by mistake. Being atomic, it does not
// trouble the race detector.
type scratch struct{ bits atomic.Uint64 }

// pass puts the values through the scratch space.
func (s *scratch) pass(values []float64) {
	for i, v := range values {
		s.bits.Store(math.Float64bits(v))
		if i == 0 && runtime.GOMAXPROCS(0) == 1 {
			runtime.Gosched()
		}
		values[i] = math.Float64frombits(s.bits.Load())
	}
}

func (d fakeDistribution) clipped(low, high float64) fakeDistribution {
	return fakeDistribution{d.describe, d.logDensity, func(ctx context.Context, points []float64, dim int) error {
		for i, u := range points {
			points[i] = min(max(u, low), high)
		}
		return d.fromUnit(ctx, points, dim)
	}}
}

type univariate interface {
	LogProb(float64) float64
	Quantile(float64) float64
	Mean() float64
	Variance() float64
}

// independent has coordinates that follow u, on the support from low to high.
func independent(u univariate, low, high float64) fakeDistribution {
	return fakeDistribution{
		describe: func(_ context.Context, dim int) (sdk.DistributionTraits, error) {
			t := sdk.DistributionTraits{Mean: slices.Repeat([]float64{u.Mean()}, dim), Covariance: make([]float64, dim*dim), Independent: true}
			for k := range dim {
				t.Covariance[k*dim+k] = u.Variance()
			}
			if !math.IsInf(low, 0) || !math.IsInf(high, 0) {
				t.Support = &sdk.Support{Low: low, High: high}
			}
			return t, nil
		},
		logDensity: func(_ context.Context, dst, z []float64, dim int) error {
			for i := range dst {
				dst[i] = 0
				for _, v := range z[i*dim : (i+1)*dim] {
					if v <= low || v >= high {
						dst[i] = -inf
						break
					}
					dst[i] += u.LogProb(v)
				}
			}
			return nil
		},
		fromUnit: func(_ context.Context, points []float64, _ int) error {
			for i, p := range points {
				points[i] = u.Quantile(p)
			}
			return nil
		},
	}
}

// arcsine is the beta distribution whose density is infinite at both ends.
type arcsine struct{ distuv.Beta }

func (arcsine) Quantile(p float64) float64 { return math.Pow(math.Sin(math.Pi/2*p), 2) }

// boxMuller maps pairs of coordinates to the normal, by no quantile function.
func boxMuller() fakeDistribution {
	d := distribution("gaussian-mixture")
	quantiles := d.fromUnit
	d.fromUnit = func(ctx context.Context, points []float64, dim int) error {
		if dim%2 == 1 {
			return quantiles(ctx, points, dim)
		}
		for pair := range slices.Chunk(points, 2) {
			radius := math.Sqrt(-2 * math.Log(pair[0]))
			sin, cos := math.Sincos(2 * math.Pi * pair[1])
			pair[0], pair[1] = radius*cos, radius*sin
		}
		return nil
	}
	return d
}

var (
	inf         = math.Inf(1)
	uniform     = independent(distuv.Uniform{Min: 1, Max: 3}, 1, 3)
	exponential = independent(distuv.Exponential{Rate: 2}, 0, inf)
)

// soundReferences are on supports, or have unusual maps from the cube.
func soundReferences() (sound sdk.Plugins) {
	for _, d := range []struct {
		name string
		fakeDistribution
	}{
		{"uniform", uniform},
		{"arcsine", independent(arcsine{distuv.Beta{Alpha: 0.5, Beta: 0.5}}, 0, 1)},
		{"lognormal", independent(distuv.LogNormal{Sigma: 1.5}, 0, inf)},
		{"weibull", independent(distuv.Weibull{K: 0.7, Lambda: 1}, 0, inf)},
		{"pareto", independent(distuv.Pareto{Xm: 1, Alpha: 3}, 1, inf).claiming(func(t *sdk.DistributionTraits) { t.TailIndex = 3 })},
		{"triangle", independent(distuv.NewTriangle(-1, 2, 0, nil), -1, 2)},
		{"laplace", independent(distuv.Laplace{Scale: 1}, -inf, inf).clipped(1e-15, 1-1e-15)},
		{"box-muller", boxMuller()},
	} {
		plugin := d.plugin()
		plugin.Name = d.name
		sound = append(sound, plugin)
	}
	return sound
}

// subtleFlaws show only in high dimensions, at far indices, in the tails, under
// concurrent calls or at the edge of a support.
func subtleFlaws() []flaw {
	sobol, plain, grid := generator("sobol"), generator("halton:scramble=none"), generator("smolyak:rule=hermite,level=2")
	back := func(n int) func([]float64, int) float64 {
		return func(node []float64, k int) float64 { return node[k-n] }
	}
	scaled := func(by float64) func([]float64, int) float64 {
		return func(node []float64, k int) float64 { return by * node[k] }
	}
	wrapping := func(period uint64) fakeGenerator { return sobol.asking(func(r *sdk.Request) { r.Start %= period }) }
	normal, shared := distribution("gaussian-mixture"), new(scratch)
	farOut := func(beyond float64) fakeDistribution {
		return normal.editingDensity(func(v float64, z []float64) float64 { return max(v, -beyond*beyond/2-float64(len(z))) })
	}
	racing, solver := normal, integrator("dopri5", func(*sdk.Problem) {})
	racing.logDensity = func(ctx context.Context, dst, z []float64, dim int) error {
		z = slices.Clone(z)
		shared.pass(z)
		return normal.logDensity(ctx, dst, z, dim)
	}
	var current atomic.Pointer[sdk.Problem]
	high := by("high-dimensions")
	return []flaw{
		{"repeats its coordinates from the 17th", sobol.fromCoordinate(17, back(16)).plugin(), high},
		{"mirrors its coordinates from the 257th", sobol.fromCoordinate(257, func(node []float64, k int) float64 { return 1 - node[k-256] }).plugin(), high},
		{"halves its coordinates from the 13th", sobol.fromCoordinate(13, scaled(0.5)).plugin(), high},
		{"is 2% off from the 101st coordinate", sobol.fromCoordinate(101, scaled(0.98)).plugin(), high},
		{"is plain, and repeats its coordinates from the 17th", plain.fromCoordinate(17, back(16)).plugin(), high},
		{"is plain, and halves its coordinates from the 13th", plain.fromCoordinate(13, scaled(0.5)).plugin(), high},
		{"is a grid that repeats its coordinates from the 17th", grid.fromCoordinate(17, back(16)).plugin(), high},
		{"wraps its start at 2^16", wrapping(1 << 16).plugin(), by("indices")},
		{"wraps its start at 10^6", wrapping(1e6).plugin(), by("indices")},
		{"wraps its start at 2^24", wrapping(1 << 24).plugin(), by("indices")},
		{"wraps each index at 2^16", generator("lattice").asking(func(r *sdk.Request) { r.Start %= 1 << 16 }).nodeByNode().plugin(), by("indices")},
		{"shares scratch space", sobol.then(func(nodes, _ []float64, _ sdk.Request) { shared.pass(nodes) }).plugin(), by("concurrency")},
		{"shares scratch space in its density", racing.plugin(), by("concurrency")},
		{"shares scratch space in its map", normal.editingImages(shared.pass).plugin(), by("concurrency")},
		{"keeps its problem in a field", fakeIntegrator{solver.traits, func(ctx context.Context, p sdk.Problem) error {
			own := p
			current.Store(&own)
			p.Field = func(ctx context.Context, dst, t, x []float64) error { return current.Load().Field(ctx, dst, t, x) }
			return solver.solve(ctx, p)
		}}.plugin(), by("concurrency")},
		{"clips at 1 - 1e-6", normal.clipped(0, 1-1e-6).plugin(), by("tails")},
		{"clips at 1e-9", exponential.clipped(1e-9, 1).plugin(), by("tails")},
		{"has a floor under its density from 5 on", farOut(5).plugin(), by("tails", "density")},
		{"has a floor under its density from 10 on", farOut(10).plugin(), by("density")},
		{"overwrites its input", normal.editingDensity(func(v float64, z []float64) float64 { z[0] *= z[0]; return v }).plugin(), by("input")},
		{"hides its support", uniform.claiming(func(t *sdk.DistributionTraits) { t.Support = nil }).plugin(), by("domain")},
		{"has a backward support", uniform.claiming(func(t *sdk.DistributionTraits) { t.Support = &sdk.Support{Low: 3, High: 1} }).plugin(), by("traits")},
		{"leaves its support", exponential.claiming(func(t *sdk.DistributionTraits) { t.Support.High = 5 }).plugin(), by("domain")},
		{"has a density outside its support", uniform.editingDensity(func(_ float64, z []float64) float64 { return -math.Ln2 * float64(len(z)) }).plugin(), by("domain")},
		{"is not normalised on its support", exponential.editingDensity(func(v float64, _ []float64) float64 { return v + 0.01 }).plugin(), by("density", "cube-map")},
		{"has a scale 2% off on its support", exponential.editingImages(func(z []float64) { floats.Scale(1.02, z) }).plugin(), by("tails", "moments", "cube-map")},
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	for name, want := range map[string]string{
		"repeats its coordinates from the 17th":     "the correlation of x",
		"wraps its start at 2^24":                   "wraps around",
		"clips at 1 - 1e-6":                         "clipped",
		"has a floor under its density from 10 on":  "the log-density far out",
		"hides its support":                         "a declared Support",
		"is not normalised on its support":          "LogDensity lacks a constant",
		"has a density outside its support":         "-Inf, outside the Support",
		"is plain, and halves its coordinates from": "x13",
	} {
		all := subtleFlaws()
		f := all[slices.IndexFunc(all, func(f flaw) bool { return strings.HasPrefix(f.name, name) })]
		if err := run(t, sdk.Plugins{f.plugin}, conformance.Settings{Checks: f.checks}).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestResultsAreReportedAsTheyCome(t *testing.T) {
	var streamed []conformance.Result
	calls := 0
	counting := generator("sobol").then(func(_, _ []float64, _ sdk.Request) { calls++ }).plugin()
	callsAtFirst := -1
	report := run(t, sdk.Plugins{counting}, conformance.Settings{Checks: by("traits", "domain"), Finished: func(result conformance.Result) {
		if streamed = append(streamed, result); callsAtFirst < 0 {
			callsAtFirst = calls
		}
	}})
	if !slices.EqualFunc(streamed, report.Results, func(a, b conformance.Result) bool { return a.Check == b.Check }) || callsAtFirst != 0 || calls == 0 {
		t.Errorf("got %v for %v, the first after %d of %d calls", streamed, report.Results, callsAtFirst, calls)
	}
}
