package posterior_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/posterior"
	"github.com/tqmc/tqmc/sdk"
)

func (k known) problem() posterior.Problem {
	return posterior.Problem{Dim: len(k.mean), Target: quadrature.Func(k.log)}
}

func budget(evaluations uint64) quadrature.Settings {
	return quadrature.Settings{Catalog: plugins.Bundled(), MaxEvals: evaluations, Workers: 1}
}

func solve(t testing.TB, problem posterior.Problem, settings quadrature.Settings) posterior.Result {
	t.Helper()
	r, err := posterior.Integrate(t.Context(), problem, settings)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// meanError is the root mean square of the means' errors, in standard deviations.
func (k known) meanError(r posterior.Result) float64 {
	errors := floats.SubTo(make([]float64, len(k.mean)), r.Estimate, k.mean)
	floats.Div(errors, k.sd)
	return floats.Norm(errors, 2) / math.Sqrt(float64(len(errors)))
}

func (k known) expect(t *testing.T, r posterior.Result, tolerance float64) {
	t.Helper()
	if means, evidence := k.meanError(r), r.LogEvidence-k.logEvidence; !(max(means, math.Abs(evidence)) < tolerance) || len(r.Warnings) > 0 {
		t.Errorf("the means are off by %.2g sd and the log evidence by %.2g, beyond %v; warnings: %q", means, evidence, tolerance, r.Warnings)
	}
}

func hasCode(r posterior.Result, code quadrature.WarningCode) bool {
	return slices.ContainsFunc(r.Diagnostics, func(w quadrature.Warning) bool { return w.Code == code })
}

// Independent draws would leave an error of 8e-3 at this budget.
func TestTargetsNeedNoTuning(t *testing.T) {
	for _, c := range []struct {
		namedTarget
		tolerance float64
	}{
		{namedTarget{"regression", regression(2, 40)}, 5e-4},
		{namedTarget{"far Gaussian", farGaussian(12)}, 1e-6},
		{namedTarget{"Student", student(1, 5)}, 5e-4},
		{namedTarget{"lognormal without bounds", lognormal}, 5e-4},
		{namedTarget{"funnel", funnel(2)}, 2e-3},
		{namedTarget{"banana", banana}, 1e-3},
		{namedTarget{"small support above -1e300", uniform(0.3, 0.31, -1e300)}, 2e-3},
		{namedTarget{"distant support above -1e10", uniform(100, 120, -1e10)}, 2e-3},
	} {
		t.Run(c.name, func(t *testing.T) { c.expect(t, solve(t, c.problem(), budget(1<<14)), c.tolerance) })
	}
}

func TestModesHaveTheirMasses(t *testing.T) {
	k := mixed(blob(1, 4, 0), blob(0.2, -5, 3), 0.25)
	r := solve(t, k.problem(), budget(1<<14))
	k.expect(t, r, 1e-4)
	if len(r.Modes) != 2 || math.Abs(r.Modes[1].Mass-0.25) > 1e-3 || !floats.EqualApprox(r.Modes[1].Point, []float64{-5, 3}, 0.02) {
		t.Errorf("the modes are %v", r.Modes)
	}
}

func TestAStartFindsAModeThatNoSearchWould(t *testing.T) {
	k := mixed(blob(1, 0, 0), blob(0.01, 3000, -700), 0.5)
	problem := k.problem()
	problem.Starts = []float64{0, 0, 3000.1, -700}
	k.expect(t, solve(t, problem, budget(1<<14)), 1e-4)
}

func TestBoundsQuantilesDrawsAndMixture(t *testing.T) {
	gamma, beta := distuv.Gamma{Alpha: 0.7, Beta: 3}, distuv.Beta{Alpha: 2, Beta: 0.6}
	bounds, _ := sdk.NewBounds([]float64{0, 0}, []float64{math.Inf(1), 1})
	k := known{func(x []float64) float64 {
		if !(x[0] > 0 && x[1] > 0 && x[1] < 1) {
			t.Errorf("the target was asked about %v", x)
		}
		return gamma.LogProb(x[0]) + beta.LogProb(x[1])
	}, []float64{gamma.Mean(), beta.Mean()}, []float64{gamma.StdDev(), beta.StdDev()}, 0}
	problem := k.problem()
	problem.Bounds = bounds
	r := solve(t, problem, budget(1<<15))
	k.expect(t, r, 3e-4)
	if !floats.EqualApprox(r.SD, k.sd, 1e-3) || len(r.Quantiles) != 3 {
		t.Errorf("the sds are %v, not %v, with %d quantiles", r.SD, k.sd, len(r.Quantiles))
	}
	for _, q := range r.Quantiles {
		if levels := []float64{gamma.CDF(q.Estimate[0]), beta.CDF(q.Estimate[1])}; !floats.EqualApprox(levels, []float64{q.Level, q.Level}, 2e-3) {
			t.Errorf("the quantiles at %v are those at %v", q.Level, levels)
		}
	}

	// The first draws alone must follow the target, so their order is random.
	var levels []float64
	for x := range slices.Chunk(r.Draws(4096)[:2*1000], 2) {
		levels = append(levels, gamma.CDF(x[0]))
	}
	slices.Sort(levels)
	if distance := stat.KolmogorovSmirnov(levels, nil, floats.Span(make([]float64, 1000), 0, 1), nil); distance > 0.06 {
		t.Errorf("the draws' distribution function is off by %.3f", distance)
	}

	mixture, df, err := r.Mixture(t.Context())
	if err != nil || df != 7 {
		t.Fatal(df, err)
	}
	student, _ := plugins.Bundled().Distribution(t.Context(), "student-mixture:df=7")
	settings := budget(1 << 13)
	settings.Plan.Method = quadrature.Composition
	again, err := quadrature.Integrate(t.Context(), quadrature.Problem{
		Model: quadrature.Model{Mixture: mixture, Distribution: student, Bounds: bounds}, Target: problem.Target,
	}, settings)
	if err != nil || again.ESS < 0.8*(1<<13) {
		t.Errorf("as a proposal the mixture gives %+v, %v", again.Importance, err)
	}
}

func bananaDraws(n int) (draws []float64) {
	rng := rand.New(rand.NewPCG(3, 0))
	for range n {
		x := 10 * rng.NormFloat64()
		draws = append(draws, x, 10-0.1*x*x+rng.NormFloat64())
	}
	return draws
}

func TestDrawsReplaceTheSearch(t *testing.T) {
	problem := banana.problem()
	problem.Draws = bananaDraws(1000)
	r := solve(t, problem, budget(1<<14))
	if banana.expect(t, r, 1e-3); len(r.Modes) > 0 {
		t.Errorf("there was a search, which found %v", r.Modes)
	}
	slices.Reverse(problem.Draws)
	if r := solve(t, problem, budget(1<<14)); r.Reliable || !hasCode(r, posterior.DrawsDisagree) {
		t.Errorf("draws with their columns swapped gave the warnings %q", r.Warnings)
	}
}

func TestFaultyTargetsAreNamed(t *testing.T) {
	for name, c := range map[string]struct {
		log   quadrature.Func
		want  error
		words string
	}{
		"flat":       {func(x []float64) float64 { return -x[0] * x[0] }, posterior.ErrImproper, "along b"},
		"rising":     {func(x []float64) float64 { return x[0] - x[1]*x[1] }, posterior.ErrImproper, "along a"},
		"ridge":      {func(x []float64) float64 { return -(x[0] - 2*x[1]) * (x[0] - 2*x[1]) }, posterior.ErrImproper, "along a"},
		"separation": {func(x []float64) float64 { return -x[0]*x[0] - logAdd(0, -x[1]) }, posterior.ErrImproper, "along b"},
		"empty":      {func([]float64) float64 { return math.Inf(-1) }, posterior.ErrNoSupport, "give a start"},
		"only floor": {func([]float64) float64 { return -1e300 }, posterior.ErrNoSupport, "give a start"},
		"only NaN":   {func([]float64) float64 { return math.NaN() }, posterior.ErrNoSupport, "NaN"},
		"NaN beside": {func(x []float64) float64 { return math.Log(x[0]) - floats.Dot(x, x) }, posterior.ErrNotFinite, "NaN at the point [-"},
	} {
		_, err := posterior.Integrate(t.Context(), posterior.Problem{Dim: 2, Names: []string{"a", "b"}, Target: c.log}, budget(1<<13))
		if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("%s: the error is %v", name, err)
		}
	}
}

