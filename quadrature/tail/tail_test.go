package tail

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

func budget(evaluations, seed uint64) quadrature.Settings {
	return quadrature.Settings{Catalog: catalog, MaxEvals: evaluations, Seed: seed, Workers: 1}
}

func (e event) problem() Problem {
	return Problem{Model: e.model, Integrand: quadrature.Func(e.f), Threshold: e.threshold}
}

func named(name string) event {
	all := events()
	return all[slices.IndexFunc(all, func(e event) bool { return e.name == name })]
}

// near reports whether the truth is within twice the reach of a narrow interval. The
// long tests hold intervals to their own level.
func near(interval *[2]float64, truth, relative float64) bool {
	width := interval[1] - interval[0]
	return math.Abs(truth-(interval[0]+interval[1])/2) <= width && width/2 <= relative*math.Abs(truth)
}

func TestProbabilities(t *testing.T) {
	for _, name := range []string{
		"plane, even odds", "plane, 1e-15", "plane, a light wide component", "two planes, Student", "two planes, 60 inputs",
		"a hidden branch", "corner", "exponential, two sums", "uniform sum", "logistic, sum",
	} {
		e := named(name)
		var calls atomic.Uint64
		problem := e.problem()
		problem.Integrand = quadrature.Func(func(x []float64) float64 {
			calls.Add(1)
			return e.f(x)
		})
		r := sure(Estimate(t.Context(), problem, budget(1000, 1)))
		if !r.Reliable || !near(r.ProbabilityInterval, e.probability, 0.2) || r.ThresholdInterval != nil {
			t.Errorf("%s: %v, for %v; %v", name, *r.ProbabilityInterval, e.probability, r.Warnings)
		}
		if calls.Load() != r.Evaluations || r.Evaluations > 1000 {
			t.Errorf("%s: %d evaluations were made, and %d reported", name, calls.Load(), r.Evaluations)
		}
	}
}

func TestValueAtRiskAndShortfall(t *testing.T) {
	const p, df = 1e-4, 5
	z, student := -distuv.UnitNormal.Quantile(p), distuv.StudentsT{Sigma: 1, Nu: df}
	q := -student.Quantile(p)
	for name, c := range map[string]struct {
		problem              Problem
		threshold, shortfall float64
	}{
		"normal, lower": {Problem{Model: normal(4), Lower: true}, -z, -distuv.UnitNormal.Prob(z) / p},
		"Student": {Problem{Model: modelOf("student-mixture:df=5", nil, [][]float64{{0, 0, 0}}, round(3, 1))},
			q, (df + q*q) / (df - 1) * student.Prob(q) / p},
	} {
		c.problem.Integrand, c.problem.Probability = quadrature.Func(along), p
		r := sure(Estimate(t.Context(), c.problem, budget(2000, 2)))
		if !r.Reliable || r.ProbabilityInterval != nil || !near(r.ThresholdInterval, c.threshold, 0.005) || !near(r.ShortfallInterval, c.shortfall, 0.02) {
			t.Errorf("%s: threshold %v for %v, shortfall %v for %v; %v", name, r.ThresholdInterval, c.threshold, r.ShortfallInterval, c.shortfall, r.Warnings)
		}
	}
}

func TestAQuantileAtAnAtom(t *testing.T) {
	capped := quadrature.Func(func(x []float64) float64 { return min(x[0], 3) })
	r := sure(Estimate(t.Context(), Problem{Model: normal(2), Integrand: capped, Probability: 1e-4}, budget(1000, 0)))
	if !r.Reliable || *r.ThresholdInterval != [2]float64{3, 3} || *r.Shortfall != 3 {
		t.Errorf("%+v", r)
	}
}

func TestDesignPoints(t *testing.T) {
	e := named("four branches")
	r := sure(Estimate(t.Context(), e.problem(), budget(4000, 3)))
	u, v := 4.5/math.Sqrt2, 3.5/math.Sqrt2+0.75
	for _, want := range [][]float64{{u, u}, {-u, -u}, {v, -v}, {-v, v}} {
		if !slices.ContainsFunc(r.DesignPoints, func(p DesignPoint) bool {
			return floats.Distance(p.Point, want, 2) < 0.15 && p.Value == e.f(p.Point) && p.Value > e.threshold && slices.Equal(p.Deviations, p.Point)
		}) {
			t.Errorf("none of %v is at %v", r.DesignPoints, want)
		}
	}
	for x := range slices.Chunk(r.Points, 2) {
		if e.f(x) <= e.threshold {
			t.Errorf("%v is not in the tail", x)
		}
	}
}

