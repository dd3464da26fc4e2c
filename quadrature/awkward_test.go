package quadrature_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature"
)

// An awkwardTarget has a known evidence, and a known expectation of f.
type awkwardTarget struct {
	name               string
	dim                int
	logDensity, f      quadrature.Func
	exact, logEvidence float64
	// easy means that a warning would be a false alarm.
	easy bool
}

func firstCoordinate(x []float64) float64 { return x[0] }
func firstSquared(x []float64) float64    { return x[0] * x[0] }

func positive(logDensity func(x float64) float64) quadrature.Func {
	return func(x []float64) float64 {
		if x[0] <= 0 {
			return math.Inf(-1)
		}
		return logDensity(x[0])
	}
}

// boxed is a standard normal kernel within 1 of the origin, and floor outside.
func boxed(floor float64) awkwardTarget {
	mass := math.Erf(1 / math.Sqrt2)
	return awkwardTarget{fmt.Sprint("floor ", floor), 2, func(x []float64) float64 {
		if floats.Norm(x, math.Inf(1)) >= 1 {
			return floor
		}
		return -floats.Dot(x, x) / 2
	}, firstSquared, 1 - 2*distuv.UnitNormal.Prob(1)/mass, math.Log(2 * math.Pi * mass * mass), true}
}

var (
	lognormalTarget = awkwardTarget{"lognormal", 1, positive(func(x float64) float64 { return -math.Log(x) - math.Pow(math.Log(x), 2)/2 }), firstCoordinate, math.Sqrt(math.E), math.Log(2*math.Pi) / 2, false}
	funnelTarget    = awkwardTarget{"funnel", 2, func(x []float64) float64 { return -x[0]*x[0]/18 - x[1]*x[1]*math.Exp(-x[0])/2 - x[0]/2 }, firstSquared, 9, math.Log(6 * math.Pi), false}

	awkwardTargets = []awkwardTarget{
		{"normal", 3, func(x []float64) float64 { return -floats.Dot(x, x) / 2 }, firstSquared, 1, 1.5 * math.Log(2*math.Pi), true},
		{"logistic", 1, func(x []float64) float64 { return -2 * math.Log(2*math.Cosh(x[0]/2)) }, firstSquared, math.Pi * math.Pi / 3, 0, true},
		boxed(-1e300),
		{"gamma", 1, positive(func(x float64) float64 { return 2*math.Log(x) - x }), firstCoordinate, 3, math.Ln2, false},
		{"Student", 1, func(x []float64) float64 { return -3 * math.Log1p(x[0]*x[0]/5) }, firstSquared, 5.0 / 3, math.Log(3 * math.Pi * math.Sqrt(5) / 8), false},
		{"Student in 3-D", 3, func(x []float64) float64 { return -5 * math.Log1p(floats.Dot(x, x)/7) }, firstSquared, 7.0 / 5, math.Log(math.Gamma(3.5) / 24 * math.Pow(7*math.Pi, 1.5)), false},
		lognormalTarget,
		{"inverse gamma", 1, positive(func(x float64) float64 { return -6*math.Log(x) - 4/x }), firstCoordinate, 1, math.Log(24.0 / 1024), false},
		funnelTarget,
		{"banana", 2, func(x []float64) float64 { return -5*(x[1]-x[0]*x[0])*(x[1]-x[0]*x[0]) - (1-x[0])*(1-x[0])/20 }, func(x []float64) float64 { return x[1] }, 11, math.Log(2 * math.Pi), false},
	}
)

func (c awkwardTarget) byLAIS(t *testing.T, seed uint64) quadrature.Result {
	t.Helper()
	settings := quadrature.Settings{Seed: seed, Workers: 1, Stages: new(quadrature.Stages)}
	found, problem := mustExplore(t, c.logDensity, quadrature.Chains{Dim: c.dim}, settings)
	problem.Integrand = c.f
	r := mustIntegrate(t, problem, settings)
	r.Warn(found.Diagnostics...)
	return r
}

func TestLAISIsNotConfidentlyWrongOnHeavyTails(t *testing.T) {
	for seed, c := range map[uint64]awkwardTarget{2: lognormalTarget, 13: funnelTarget} {
		if r := c.byLAIS(t, seed); r.Reliable && !holds(r.Interval[0], c.exact) {
			t.Errorf("%s: got %+v, want %v or a warning", c.name, r, c.exact)
		}
	}
}

func TestLAISTakesAFloorForMinusInfinity(t *testing.T) {
	for _, c := range []awkwardTarget{boxed(-1e300), boxed(-1e10)} {
		if r := c.byLAIS(t, 1); !r.Reliable || math.Abs(r.Estimate[0]-c.exact) > 5e-3 || math.Abs(r.LogEvidence-c.logEvidence) > 1e-2 {
			t.Errorf("%s: got %+v, want %v", c.name, r, c.exact)
		}
	}
}

func TestChainsSayWhenTheyHaveNotSettled(t *testing.T) {
	chains := quadrature.Chains{Dim: 2, BurnIn: 50, Steps: 200, ProposalSD: []float64{1}}
	for centre, drifting := range map[float64]bool{0: false, 1000: true} {
		found, _ := mustExplore(t, quadrature.Func(func(x []float64) float64 { return -(x[0]-centre)*(x[0]-centre) - x[1]*x[1] }), chains, quadrature.Settings{})
		if got := len(found.Diagnostics) == 1 && found.Diagnostics[0].Code == quadrature.UnsettledChains; got != drifting {
			t.Errorf("a target at %v gives %v", centre, found.Diagnostics)
		}
	}
}
