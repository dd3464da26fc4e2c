package quadrature_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

func TestLejaGridsDoNotUnderstateTheirChange(t *testing.T) {
	const exact = 0.6556795424187984 // sqrt(e pi / 2) erfc(1 / sqrt 2)
	runge := quadrature.Func(func(x []float64) float64 {
		product := 1.0
		for _, v := range x {
			product /= 1 + v*v
		}
		return product
	})
	for dim, levels := range map[int][]int{1: {40, 50, 60}, 2: {30, 40, 60}} {
		for _, level := range levels {
			plan := quadrature.Plan{Method: quadrature.Stratified, Points: fmt.Sprint("smolyak:rule=leja,level=", level)}
			r := mustIntegrate(t, quadrature.Problem{Model: roundModel(t, "gaussian-mixture", dim, 1), Integrand: runge}, quadrature.Settings{Plan: plan, AbsTol: 1e-5})
			if miss := math.Abs(r.Estimate[0] - math.Pow(exact, float64(dim))); r.Change[0] < miss || r.Converged {
				t.Errorf("level %d in %d dimensions is off by %.2g, and reports a change of %.2g", level, dim, miss, r.Change[0])
			}
		}
	}
	plan := quadrature.Plan{Method: quadrature.Stratified, Points: "smolyak:rule=leja,level=30"}
	if r := mustIntegrate(t, quadrature.Problem{Model: roundModel(t, "gaussian-mixture", 1, 1), Integrand: ridgeIntegrand(cosineRidge)}, quadrature.Settings{Plan: plan, AbsTol: 1e-12}); !r.Converged {
		t.Errorf("a cosine has not converged: %+v", r)
	}
}

func TestAutoFallsBackFromWideningIntoAFailure(t *testing.T) {
	model := roundModel(t, "gaussian-mixture", 2, 1)
	var err error
	if model.Mixture, err = sdk.NewMixture(nil, [][]float64{{10, 200}}, []mat.Matrix{mat.NewDiagDense(2, []float64{1, 20})}); err != nil {
		t.Fatal(err)
	}
	var seen recorder
	problem := quadrature.Problem{Model: model, Integrand: seen.wrap(func(x []float64) float64 { return math.Sqrt(x[1] / x[0]) })}
	r := mustIntegrate(t, problem, quadrature.Settings{MaxEvals: 1 << 15, Workers: 1})
	// The exact value is by SciPy's quad, as a product of two integrals.
	if !holds(r.Interval[0], 4.48362379) || !hasCode(r, quadrature.WideningDropped) || r.Plan.Widen != 1 || !r.Reliable {
		t.Errorf("got %+v", r)
	}
	if seen.calls != r.Evaluations || r.Evaluations > 1<<15 {
		t.Errorf("%d evaluations were reported of %d", r.Evaluations, seen.calls)
	}

	widened := quadrature.Settings{Catalog: plugins.Bundled(), Plan: quadrature.Plan{Method: quadrature.Stratified, Widen: 3}}
	if _, err := quadrature.Integrate(t.Context(), problem, widened); err == nil || !strings.Contains(err.Error(), "set widen to 1") {
		t.Errorf("the user's own widening gave %v, want a hint", err)
	}
	problem.Integrand = quadrature.Func(func(x []float64) float64 { return math.Sqrt(math.Hypot(x[0]-10, x[1]/20-10) - 1) })
	if _, err := quadrature.Integrate(t.Context(), problem, widened); err == nil || strings.Contains(err.Error(), "widen") {
		t.Errorf("a failure at the centre gave %v, want no hint", err)
	}
}

func hasCode(r quadrature.Result, code quadrature.WarningCode) bool {
	return slices.ContainsFunc(r.Diagnostics, func(w quadrature.Warning) bool { return w.Code == code })
}

// uniform is a reference on (-1, 1), which may or may not say so.
type uniform struct{ declared bool }

