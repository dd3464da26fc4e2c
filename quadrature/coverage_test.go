package quadrature_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A coverageStudy runs each case with so many seeds, and pools their intervals.
type coverageStudy struct {
	runs            int
	held, intervals float64
}

// run covers every kind of case, and fails if less than floor of all intervals hold.
func (study *coverageStudy) run(t *testing.T, floor float64) {
	t.Run("rules", study.rules)
	t.Run("targets", study.targets)
	t.Run("tolerances", study.tolerances)
	t.Run("heavy tails", study.heavyTails)
	t.Logf("%.1f%% of %v intervals hold", 100*study.held/study.intervals, study.intervals)
	if study.held < floor*study.intervals {
		t.Errorf("only %v of %v intervals hold the exact value", study.held, study.intervals)
	}
}

func TestCoverage(t *testing.T) { (&coverageStudy{runs: 8}).run(t, 0.95) }

// The hard cases' intervals are widened by further terms, which would hide a wrong
// level. These cases have none, and are cheap enough to pin the level to a per cent.
func TestCoverageHasItsLevel(t *testing.T) {
	model := roundModel(t, "gaussian-mixture", 2, 1)
	problem := quadrature.Problem{Model: model, Integrand: ridgeIntegrand(cosineRidge)}
	for name, settings := range map[string]quadrature.Settings{"a fixed size": {N: 8}, "a tolerance": {N: 2, AbsTol: 0.06}} {
		const runs = 2000
		held := 0.0
		for seed := range uint64(runs) {
			settings.Seed, settings.Workers = seed, 1
			settings.Plan = quadrature.Plan{Method: quadrature.Stratified, Points: []string{"random", "sobol"}[seed%2]}
			if holds(mustIntegrate(t, problem, settings).Interval[0], cosineRidge.under(model.Mixture)) {
				held++
			}
		}
		t.Logf("with %s, %.1f%% hold", name, 100*held/runs)
		if held < 0.945*runs || held > 0.985*runs {
			t.Errorf("with %s, %v of %v intervals hold the exact value", name, held, runs)
		}
	}
}

// hardRidges suits five kinds of integrand to a Gaussian mixture.
func hardRidges(m *sdk.Mixture) []ridge {
	centre := ridge{exact: func(mean, _ float64) float64 { return mean }}.under(m)
	sd := math.Sqrt(ridge{exact: func(mean, sd float64) float64 { return (mean-centre)*(mean-centre) + sd*sd }}.under(m))
	rare := centre
	for step := 8 * sd; step > 1e-9; step /= 2 {
		if stepRidge("", rare+step).under(m) > 3e-4 {
			rare += step
		}
	}
	return []ridge{cosineRidge, kinkRidge(centre), stepRidge("step", centre+0.37*sd), stepRidge("rare", rare), growthRidge(centre, 1/sd)}
}

// check fails unless intervals hold each exact value about 95% of the
// time, without being idly wide. It logs each coverage and, in brackets, the
// median half-width over the RMS error.
func (study *coverageStudy) check(t *testing.T, problem quadrature.Problem, settings quadrature.Settings, names []string, exact []float64) {
	t.Helper()
	runs := float64(study.runs)
	hits, squares, widths := make([]float64, len(exact)), make([]float64, len(exact)), make([][]float64, len(exact))
	for seed := range study.runs {
		settings.Seed = uint64(seed)
		result := mustIntegrate(t, problem, settings)
		if result.Importance != nil {
			result.Estimate = append(result.Estimate, result.LogEvidence)
			result.Interval = append(result.Interval, *result.LogEvidenceInterval)
		}
		for k, interval := range result.Interval {
			if holds(interval, exact[k]) {
				hits[k]++
			}
			miss := result.Estimate[k] - exact[k]
			squares[k] += miss * miss
			widths[k] = append(widths[k], (interval[1]-interval[0])/2)
		}
	}
	var row string
	for k, name := range names {
		slices.Sort(widths[k])
		width := widths[k][len(widths[k])/2]
		excess := width / math.Sqrt(squares[k]/runs)
		row += fmt.Sprintf("  %s %.0f%% (%.2g)", name, 100*hits[k]/runs, excess)
		study.held, study.intervals = study.held+hits[k], study.intervals+runs
		if hits[k]/runs < 0.9-3*math.Sqrt(0.09/runs) {
			t.Errorf("%s: only %v of %v intervals hold the exact value", name, hits[k], runs)
		}
		if excess > 1000 && width > 1e-12 {
			t.Errorf("%s: intervals are %.0f times as wide as the error", name, excess)
		}
	}
	t.Logf("%-50s%s", t.Name(), row)
}

