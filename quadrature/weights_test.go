package quadrature_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A normal target of width s under a standard normal proposal has weights whose
// mean square is 1/(s sqrt(2 - s^2)), and whose tail has the shape 1 - 1/s^2.
func TestImportanceOfNormalTargets(t *testing.T) {
	for _, c := range []struct {
		width, lowK, highK float64
		doubted            bool
	}{{0.5, -1, 0, false}, {1, -1, -1, false}, {1.2, 0.2, 0.4, false}, {5, 0.7, 1.1, true}} {
		problem := quadrature.Problem{
			Model:  roundModel(t, "gaussian-mixture", 1, 1),
			Target: quadrature.Func(func(x []float64) float64 { return -1000 - x[0]*x[0]/2/c.width/c.width }),
		}
		result := mustIntegrate(t, problem, quadrature.Settings{Plan: quadrature.Plan{Method: "stratified"}})
		if k := *result.ParetoK; k < c.lowK || k > c.highK || strings.Contains(strings.Join(result.Warnings, ""), "cannot be trusted") != c.doubted {
			t.Errorf("width %v: k is %v, with warnings %q", c.width, k, result.Warnings)
		}
		if c.doubted {
			continue
		}
		if want := math.Log(c.width*math.Sqrt(2*math.Pi)) - 1000; !holds(*result.LogEvidenceInterval, want) || math.Abs(result.LogEvidence-want) > 1e-3 {
			t.Errorf("width %v: the log evidence is %v, not in %v", c.width, want, *result.LogEvidenceInterval)
		}
		if want := c.width * math.Sqrt(2-c.width*c.width) * float64(result.Evaluations); math.Abs(result.ESS/want-1) > 0.03 {
			t.Errorf("width %v: the ESS is %v, not %v", c.width, result.ESS, want)
		}
	}
}

func TestIntegrandIsSparedWhereTheTargetIsZero(t *testing.T) {
	problem := quadrature.Problem{
		Model:     roundModel(t, "student-mixture:df=3", 1, 1),
		Target:    quadrature.Func(func(x []float64) float64 { return math.Log(max(x[0], 0)) - x[0] }),
		Integrand: quadrature.Func(func(x []float64) float64 { return math.Log(x[0]) }),
	}
	result := mustIntegrate(t, problem, quadrature.Settings{Plan: quadrature.Plan{Method: "ode"}, AbsTol: 1e-4})
	const digamma2 = 0.42278433509846713
	if !holds(result.Interval[0], digamma2) || !holds(*result.LogEvidenceInterval, 0) || !result.Converged {
		t.Errorf("got %+v", result)
	}
}

// With 8 points a replicate, the mean of the replicates' own ratios is biased by
// many of its standard errors.
func TestIntervalsAllowForTheRatiosBias(t *testing.T) {
	problem := quadrature.Problem{
		Model:  roundModel(t, "gaussian-mixture", 1, 2),
		Target: quadrature.Func(func(x []float64) float64 { return -(x[0] - 3) * (x[0] - 3) / 2 }),
	}
	(&coverageStudy{runs: 20}).check(t, problem, quadrature.Settings{Plan: quadrature.Plan{Method: "dm"}, N: 8, Replicates: 128},
		[]string{"mean", "evidence"}, []float64{3, math.Log(2*math.Pi) / 2})
}

func TestWeigher(t *testing.T) {
	model := roundModel(t, "gaussian-mixture", 1, 1)
	weigher, err := quadrature.NewWeigher(t.Context(), model, quadrature.Func(func(x []float64) float64 { return 900 - (x[0]-0.5)*(x[0]-0.5) }))
	if err != nil {
		t.Fatal(err)
	}
	const n = 1000
	nodes, weights, logRatios := floats.Span(make([]float64, n), 0.5/n, 1-0.5/n), make([]float64, n), make([]float64, n)
	sdk.NormalQuantiles(nodes)
	floats.AddConst(1.0/n, weights)
	if err := weigher.LogRatios(t.Context(), logRatios, nodes); err != nil {
		t.Fatal(err)
	}
	weigher.Add(weights[:7], logRatios[:7])
	weigher.Add(weights[7:], logRatios[7:])
	importance, err := weigher.Importance()
	if err != nil || math.Abs(importance.LogEvidence-900-math.Log(math.Pi)/2) > 1e-3 {
		t.Errorf("got %+v, %v", importance, err)
	}
	weigher.Normalize(weights, logRatios)
	if sum, mean := floats.Sum(weights), floats.Dot(weights, nodes); math.Abs(sum-1) > 1e-14 || math.Abs(mean-0.5) > 1e-3 {
		t.Errorf("the weights sum to %v, and give a mean of %v", sum, mean)
	}
}
