package learn_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// integrate also holds the result to the integrand's own count of its evaluations.
func integrate(t *testing.T, problem quadrature.Problem, settings quadrature.Settings) quadrature.Result {
	t.Helper()
	counter := &counted{Integrand: problem.Integrand}
	problem.Integrand, settings.Catalog = counter, catalog
	found, err := quadrature.Integrate(t.Context(), problem, settings)
	if err != nil {
		t.Fatal(err)
	}
	if made := counter.points.Load(); made != found.Evaluations {
		t.Errorf("%d evaluations were made, and %d reported", made, found.Evaluations)
	}
	return found
}

type counted struct {
	quadrature.Integrand
	points atomic.Uint64
}

func (c *counted) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	c.points.Add(uint64(len(points) / dim))
	return c.Integrand.Evaluate(ctx, dst, points, dim)
}

func off(settings quadrature.Settings) quadrature.Settings {
	settings.Learn = quadrature.LearnOff
	return settings
}

func reach(r quadrature.Result, k int) float64 { return r.Interval[k][1] - r.Estimate[k] }

// checkGain wants an interval that is so many times narrower than the plain rule's,
// from no more evaluations. Twice that interval must hold the truth.
func checkGain(t *testing.T, m model, settings quadrature.Settings, gain float64) quadrature.Result {
	t.Helper()
	plain, learned := integrate(t, m.Problem, off(settings)), integrate(t, m.Problem, settings)
	if gain*reach(learned, 0) > reach(plain, 0) || math.Abs(learned.Estimate[0]-m.truth) > 2*reach(learned, 0) {
		t.Errorf("learning gives %v and the plain rule %v, for %v", learned.Interval[0], plain.Interval[0], m.truth)
	}
	if learned.Evaluations > plain.Evaluations || plain.Learning != nil {
		t.Errorf("learning took %d evaluations, and the plain rule %d with %v", learned.Evaluations, plain.Evaluations, plain.Learning)
	}
	return learned
}

func TestEveryMethodLearnsWhenAsked(t *testing.T) {
	for _, method := range quadrature.Methods() {
		t.Run(string(method), func(t *testing.T) {
			plan := quadrature.Plan{Method: method}
			found := checkGain(t, smooth, quadrature.Settings{Plan: plan, Learn: quadrature.LearnOn, N: 40}, 4)
			if method != quadrature.Auto && found.Learning.Plan.Method != method {
				t.Errorf("the method became %s", found.Learning.Plan.Method)
			}
		})
	}
}

