package quadrature

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/sdk"
)

// A fallible is a function that fails somewhere, with the truth about it.
type fallible struct {
	name              string
	model             Model
	f                 Func
	mean, probability float64
}

func unless(failed bool, v float64) float64 {
	if failed {
		return math.NaN()
	}
	return v
}

// byChance is true at a tenth of all points, in no order that a rule could follow.
func byChance(x []float64) bool { return (math.Float64bits(x[0])*0x9e3779b97f4a7c15>>32)%10 == 0 }

func fallibles() []fallible {
	cdf, pdf := distuv.UnitNormal.CDF, distuv.UnitNormal.Prob
	normal := normalModel(nil, [][]float64{{0, 0}}, diagonalScale(1, 1))
	apart := normalModel([]float64{0.9, 0.1}, [][]float64{{0, 0}, {20, 5}}, diagonalScale(1, 1), diagonalScale(1, 2))
	beyond := func(name string, c float64) fallible {
		return fallible{name, normal, func(x []float64) float64 { return unless(x[0] > c, x[0]) }, -pdf(c) / cdf(c), cdf(-c)}
	}
	return []fallible{
		beyond("often", 0.3), beyond("seldom", 2.2), beyond("hardly ever", 3.2), beyond("mostly", -1.2),
		{"by chance", normal, func(x []float64) float64 { return unless(byChance(x), x[1]*x[1]) }, 1, 0.1},
		{"aslant", normal, func(x []float64) float64 { return unless(x[0]+x[1] > 1, math.Exp(x[0])) }, math.Exp(0.5) / 2 / cdf(math.Sqrt(0.5)), cdf(-math.Sqrt(0.5))},
		{"indicator", normal, func(x []float64) float64 { return unless(x[0] > 0.5, max(0, math.Copysign(1, x[1]-1.5))) }, cdf(-1.5), cdf(-0.5)},
		{"a component", apart, func(x []float64) float64 { return unless(x[0] > 10, x[1]+1) }, 1, 0.1},
	}
}

func (c fallible) integrate(ctx context.Context, settings Settings) (Result, error) {
	settings.Catalog = ruleCatalog
	return Integrate(ctx, Problem{Model: c.model, Integrand: c.f, AllowFailures: true}, settings)
}

func holds(interval [2]float64, truth float64) bool {
	return interval[0] <= truth && truth <= interval[1]
}

func TestEstimatesGivenSuccess(t *testing.T) {
	for _, c := range fallibles() {
		for _, plan := range []Plan{{Method: Stratified}, {Method: Stratified, Widen: 1.25}, {Method: ODE}} {
			var mu sync.Mutex
			var failed, listed [][]float64
			f := c.f
			logging := c
			logging.f = func(x []float64) float64 {
				mu.Lock()
				defer mu.Unlock()
				if math.IsNaN(f(x)) {
					failed = append(failed, slices.Clone(x))
				}
				return f(x)
			}
			r := sure(logging.integrate(t.Context(), Settings{Plan: plan, N: 512, Seed: 2, Learn: LearnOn}))
			if failed != nil && !holds(r.Interval[0], c.mean) || !holds(r.Failures.Interval, c.probability) || r.Interval[0][1]-r.Estimate[0] > 0.06 || !r.Reliable {
				t.Errorf("%s, %v: got %v and %v, with %q; want %v and %v", c.name, plan, r.Interval, r.Failures.Interval, r.Warnings, c.mean, c.probability)
			}
			for _, p := range r.Failures.Points {
				listed = append(listed, p.Point)
			}
			slices.SortFunc(failed, slices.Compare)
			slices.SortFunc(listed, slices.Compare)
			if !reflect.DeepEqual(failed, listed) || r.Failures.Count != uint64(len(failed)) {
				t.Errorf("%s, %v: %d points failed, but %d are counted and %d listed", c.name, plan, len(failed), r.Failures.Count, len(listed))
			}
			if other := sure(c.integrate(t.Context(), Settings{Plan: plan, N: 512, Seed: 2, Learn: LearnOn, Workers: 7})); !reflect.DeepEqual(r, other) {
				t.Errorf("%s, %v: the result depends on the workers", c.name, plan)
			}
		}
	}
}

