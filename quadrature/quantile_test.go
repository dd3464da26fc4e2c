package quadrature

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/sdk"
)

// A quantileCase has a first output with a known distribution function.
type quantileCase struct {
	problem  Problem
	settings Settings
	cdf      func(float64) float64
}

func quantileCases() map[string]quantileCase {
	two := normalModel([]float64{0.7, 0.3}, [][]float64{{0, 0}, {3, 1}}, diagonalScale(1, 1))
	signed := normalModel([]float64{0.6, -0.2, 0.6}, [][]float64{{-1, 0}, {0, 0}, {1, 0}}, diagonalScale(1, 1))
	cdf := func(m *sdk.Mixture) func(float64) float64 {
		return func(x float64) (p float64) {
			for j := range m.Len() {
				p += m.Weight(j) * sdk.NormalCDF(x-m.Mean(j)[0])
			}
			return p
		}
	}
	halfNormal := Func(func(x []float64) float64 {
		if x[0] < 0 {
			return math.Inf(-1)
		}
		return -2*x[0]*x[0] - x[1]*x[1] - 3000
	})
	return map[string]quantileCase{
		"flow":            {Problem{Model: two}, Settings{Plan: Plan{Method: ODE}, N: 512}, cdf(two.Mixture)},
		"widened strata":  {Problem{Model: two}, Settings{Plan: Plan{Method: Stratified, Widen: 1.5}, N: 512}, cdf(two.Mixture)},
		"doubling":        {Problem{Model: two}, Settings{Plan: Plan{Method: Componentwise}, AbsTol: 4e-3}, cdf(two.Mixture)},
		"negative weight": {Problem{Model: signed}, Settings{Plan: Plan{Method: Stratified}, N: 1024}, cdf(signed.Mixture)},
		"target": {Problem{Model: two, Target: halfNormal}, Settings{Plan: Plan{Method: Stratified}, N: 2048},
			func(x float64) float64 { return 2*distuv.UnitNormal.CDF(2*x) - 1 }},
	}
}

var quantileLevels = []float64{0.01, 0.5, 0.9}

func (c quantileCase) run(t *testing.T, seed uint64, workers int) Result {
	s := c.settings
	s.Catalog, s.Quantiles, s.Seed, s.Workers = ruleCatalog, quantileLevels, seed, workers
	s.Plan.Points, s.Plan.Widen, s.Plan.Frame = "sobol", max(1, s.Plan.Widen), FrameAuto
	return sure(Integrate(t.Context(), c.problem, s))
}

func TestQuantilesAreNearTheirLevels(t *testing.T) {
	for name, c := range quantileCases() {
		r := c.run(t, 0, 1)
		for i, level := range quantileLevels {
			q := r.Quantiles[i]
			low, high := c.cdf(q.Interval[0][0]), c.cdf(q.Interval[0][1])
			if q.Level != level || len(q.Estimate) != 2 || math.Abs(c.cdf(q.Estimate[0])-level) > high-low || high-low > 0.02 || !r.Reliable {
				t.Errorf("%s: the interval at %v spans the levels %v to %v; %v", name, level, low, high, r.Warnings)
			}
		}
		if !reflect.DeepEqual(c.run(t, 0, 3), r) {
			t.Errorf("%s: the result depends on the workers", name)
		}
	}
}

func TestQuantilesThatCannotBeGiven(t *testing.T) {
	problem := Problem{Model: normalModel(nil, [][]float64{{0}}, diagonalScale(1))}
	run := func(points string, replicates int, level float64) (Result, error) {
		return Integrate(t.Context(), problem, Settings{Catalog: ruleCatalog, Plan: Plan{Method: Triangular, Points: points}, N: 64, Replicates: replicates, Quantiles: []float64{level}})
	}
	for points, level := range map[string]float64{"smolyak:level=3": 0.5, "smolyak:adaptive=true": 0.5, "sobol": 1, "halton": math.NaN()} {
		_, err := run(points, 8, level)
		if invalid, ok := errors.AsType[*sdk.InputError](err); !ok || invalid.Field != "quantile" {
			t.Errorf("%s at %v gave %v", points, level, err)
		}
	}
	if r := sure(run("sobol", 8, 1e-4)); r.Reliable || r.Diagnostics[0].Code != ExtremeQuantile {
		t.Errorf("a level beyond all points gave %+v", r.Diagnostics)
	}
	if q := sure(run("sobol", 1, 0.5)).Quantiles[0]; q.Interval != nil || math.Abs(q.Estimate[0]) > 0.05 {
		t.Errorf("one replicate gave %+v", q)
	}
}