func (study *coverageStudy) checkRidge(t *testing.T, problem quadrature.Problem, settings quadrature.Settings, truth *sdk.Mixture, ridges []ridge) {
	t.Helper()
	var names []string
	var exact []float64
	for _, r := range ridges {
		names, exact = append(names, r.name), append(exact, r.under(truth))
	}
	if problem.Target != nil {
		names, exact = append(names, "evidence"), append(exact, -1000)
	}
	problem.Integrand = ridgeIntegrand(ridges...)
	study.check(t, problem, settings, names, exact)
}

// distantModes has two narrow copies of a model's reference, far apart.
func distantModes(t *testing.T, model quadrature.Model) quadrature.Model {
	t.Helper()
	var err error
	model.Mixture, err = sdk.NewMixture([]float64{0.3, 0.7}, [][]float64{{-1}, {2}}, []mat.Matrix{mat.NewDiagDense(1, []float64{1e-3})})
	if err != nil {
		t.Fatal(err)
	}
	return model
}

func (study *coverageStudy) rules(t *testing.T) {
	type plan = quadrature.Plan
	three, five, iris := exampleModel(t, "three-gaussians"), exampleModel(t, "five-modes"), exampleModel(t, "iris")
	line := roundModel(t, "gaussian-mixture", 1, 1)
	for _, c := range []struct {
		name  string
		model quadrature.Model
		plan  plan
	}{
		{"1-D Sobol'", line, plan{Method: "triangular"}},
		{"1-D lattice", line, plan{Method: "triangular", Points: "lattice"}},
		{"1-D widened lattice", line, plan{Method: "triangular", Points: "lattice", Widen: 3}},
		{"1-D widened Sobol'", line, plan{Method: "triangular", Widen: 2}},
		{"distant modes", distantModes(t, line), plan{Method: "composition"}},
		{"distant modes widened", distantModes(t, line), plan{Method: "triangular", Widen: 2}},
		{"three ode", three, plan{Method: "ode"}},
		{"three loose solver", three, plan{Method: "ode", Points: "lattice", Widen: 2, Tol: 1e-2}},
		{"three two fixed steps", three, plan{Method: "ode", Solver: "rk4:steps=2"}},
		{"three widened lattice", three, plan{Method: "triangular", Points: "lattice", Widen: 2}},
		{"three random", three, plan{Method: "composition", Points: "random"}},
		{"five stratified", five, plan{Method: "stratified"}},
		{"five stratified widened", five, plan{Method: "stratified", Points: "lattice", Widen: 2}},
		{"five loose solver", five, plan{Method: "ode", Tol: 1e-2}},
		{"iris stratified", iris, plan{Method: "stratified"}},
		{"iris componentwise", iris, plan{Method: "componentwise", Points: "halton"}},
		{"negative weight", exampleModel(t, "negative-weight"), plan{Method: "stratified"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			settings := quadrature.Settings{Plan: c.plan, N: 1024}
			study.checkRidge(t, quadrature.Problem{Model: c.model}, settings, c.model.Mixture, hardRidges(c.model.Mixture))
		})
	}
}