func TestANaNFarFromTheMassIsOnlyNoted(t *testing.T) {
	r := solve(t, posterior.Problem{Dim: 1, Target: quadrature.Func(func(x []float64) float64 { return 399*math.Log(x[0]) - 40*x[0] })}, budget(1<<13))
	if !r.Reliable || !hasCode(r, posterior.NaNOutside) || math.Abs(r.Estimate[0]-10) > 1e-3 {
		t.Errorf("the mean is %v, with the warnings %q", r.Estimate, r.Warnings)
	}
}

func TestDoubtfulAnswersAreFlagged(t *testing.T) {
	cauchy := line(func(x float64) float64 { return -math.Log1p(x * x) }, 0, 1)
	if r := solve(t, cauchy.problem(), budget(1<<15)); r.Reliable || !hasCode(r, quadrature.HeavyOutput) {
		t.Errorf("the Cauchy distribution has the mean %v, with the warnings %q", r.Interval, r.Warnings)
	}
	if r := solve(t, funnel(10).turned().problem(), budget(3000)); r.Reliable {
		t.Errorf("a rotated funnel is reliable from %d evaluations, with the log evidence %v", r.Evaluations, r.LogEvidenceInterval)
	}
}

func TestBadProblemsCostNoEvaluation(t *testing.T) {
	bounds, _ := sdk.NewBounds([]float64{0, 0}, []float64{1, 1})
	for field, spoil := range map[string]func(*posterior.Problem, *quadrature.Settings){
		"dim":    func(p *posterior.Problem, _ *quadrature.Settings) { p.Dim = 0 },
		"bounds": func(p *posterior.Problem, _ *quadrature.Settings) { p.Dim, p.Bounds = 3, bounds },
		"start":  func(p *posterior.Problem, _ *quadrature.Settings) { p.Bounds, p.Starts = bounds, []float64{0.5, 1} },
		"start-min": func(p *posterior.Problem, _ *quadrature.Settings) {
			p.StartMin, p.StartMax = []float64{1}, []float64{2, 1}
		},
		"draws":      func(p *posterior.Problem, _ *quadrature.Settings) { p.Draws = []float64{0, math.NaN()} },
		"max-evals":  func(_ *posterior.Problem, s *quadrature.Settings) { s.MaxEvals = 100 },
		"points":     func(_ *posterior.Problem, s *quadrature.Settings) { s.Plan.Points = "halton:scramble=none" },
		"replicates": func(_ *posterior.Problem, s *quadrature.Settings) { s.Replicates = 1 },
		"catalog":    func(_ *posterior.Problem, s *quadrature.Settings) { s.Catalog = nil },
	} {
		problem, settings := posterior.Problem{Dim: 2, Target: quadrature.Func(func([]float64) float64 {
			t.Errorf("%s: the target was evaluated", field)
			return 0
		})}, budget(1<<12)
		spoil(&problem, &settings)
		_, err := posterior.Integrate(t.Context(), problem, settings)
		if input, ok := errors.AsType[*sdk.InputError](err); !ok || input.Field != field {
			t.Errorf("%s: the error is %v", field, err)
		}
	}
}