func TestANamedMethodGivesThePlainRule(t *testing.T) {
	settings := quadrature.Settings{Plan: quadrature.Plan{Method: quadrature.Stratified}, N: 32}
	if got, want := integrate(t, smooth.Problem, settings), integrate(t, smooth.Problem, off(settings)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// opaque hides that a distribution is Gaussian, as a third party's would.
type opaque struct{ sdk.Distribution }

func (o opaque) Describe(ctx context.Context, dim int) (sdk.DistributionTraits, error) {
	traits, err := o.Distribution.Describe(ctx, dim)
	traits.Profile, traits.Spherical = nil, false
	return traits, err
}

func TestOtherDistributionsLearn(t *testing.T) {
	unknown := smooth
	unknown.Model.Distribution = opaque{smooth.Model.Distribution}
	checkGain(t, unknown, quadrature.Settings{MaxEvals: 256}, 4)
	checkGain(t, ridges(3, 2, 12, sigmoid), quadrature.Settings{MaxEvals: 512}, 4)
}

func TestAKinkIsFittedBehindALink(t *testing.T) {
	checkGain(t, ridges(8, 2, 0, payoff), quadrature.Settings{MaxEvals: 256}, 5)
	// Here a fit to the values above zero comes back up on the far side, unless it is confined.
	checkGain(t, ridges(16, 2, 0, payoff), quadrature.Settings{MaxEvals: 1024, Seed: 7}, 15)
}

func TestEachOutputHasItsOwnVariate(t *testing.T) {
	model := regimes(4, 2, 0)
	mean, covariance := model.Mixture.Moments(must(model.Distribution.Describe(t.Context(), 4)))
	f := quadrature.VectorFunc(func(dst, x []float64) []float64 {
		return append(dst, 1e200*x[0]*x[1], 7, math.Sin(1e9*x[2]), 1e-200*x[3])
	})
	found := integrate(t, quadrature.Problem{Model: model, Integrand: f}, quadrature.Settings{MaxEvals: 256})
	for k, want := range map[int]float64{0: 1e200 * (covariance.At(0, 1) + mean[0]*mean[1]), 1: 7, 3: 1e-200 * mean[3]} {
		if math.Abs(found.Estimate[k]-want) > reach(found, k) || reach(found, k) > 1e-11*math.Abs(want) {
			t.Errorf("output %d is in %v, want %v", k, found.Interval[k], want)
		}
	}
	if noise := found.Learning.Outputs[2]; noise.Surrogate != "" {
		t.Errorf("noise was fitted: %+v", noise)
	}
}

func TestWhatCannotBeLearnedKeepsItsBits(t *testing.T) {
	lattice := quadrature.Plan{Method: quadrature.Stratified, Points: "lattice", Widen: 3}
	for name, c := range map[string]struct {
		model
		quadrature.Settings
	}{
		"noise":           {noisy(ridges(12, 1, 0, wave), 100), quadrature.Settings{MaxEvals: 256}},
		"many dimensions": {ridges(1000, 1, 0, wave), quadrature.Settings{MaxEvals: 256}},
		"rounding":        {ridges(2, 1, 0, wave), quadrature.Settings{Plan: lattice, Learn: quadrature.LearnOn}},
	} {
		plain, learned := integrate(t, c.Problem, off(c.Settings)), integrate(t, c.Problem, c.Settings)
		if learned.Learning = nil; !reflect.DeepEqual(plain, learned) {
			t.Errorf("%s: got %+v, want %+v", name, learned, plain)
		}
	}
}

func TestJumpsAreLearnedFromTheValues(t *testing.T) {
	m := ridges(2, 1, 0, step(1, 1))
	settings := quadrature.Settings{MaxEvals: 2048}
	if l := checkGain(t, m, settings, 1).Learning; !l.Jumps || l.Plan.Widen > 1.35 || l.Pilot == 0 {
		t.Errorf("learned %+v", l)
	}
	if settings.Plan.Widen = 2; integrate(t, m.Problem, settings).Learning.Plan.Widen != 2 {
		t.Error("the user's widening was changed")
	}
}

func TestARotationLinesUpAJump(t *testing.T) {
	m, settings := ridges(8, 1, 0, step(0.5, 1)), quadrature.Settings{MaxEvals: 2048}
	plain, learned := repeat(t, m, off(settings), 30), repeat(t, m, settings, 8)
	if 1.5*learned.rms > plain.rms {
		t.Errorf("the error is %v, and the plain rule's %v", learned.rms, plain.rms)
	}
}

func TestAToleranceIsMetSooner(t *testing.T) {
	settings := quadrature.Settings{N: 16, AbsTol: 3e-4}
	plain, learned := integrate(t, smooth.Problem, off(settings)), integrate(t, smooth.Problem, settings)
	if !learned.Converged || 8*learned.Evaluations > plain.Evaluations || math.Abs(learned.Estimate[0]-smooth.truth) > settings.AbsTol {
		t.Errorf("%v after %d evaluations, where the plain rule took %d, for %v", learned.Estimate, learned.Evaluations, plain.Evaluations, smooth.truth)
	}
}

func TestWorkersChangeNoBit(t *testing.T) {
	m := ridges(6, 2, 0, growth(0.3))
	one := integrate(t, m.Problem, quadrature.Settings{MaxEvals: 512, Workers: 1})
	if many := integrate(t, m.Problem, quadrature.Settings{MaxEvals: 512, Workers: 5}); !reflect.DeepEqual(one, many) || one.Learning.Pilot == 0 {
		t.Errorf("one worker gives %+v, and five %+v", one, many)
	}
}

func TestARuleLargerThanItsKeptValuesStillLearns(t *testing.T) {
	model := regimes(3, 2, 0)
	mean, _ := model.Mixture.Moments(must(model.Distribution.Describe(t.Context(), 3)))
	problem := quadrature.Problem{Model: model, Integrand: quadrature.Func(func(x []float64) float64 { return x[0] })}
	found := integrate(t, problem, quadrature.Settings{Plan: quadrature.Plan{Points: "sobol", Widen: 1}, N: 1 << 15})
	if math.Abs(found.Estimate[0]-mean[0]) > reach(found, 0) || reach(found, 0) > 1e-12 {
		t.Errorf("got %v, want %v", found.Interval[0], mean[0])
	}
}

func TestALearnedWideningThatFailsIsDropped(t *testing.T) {
	model := regimes(8, 1, 0)
	centre, width := model.Mixture.Mean(0), model.Mixture.Scale(0)
	f := quadrature.Func(func(x []float64) float64 {
		for k, v := range x {
			if math.Abs(v-centre[k]) > 4.1*width.At(k, k) {
				return math.NaN()
			}
		}
		return math.Exp(0.2*x[0] + 0.1*x[1])
	})
	found, err := quadrature.Integrate(t.Context(), quadrature.Problem{Model: model, Integrand: f}, quadrature.Settings{Catalog: catalog, N: 64, Seed: 1})
	if err != nil || !slices.ContainsFunc(found.Diagnostics, func(w quadrature.Warning) bool { return w.Code == quadrature.WideningDropped }) {
		t.Errorf("got %+v, %v", found, err)
	}
}

func TestLearningThatIsAskedForAndImpossibleIsAWarning(t *testing.T) {
	found := integrate(t, smooth.Problem, quadrature.Settings{Learn: quadrature.LearnOn, N: 64, Replicates: 1})
	if found.Learning != nil || len(found.Diagnostics) != 1 || found.Diagnostics[0].Code != quadrature.IgnoredSetting {
		t.Errorf("got %+v", found)
	}
	_, err := quadrature.Integrate(t.Context(), smooth.Problem, quadrature.Settings{Catalog: catalog, Learn: "maybe"})
	if invalid, ok := errors.AsType[*sdk.InputError](err); !ok || invalid.Field != "learn" {
		t.Errorf("got %v", err)
	}
}

func TestFewAndManyReplicatesLearn(t *testing.T) {
	for _, replicates := range []int{2, 3, 5, 32} {
		checkGain(t, smooth, quadrature.Settings{Replicates: replicates, N: uint64(320 / replicates)}, 2)
	}
}

// With this seed the fit is close among the points, and levels off beyond them.
func TestAnIntervalAllowsForGrowthInStudentTails(t *testing.T) {
	m := ridges(4, 2, 3, vee, sigmoid)
	if found := integrate(t, m.Problem, quadrature.Settings{MaxEvals: 4096, Seed: 8}); math.Abs(found.Estimate[0]-m.truth) > reach(found, 0) {
		t.Errorf("got %v, want %v", found.Interval[0], m.truth)
	}
}