func (study *coverageStudy) targets(t *testing.T) {
	five := exampleModel(t, "five-modes")
	problem := quadrature.Problem{Model: roundModel(t, "gaussian-mixture", 2, 14), Target: targetOf(t, five, -1000)}
	for name, plan := range map[string]quadrature.Plan{
		"random":  {Method: "dm"},
		"Sobol'":  {Method: "triangular"},
		"lattice": {Method: "triangular", Points: "lattice"},
	} {
		t.Run(name, func(t *testing.T) {
			study.checkRidge(t, problem, quadrature.Settings{Plan: plan, N: 1024}, five.Mixture, hardRidges(five.Mixture)[:3])
		})
	}
	t.Run("heavy weights", func(t *testing.T) {
		wide := roundModel(t, "gaussian-mixture", 2, 1.3)
		problem := quadrature.Problem{Model: roundModel(t, "gaussian-mixture", 2, 1), Target: targetOf(t, wide, -1000)}
		study.checkRidge(t, problem, quadrature.Settings{Plan: quadrature.Plan{Method: "triangular"}, N: 1024}, wide.Mixture, hardRidges(wide.Mixture)[:3])
	})
	for _, points := range []string{"sobol", "lattice"} {
		t.Run("truncated "+points, func(t *testing.T) {
			const edge = 0.61
			problem := quadrature.Problem{Model: roundModel(t, "gaussian-mixture", 1, 2), Target: quadrature.Func(func(x []float64) float64 {
				return math.Log(stepRidge("", edge).at(x[0])) + distuv.UnitNormal.LogProb(x[0])
			})}
			mass := sdk.NormalCDF(-edge)
			study.check(t, problem, quadrature.Settings{Plan: quadrature.Plan{Method: "triangular", Points: points}, N: 1024},
				[]string{"mean", "evidence"}, []float64{distuv.UnitNormal.Prob(edge) / mass, math.Log(mass)})
		})
	}
	t.Run("two fixed steps", func(t *testing.T) {
		narrow := roundModel(t, "gaussian-mixture", 2, 0.5)
		problem := quadrature.Problem{Model: exampleModel(t, "three-gaussians"), Target: targetOf(t, narrow, -1000)}
		settings := quadrature.Settings{Plan: quadrature.Plan{Method: "ode", Points: "lattice", Solver: "rk4:steps=2"}, N: 1024}
		study.checkRidge(t, problem, settings, narrow.Mixture, hardRidges(narrow.Mixture)[:3])
	})
}

func (study *coverageStudy) tolerances(t *testing.T) {
	model := exampleModel(t, "three-gaussians")
	for name, c := range map[string]struct {
		points string
		tol    float64
	}{"Sobol'": {"sobol", 2e-3}, "random": {"random", 2e-2}} {
		for _, r := range hardRidges(model.Mixture)[:3] {
			t.Run(name+" "+r.name, func(t *testing.T) {
				settings := quadrature.Settings{Plan: quadrature.Plan{Method: "stratified", Points: c.points}, N: 16, AbsTol: c.tol}
				study.checkRidge(t, quadrature.Problem{Model: model}, settings, model.Mixture, []ridge{r})
			})
		}
	}
}

func (study *coverageStudy) heavyTails(t *testing.T) {
	const df = 5
	for dim, widen := range map[int]float64{1: 1, 2: 3, 3: 1} {
		t.Run(fmt.Sprintf("Student %d-D widen %v", dim, widen), func(t *testing.T) {
			problem := quadrature.Problem{
				Model:     roundModel(t, fmt.Sprint("student-mixture:df=", df), dim, 1),
				Integrand: quadrature.VectorFunc(func(dst, x []float64) []float64 { return append(dst, x[0], x[0]*x[0]) }),
			}
			settings := quadrature.Settings{Plan: quadrature.Plan{Method: "stratified", Widen: widen}, N: 1024}
			study.check(t, problem, settings, []string{"mean", "square"}, []float64{0, df / (df - 2.0)})
		})
	}
}
