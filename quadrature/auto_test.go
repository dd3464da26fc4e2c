package quadrature

import (
	"context"
	"errors"
	"math"
	"testing"

	gaussian "github.com/tqmc/tqmc/plugins/gaussian-mixture"
	"github.com/tqmc/tqmc/plugins/sobol"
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
	if plan.Method != ODE || plan.Tol > 1e-11 {
		t.Errorf("got %+v, want ode with a tight tolerance", plan)
	}
	wantBelow(t, plan, drawCloud(t, model, plan, 256).momentMiss(model), 1e-10)
}

func TestAutoForImportanceSampling(t *testing.T) {
	for _, kernels := range []int{10, 200, 4000} {
		got := chosen(t, kernelModel(2, kernels, 1.3), Plan{}, Goal{N: 4096, Importance: true})
		if got.Method != Triangular || got.Points != "lattice" || got.Widen != 1 {
			t.Errorf("%d wide kernels: got %+v, want the triangular map of an unwidened lattice", kernels, got)
		}
	}
}

func TestAutoMakesDoWithTheCatalog(t *testing.T) {
	plan, err := Choose(t.Context(), sdk.Plugins{sobol.Plugin(), gaussian.Plugin()}, shippedModel("iris"), Plan{}, Goal{N: 1024})
	if err != nil || plan.Method != Stratified || plan.Points != "sobol" {
		t.Errorf("got %+v and %v, want stratified Sobol' points", plan, err)
	}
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