// The median of a normal below c is its quantile at half of Phi(c).
func TestQuantilesGivenSuccess(t *testing.T) {
	r := sure(fallibles()[0].integrate(t.Context(), Settings{Plan: Plan{Method: Stratified}, N: 512, Quantiles: []float64{0.5}}))
	if want := distuv.UnitNormal.Quantile(distuv.UnitNormal.CDF(0.3) / 2); !holds(r.Quantiles[0].Interval[0], want) {
		t.Errorf("got %v, want %v", r.Quantiles[0], want)
	}
}

func TestAllowingFailuresChangesNothingWithoutAny(t *testing.T) {
	c := fallibles()[0]
	c.f = func(x []float64) float64 { return math.Exp(x[0]) }
	settings := Settings{Catalog: ruleCatalog, Plan: Plan{Method: Stratified}, N: 128, Learn: LearnOff}
	got, want := sure(c.integrate(t.Context(), settings)), sure(Integrate(t.Context(), Problem{Model: c.model, Integrand: c.f}, settings))
	// With no failure in n, the upper end solves (1 - p)^n = 0.025.
	if f := got.Failures; f.Probability != 0 || f.Interval[0] != 0 || math.Abs(f.Interval[1]-(1-math.Pow(0.025, 1.0/1024))) > 1e-9 {
		t.Errorf("got %+v", f)
	}
	if got.Failures = nil; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLearningLastsUntilAPointFails(t *testing.T) {
	c := fallibles()[0]
	settings := Settings{Catalog: ruleCatalog, Plan: Plan{Method: Stratified, Widen: 1}, N: 32, Learn: LearnOn}
	c.f = func(x []float64) float64 { return math.Exp(x[0]/2) + x[1] }
	got, want := sure(c.integrate(t.Context(), settings)), sure(Integrate(t.Context(), Problem{Model: c.model, Integrand: c.f}, settings))
	if got.Failures = nil; !reflect.DeepEqual(got, want) || got.Learning.Outputs[0].Gain < 10 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if r := sure(fallibles()[1].integrate(t.Context(), settings)); r.Failures.Count == 0 || r.Learning.Outputs[0].Surrogate != "" {
		t.Errorf("%d points failed, and it learned %s", r.Failures.Count, r.Learning.Summary)
	}
}

func TestFailuresThatCannotBePassedOver(t *testing.T) {
	c := fallibles()[0]
	_, err := c.integrate(t.Context(), Settings{Plan: Plan{Method: Stratified, Points: "smolyak:level=3"}})
	wantRefusal(t, err, "on-failure", "every one of its nodes")
	_, err = Integrate(t.Context(), Problem{Model: c.model, Target: c.f, AllowFailures: true}, Settings{Catalog: ruleCatalog, Plan: Plan{Method: Stratified}})
	wantRefusal(t, err, "on-failure", "under a target")

	c.f = func(x []float64) float64 { return unless(x[0] < 2.5, x[0]) }
	if r := sure(c.integrate(t.Context(), Settings{Plan: Plan{Method: Stratified}, N: 128})); r.Reliable {
		t.Errorf("%d failures in %d pass for reliable", r.Failures.Count, r.Evaluations)
	}
	c.f = func([]float64) float64 { return math.Inf(1) }
	_, err = c.integrate(t.Context(), Settings{Plan: Plan{Method: Stratified}, N: 16, AbsTol: 0.1})
	if _, input := errors.AsType[*sdk.InputError](err); input || !errors.Is(err, ErrAllFailed) {
		t.Errorf("got %v", err)
	}
}