func (u uniform) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	traits := sdk.DistributionTraits{Mean: make([]float64, dim), Covariance: make([]float64, dim*dim), Independent: true}
	for k := range dim {
		traits.Covariance[k*dim+k] = 1.0 / 3
	}
	if u.declared {
		traits.Support = &sdk.Support{Low: -1, High: 1}
	}
	return traits, nil
}

func (uniform) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	for i := range dst {
		dst[i] = -float64(dim) * math.Ln2
		if floats.Norm(z[i*dim:][:dim], math.Inf(1)) > 1 {
			dst[i] = math.Inf(-1)
		}
	}
	return nil
}

func (uniform) FromUnit(_ context.Context, points []float64, _ int) error {
	floats.Scale(2, points)
	floats.AddConst(-1, points)
	return nil
}

func TestAReferenceWithASupportIsNeverWidened(t *testing.T) {
	for _, declared := range []bool{true, false} {
		model := roundModel(t, "gaussian-mixture", 2, 3)
		model.Distribution = uniform{declared}
		problem := quadrature.Problem{Model: model, Integrand: quadrature.Func(func(x []float64) float64 { return x[0] * x[0] })}
		if r := mustIntegrate(t, problem, quadrature.Settings{N: 256}); !holds(r.Interval[0], 3) || r.Plan.Widen != 1 || r.Plan.Method == quadrature.ODE {
			t.Errorf("got %+v, want 3", r)
		}
		_, err := quadrature.Integrate(t.Context(), problem, quadrature.Settings{Catalog: plugins.Bundled(), Plan: quadrature.Plan{Method: quadrature.Stratified, Widen: 1.25}})
		if invalid, ok := errors.AsType[*sdk.InputError](err); !ok || invalid.Field != "widen" {
			t.Errorf("got %v, want widening refused", err)
		}
	}
}

func TestDoubtsAreSafeWithoutATarget(t *testing.T) {
	r := mustIntegrate(t, quadrature.Problem{Model: exampleModel(t, "iris")}, quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.Stratified}, N: 64})
	if r.Doubts() != nil || !r.Reliable {
		t.Errorf("got %v and %+v", r.Doubts(), r)
	}
}

func TestComputeOutlivesTheContextThatMadeIt(t *testing.T) {
	problem := quadrature.Problem{Model: exampleModel(t, "three-gaussians")}
	settings := quadrature.Settings{Catalog: plugins.Bundled(), Plan: quadrature.Plan{Method: quadrature.ODE}, N: 64}
	want := mustIntegrate(t, problem, settings)
	ctx, cancel := context.WithCancel(t.Context())
	remote, err := quadrature.NewCompute(ctx, problem, settings)
	cancel()
	if err != nil {
		t.Fatal(err)
	}
	settings.Runner = cuttingRunner(1, remote)
	if got := mustIntegrate(t, problem, settings); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// batchSizes is a function that notes how many points each call has.
type batchSizes struct {
	sync.Mutex
	sizes []int
}

func (b *batchSizes) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	b.Lock()
	defer b.Unlock()
	b.sizes = append(b.sizes, len(points)/dim)
	return quadrature.Func(func(x []float64) float64 { return -floats.Dot(x, x) }).Evaluate(ctx, dst, points, dim)
}

func TestSmallTasksShareBatches(t *testing.T) {
	var f, target batchSizes
	r := mustIntegrate(t, quadrature.Problem{Model: exampleModel(t, "three-gaussians"), Integrand: &f}, quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.ODE}, Workers: 2})
	if r.SolverError == nil || slices.Min(f.sizes) < 32 || len(f.sizes) > 20 {
		t.Errorf("the batches have the sizes %v", f.sizes)
	}
	mustExplore(t, &target, quadrature.Chains{Dim: 2, BurnIn: 20, Steps: 10}, quadrature.Settings{Workers: 1})
	if !slices.Equal(target.sizes, slices.Repeat([]int{10}, 31)) {
		t.Errorf("ten chains' batches have the sizes %v", target.sizes)
	}
}
