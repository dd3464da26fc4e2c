package quadrature_test

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// cachingRunner recalls what it has seen, and has every round with a stage done from
// its definition alone, as a cluster would.
type cachingRunner struct {
	problem  quadrature.Problem
	stored   map[quadrature.Task][]byte
	computed int
}

func (c *cachingRunner) Run(ctx context.Context, round quadrature.Round) (err error) {
	compute := round.ComputeBatch
	if round.Stage != nil {
		if compute, err = quadrature.NewStageCompute(ctx, c.problem, quadrature.Settings{Catalog: plugins.Bundled()}, round.Stage.Definition); err != nil {
			return err
		}
	}
	for _, task := range round.Tasks {
		if c.stored[task] == nil {
			results, err := compute(ctx, []quadrature.Task{task})
			if err != nil {
				return err
			}
			c.stored[task], c.computed = results[0], c.computed+1
		}
		if err := round.Accept(task, c.stored[task]); err != nil {
			return err
		}
	}
	return nil
}

func TestStagesShareOneBudget(t *testing.T) {
	var seen recorder
	settings := quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.Composition}, MaxEvals: 8192, Stages: new(quadrature.Stages)}
	_, problem := mustExplore(t, seen.wrap(func(x []float64) float64 { return -floats.Dot(x, x) }), quadrature.Chains{Dim: 2}, settings)
	r := mustIntegrate(t, problem, settings)
	if seen.calls != r.Evaluations || r.Evaluations != settings.Stages.Evaluations() || r.Evaluations > 8192 || !holds(*r.LogEvidenceInterval, math.Log(math.Pi)) {
		t.Errorf("%d calls gave %+v", seen.calls, r)
	}
	settings.Catalog, settings.N = plugins.Bundled(), 64
	if _, err := quadrature.Integrate(t.Context(), problem, settings); err == nil || seen.calls != r.Evaluations {
		t.Errorf("a spent budget gave %v after %d calls", err, seen.calls)
	}
}

func TestEachStageHasValuesOfItsOwn(t *testing.T) {
	models := []quadrature.Model{exampleModel(t, "three-gaussians"), exampleModel(t, "five-modes"), roundModel(t, "gaussian-mixture", 2, 3)}
	run := func(runner quadrature.Runner) (results []quadrature.Result) {
		settings := quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.ODE}, N: 256, Runner: runner, Stages: new(quadrature.Stages)}
		for _, model := range models {
			r := mustIntegrate(t, quadrature.Problem{Model: model, Integrand: ridgeIntegrand(cosineRidge)}, settings)
			if exact := cosineRidge.under(model.Mixture); math.Abs(r.Estimate[0]-exact) > 5*r.StdErr[0] {
				t.Errorf("got %v, want %v", r.Interval[0], exact)
			}
			results = append(results, r)
		}
		return results
	}
	cache := &cachingRunner{problem: quadrature.Problem{Model: models[0], Integrand: ridgeIntegrand(cosineRidge)}, stored: map[quadrature.Task][]byte{}}
	want, first := run(nil), run(cache)
	computed := cache.computed
	if again := run(cache); !reflect.DeepEqual(first, want) || !reflect.DeepEqual(again, want) || cache.computed != computed {
		t.Errorf("stored stages give %+v, then %+v after %d more tasks; want %+v", first, again, cache.computed-computed, want)
	}
}

func TestBoundsGiveLognormalAndUniformInputs(t *testing.T) {
	model := roundModel(t, "gaussian-mixture", 2, 1)
	var err error
	if model.Bounds, err = sdk.NewBounds([]float64{0, 2}, []float64{math.Inf(1), 6}); err != nil {
		t.Fatal(err)
	}
	settings := quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.Stratified, Points: "lattice", Widen: 2}}
	r := mustIntegrate(t, quadrature.Problem{Model: model}, settings)
	want := []float64{math.Sqrt(math.E), 4, math.Sqrt(math.E * (math.E - 1)), 4 / math.Sqrt(12)}
	if got := slices.Concat(r.Estimate, r.SD); !floats.EqualApprox(got, want, 1e-3) {
		t.Errorf("the means and deviations are %v, want %v", got, want)
	}
	// The target is in the user's units: a gamma density of shape 3, times x2.
	target := quadrature.Func(func(x []float64) float64 { return 2*math.Log(x[0]) - x[0] + math.Log(x[1]) })
	r = mustIntegrate(t, quadrature.Problem{Model: model, Target: target}, settings)
	if got, want := append(slices.Clone(r.Estimate), r.LogEvidence), []float64{3, 13.0 / 3, math.Log(2 * 16)}; !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("the means and log evidence are %v, want %v", got, want)
	}
}

func TestInterimEstimatesLeadToTheLast(t *testing.T) {
	var sizes []uint64
	settings := quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.Stratified}, N: 16, AbsTol: 1e-2}
	settings.Interim = func(r quadrature.Result) { sizes = append(sizes, r.N) }
	r := mustIntegrate(t, quadrature.Problem{Model: exampleModel(t, "three-gaussians")}, settings)
	if len(sizes) == 0 || sizes[0] != 16 || 2*sizes[len(sizes)-1] != r.N {
		t.Errorf("the sizes %v came before %d", sizes, r.N)
	}
}
