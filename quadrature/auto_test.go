package quadrature

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	gaussian "github.com/tqmc/tqmc/plugins/gaussian-mixture"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

func chosen(t *testing.T, model Model, plan Plan, goal Goal) Plan {
	t.Helper()
	plan, err := Choose(t.Context(), ruleCatalog, model, plan, goal)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestAutoBeatsThePapersRule(t *testing.T) {
	for name, c := range map[string]struct {
		model Model
		n     uint64
		gain  float64
	}{
		"separated":          {shippedModel("five-modes"), 4096, 1e6},
		"fitted":             {shippedModel("iris"), 4096, 5},
		"signed":             {shippedModel("negative-weight"), 1024, 1e4},
		"more than N":        {wishartModel(2, 300), 256, 10},
		"not a power of two": {shippedModel("three-gaussians"), 1000, 1e3},
		"Student":            {modelOf(shippedModel("five-modes").Mixture, "student-mixture:df=10"), 1024, 10},
	} {
		paper := drawCloud(t, c.model, Plan{Method: ODE, Frame: FrameNone}, c.n).momentMiss(c.model)
		wantBelow(t, name, drawCloud(t, c.model, Plan{Method: Auto}, c.n).momentMiss(c.model), paper/c.gain)
	}
}

func TestAutoDoesNotGiveUpOnProbabilities(t *testing.T) {
	const n, seeds = 2048, 16
	model := wishartModel(2, 20)
	rule := sure(NewRule(t.Context(), ruleCatalog, model, chosen(t, model, Plan{}, Goal{N: n})))
	var exact, squares float64
	for j := range model.Mixture.Len() {
		exact += sdk.NormalCDF(-model.Mixture.Mean(j)[0]/coords.RowNorms(model.Mixture.Scale(j))[0]) / 20
	}
	for seed := range uint64(seeds) {
		miss := sure(ruleCloud(rule, Draw{N: n, Seed: seed})).expect(func(x []float64) float64 { return (1 - math.Copysign(1, x[0])) / 2 }) - exact
		squares += miss * miss / seeds
	}
	wantBelow(t, rule.Plan(), math.Sqrt(squares), math.Sqrt(exact*(1-exact)/n))
}

func TestAutoChoosesOnlyWhatIsOpen(t *testing.T) {
	given := Plan{Method: Auto, Points: "halton", Widen: 1.2, Frame: FrameNone, Solver: "tsit5", Tol: 1e-5}
	got := chosen(t, shippedModel("three-students"), given, Goal{N: 256})
	if given.Method = got.Method; got != given || got.Method == Auto {
		t.Errorf("got %+v", got)
	}
	if got := chosen(t, shippedModel("iris"), Plan{Method: ODE}, Goal{N: 256}); got != rule.Defaults(Plan{}) {
		t.Errorf("a named method gave %+v, want the defaults", got)
	}
}

func TestAutoDoesNotDependOnWorkers(t *testing.T) {
	model := wishartModel(4, 30)
	if one, many := chosen(t, model, Plan{}, Goal{N: 256, Workers: 1}), chosen(t, model, Plan{}, Goal{N: 256, Workers: 5}); one != many {
		t.Errorf("got %+v and %+v", one, many)
	}
}

func TestAutoTightensTheTolerance(t *testing.T) {
	// A reference with its conditionals hidden, and too many kernels for strata.
	model := kernelModel(1, 300, 1)
	model.Distribution = struct{ sdk.Distribution }{model.Distribution}
	plan := chosen(t, model, Plan{}, Goal{N: 256})
	wantBelow(t, plan, drawCloud(t, model, plan, 256).momentMiss(model), 1e-10)
}

func TestAutoForImportanceSampling(t *testing.T) {
	for _, kernels := range []int{10, 200, 4000} {
		model := kernelModel(2, kernels, 1.3)
		target := Func(func(x []float64) float64 { return -floats.Dot(x, x) })
		r := sure(Integrate(t.Context(), Problem{Model: model, Target: target}, Settings{Catalog: ruleCatalog, Replicates: 1}))
		wantBelow(t, r.Plan, r.LogEvidence-math.Log(math.Pi), 1e-9) // Sobol' points miss by 1e-4.
	}
}

// renamed returns the bundled generators of these names under others, and the Gaussian.
func renamed(names ...string) (catalog sdk.Plugins) {
	for _, plugin := range ruleCatalog {
		if slices.Contains(names, plugin.Name) {
			plugin.Name = "my-" + plugin.Name
			catalog = append(catalog, plugin)
		}
	}
	return append(catalog, gaussian.Plugin())
}

// autoMiss returns the error in the moments of the rule that auto takes from a catalog.
func autoMiss(t *testing.T, catalog sdk.Catalog, model Model, plan Plan) float64 {
	t.Helper()
	plan, err := Choose(t.Context(), catalog, model, plan, Goal{N: 4096})
	if err != nil {
		t.Fatal(err)
	}
	return sure(ruleCloud(sure(NewRule(t.Context(), catalog, model, plan)), Draw{N: 4096, Seed: 1})).momentMiss(model)
}

func TestAutoKnowsGeneratorsByTheirTraits(t *testing.T) {
	model := shippedModel("three-gaussians") // Monte Carlo would miss by about 0.03.
	wantBelow(t, "a renamed lattice", autoMiss(t, renamed("sobol", "halton", "lattice", "random"), model, Plan{}), 1e-9)
	wantBelow(t, "only Sobol' points", autoMiss(t, renamed("sobol"), model, Plan{}), 1e-3)
	wantBelow(t, "Halton points before random ones", autoMiss(t, renamed("random", "smolyak", "halton"), model, Plan{}), 3e-3)
	_, err := Choose(t.Context(), renamed("smolyak"), model, Plan{}, Goal{N: 64})
	wantRefusal(t, err, "points", "no randomised generator")
}

// installed is a catalog that has more generators than it lists.
type installed struct{ sdk.Plugins }

func (installed) DefaultGenerators(context.Context) ([]string, error) {
	return []string{"my-sobol"}, nil
}

func TestAutoTriesAGeneratorOnlyIfItIsEntered(t *testing.T) {
	catalog, model := installed{renamed("sobol", "lattice", "random")}, shippedModel("three-gaussians")
	plain := autoMiss(t, renamed("sobol"), model, Plan{})
	wantBelow(t, "one that is merely installed", autoMiss(t, catalog, model, Plan{})-plain, 0)
	wantBelow(t, "a better one", autoMiss(t, catalog, model, Plan{RacePoints: "my-lattice"}), 1e-9)
	wantBelow(t, "a worse one", autoMiss(t, catalog, model, Plan{RacePoints: "my-random"}), 1e-3)
	_, err := Choose(t.Context(), catalog, model, Plan{RacePoints: "my-latice"}, Goal{N: 64})
	wantRefusal(t, err, "", "did you mean")
	_, err = Choose(t.Context(), catalog, model, Plan{Method: ODE, RacePoints: "my-lattice"}, Goal{N: 64})
	wantRefusal(t, err, "race-points", "no race")
}

// brokenReference fails as a plugin that keeps dying would.
type brokenReference struct{ gumbel }

var errBrokenReference = errors.New("the plugin died")

func (brokenReference) FromUnit(context.Context, []float64, int) error { return errBrokenReference }

func TestAutoReportsFailures(t *testing.T) {
	model := shippedModel("iris")
	if _, err := Choose(t.Context(), ruleCatalog, Model{Mixture: model.Mixture, Distribution: brokenReference{}}, Plan{}, Goal{N: 64}); !errors.Is(err, errBrokenReference) {
		t.Errorf("got %v, want the plugin's error", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Choose(ctx, ruleCatalog, model, Plan{}, Goal{N: 64}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the cancellation", err)
	}
}