func TestDoubts(t *testing.T) {
	cauchyLike := modelOf("student-mixture:df=2", nil, [][]float64{{0, 0}}, round(2, 1))
	for code, problem := range map[quadrature.WarningCode]Problem{
		quadrature.ConstantOutput: {Model: normal(2), Integrand: quadrature.Func(func([]float64) float64 { return 1 }), Threshold: 2},
		NotReached:                {Model: normal(2), Integrand: quadrature.Func(func(x []float64) float64 { return math.Tanh(x[0]) }), Threshold: 2},
		IndicatorOutput:           {Model: normal(2), Integrand: quadrature.Func(func(x []float64) float64 { return math.Copysign(1, x[0]-4) })},
		HeavyShortfall:            {Model: cauchyLike, Integrand: quadrature.Func(func(x []float64) float64 { return x[0] * x[0] }), Probability: 1e-3},
	} {
		r := sure(Estimate(t.Context(), problem, budget(2000, 4)))
		if r.Reliable || len(r.Diagnostics) != 1 || r.Diagnostics[0].Code != code {
			t.Errorf("want %s, and got %+v", code, r.Diagnostics)
		}
		if r.Probability == 0 && (r.Shortfall != nil || !(r.ProbabilityInterval[1] > 0)) {
			t.Errorf("%s: a confident zero, %+v", code, r)
		}
	}
}

func TestAnOutputThatOverflows(t *testing.T) {
	model := modelOf("student-mixture:df=3", nil, [][]float64{{0, 0}}, round(2, 1))
	f := quadrature.Func(func(x []float64) float64 { return math.Exp(x[0]) })
	r := sure(Estimate(t.Context(), Problem{Model: model, Integrand: f, Threshold: math.Exp(200)}, budget(1000, 6)))
	if r.Reliable || r.Diagnostics[0].Code != HeavyShortfall || !near(r.ProbabilityInterval, studentTail(3)(200), 0.2) {
		t.Errorf("%v; %+v", r.ProbabilityInterval, r.Diagnostics)
	}
}

func TestAnIntegrandThatFailsFarOut(t *testing.T) {
	f := quadrature.Func(func(x []float64) float64 { return x[0] + 0*math.Sqrt(x[1]+5.5) })
	r := sure(Estimate(t.Context(), Problem{Model: normal(2), Integrand: f, Threshold: 7}, budget(2000, 5)))
	if !r.Reliable || len(r.Diagnostics) != 1 || r.Diagnostics[0].Code != Unexplored || !near(r.ProbabilityInterval, normalTail(7), 0.05) {
		t.Errorf("%v; %+v", r.ProbabilityInterval, r.Diagnostics)
	}
}

func TestTolerancesAndWorkers(t *testing.T) {
	e := named("plane, a negative weight")
	settings := quadrature.Settings{Catalog: catalog, RelTol: 0.002, Workers: 1}
	r := sure(Estimate(t.Context(), e.problem(), settings))
	if !r.Converged || !near(r.ProbabilityInterval, e.probability, 0.002) || r.Evaluations > 20000 {
		t.Errorf("%v after %d evaluations; %v", r.ProbabilityInterval, r.Evaluations, r.Warnings)
	}
	if settings.Workers = 3; !reflect.DeepEqual(sure(Estimate(t.Context(), e.problem(), settings)), r) {
		t.Error("the result depends on the workers")
	}
	settings.RelTol, settings.MaxEvals = 1e-6, 3000
	if r = sure(Estimate(t.Context(), e.problem(), settings)); r.Converged || !r.Reliable || r.Evaluations > 3000 || r.Evaluations < 2800 {
		t.Errorf("an impossible tolerance gave %d evaluations and %v", r.Evaluations, r.Warnings)
	}
}

func TestBadInputCostsNothing(t *testing.T) {
	for field, spoil := range map[string]func(*Problem, *quadrature.Settings){
		"integrand":   func(p *Problem, _ *quadrature.Settings) { p.Integrand = nil },
		"model":       func(p *Problem, _ *quadrature.Settings) { p.Model = quadrature.Model{} },
		"threshold":   func(p *Problem, _ *quadrature.Settings) { p.Threshold = math.NaN() },
		"probability": func(p *Problem, _ *quadrature.Settings) { p.Probability = 0.1 },
		"catalog":     func(_ *Problem, s *quadrature.Settings) { s.Catalog = nil },
		"max-evals":   func(_ *Problem, s *quadrature.Settings) { s.MaxEvals = 100 },
		"replicates":  func(_ *Problem, s *quadrature.Settings) { s.Replicates = 1 },
		"points":      func(_ *Problem, s *quadrature.Settings) { s.Plan.Points = "smolyak" },
		"method":      func(_ *Problem, s *quadrature.Settings) { s.Plan.Method = quadrature.ODE },
	} {
		problem := Problem{Model: normal(2), Threshold: 3, Integrand: quadrature.Func(func([]float64) float64 {
			t.Errorf("%s: the integrand was evaluated", field)
			return 0
		})}
		settings := budget(1000, 0)
		spoil(&problem, &settings)
		_, err := Estimate(t.Context(), problem, settings)
		if invalid, ok := errors.AsType[*sdk.InputError](err); !ok || invalid.Field != field {
			t.Errorf("%s: %v", field, err)
		}
	}
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f := quadrature.Func(func(x []float64) float64 {
		if x[0] > 4 {
			cancel()
		}
		return x[0]
	})
	if _, err := Estimate(ctx, Problem{Model: normal(2), Integrand: f, Threshold: 5}, budget(2000, 0)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