func TestAnyBudgetIsKeptAndCounted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		if rapid.IntRange(0, 99).Draw(t, "sampled")%8 != 5 {
			return // A hundred runs would take too long.
		}
		k := rapid.SampledFrom([]known{laplace, funnel(3), uniform(0, 0.1, -1e10).power(2), logGamma(6)}).Draw(t, "target")
		var calls atomic.Uint64
		problem, settings := k.problem(), budget(rapid.Uint64Range(800, 2500).Draw(t, "budget"))
		problem.Target = quadrature.Func(func(x []float64) float64 { calls.Add(1); return k.log(x) })
		settings.Seed = rapid.Uint64().Draw(t, "seed")
		r, err := posterior.Integrate(context.Background(), problem, settings)
		if calls.Load() > settings.MaxEvals || err == nil && calls.Load() != r.Evaluations || err != nil && !errors.Is(err, posterior.ErrNoSupport) {
			t.Fatalf("%d evaluations were made and %d reported: %v", calls.Load(), r.Evaluations, err)
		}
	})
}

func TestAToleranceEndsTheRun(t *testing.T) {
	settings := budget(0)
	settings.AbsTol = 1e-3
	r := solve(t, lognormal.problem(), settings)
	if reach := r.Interval[0][1] - r.Estimate[0]; !r.Converged || reach > 1e-3 || r.N > 1024 || math.Abs(r.Estimate[0]-lognormal.mean[0]) > 1e-3 {
		t.Errorf("%d points give %v", r.N, r.Interval)
	}
}

// A remoteRunner does each round as another process would: from its definition alone.
type remoteRunner struct{ problem quadrature.Problem }

func (r remoteRunner) Run(ctx context.Context, round quadrature.Round) error {
	compute, err := quadrature.NewStageCompute(ctx, r.problem, budget(0), round.Stage.Definition)
	if err != nil {
		return err
	}
	results, err := compute(ctx, round.Tasks)
	for i := 0; i < len(results) && err == nil; i++ {
		err = round.Accept(round.Tasks[i], results[i])
	}
	return err
}

func TestWorkersAndRunnersGiveTheSameBits(t *testing.T) {
	problem, settings := funnel(2).problem(), budget(1<<13)
	alone := solve(t, problem, settings)
	settings.Workers = 3
	shared := solve(t, problem, settings)
	settings.Runner = remoteRunner{quadrature.Problem{Target: problem.Target}}
	if remote := solve(t, problem, settings); !reflect.DeepEqual(alone, shared) || !reflect.DeepEqual(alone, remote) {
		t.Errorf("the estimates are %v, %v and %v", alone.Estimate, shared.Estimate, remote.Estimate)
	}
}

func TestCancellingEndsTheRun(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var calls atomic.Int64
	_, err := posterior.Integrate(ctx, posterior.Problem{Dim: 2, Target: quadrature.Func(func(x []float64) float64 {
		if calls.Add(1) == 500 {
			cancel()
		}
		return banana.log(x)
	})}, budget(1<<16))
	if cancel(); !errors.Is(err, context.Canceled) || calls.Load() > 600 {
		t.Errorf("after %d evaluations the error is %v", calls.Load(), err)
	}
}
