package proposal

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
)

func blob(weight, x, y, sd float64) Gaussian {
	return NewGaussian(weight, []float64{x, y}, mat.NewDiagDense(2, []float64{sd, sd}))
}

// addRound draws from p, with the target's log-density as the values.
func addRound(t *testing.T, pool *Pool, p Proposal, target Gaussians, seed uint64) {
	t.Helper()
	points, logs, err := p.Draw(t.Context(), plugins.Bundled(), "sobol", quadrature.Draw{N: 1024, Seed: seed})
	if err == nil {
		err = pool.Add(t.Context(), p, points, logs, target.LogDensity(points))
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestDensityAgreesWithGonum(t *testing.T) {
	scale, mean := mat.NewDense(2, 2, []float64{-1, 2, 0.5, 0.1}), []float64{3, -1}
	var covariance mat.SymDense
	covariance.SymOuterK(1, scale)
	normal, _ := distmv.NewNormal(mean, &covariance, nil)
	for _, x := range [][]float64{{0, 0}, {3, -1}, {-90, 40}} {
		if got := (Gaussians{NewGaussian(1, mean, scale)}).LogDensity(x)[0]; math.Abs(got/normal.LogProb(x)-1) > 1e-12 {
			t.Errorf("at %v the log-density is %v, not %v", x, got, normal.LogProb(x))
		}
	}
}

// Each round covers one mode, so only the balance heuristic weighs both rightly.
func TestPoolCombinesItsLastRounds(t *testing.T) {
	target, pool := Gaussians{blob(0.3, -4, 0, 1), blob(0.7, 4, 0, 1)}, &Pool{MaxRounds: 2}
	for seed, g := range []Gaussian{blob(1, 0, 50, 1), blob(1, -4, 0, 1.3), blob(1, 4, 0, 1.3)} {
		addRound(t, pool, Proposal{Mixture: Gaussians{g}}, target, uint64(seed))
	}
	weights, logEvidence := pool.Weights(pool.Values)
	if len(weights) != 2048 || pool.Dropped != 1024 || math.Abs(logEvidence) > 1e-3 || math.Abs(floats.Sum(weights[:1024])-0.3) > 1e-3 {
		t.Errorf("%d points give the log evidence %v, and the first mode the mass %v", len(weights), logEvidence, floats.Sum(weights[:1024]))
	}
}

func TestClipCutsOnlyTheLargestWeights(t *testing.T) {
	pool := &Pool{MaxRounds: 1}
	addRound(t, pool, Proposal{Mixture: Standard(2)}, Gaussians{blob(1, 2, 0, 1)}, 0)
	if pool.Clip(pool.Values, 2).Clipped {
		t.Error("weights were cut without need")
	}
	w := pool.Clip(pool.Values, 300)
	implied := floats.SubTo(make([]float64, 1024), pool.Values, w.LogDensity)
	warp.Normalize(implied)
	if ess := ESS(w.Weights); !w.Clipped || ess < 300 || ess > 305 || !floats.EqualApprox(implied, w.Weights, 1e-12) {
		t.Errorf("the effective sample size is %v, or the density does not give the weights", ess)
	}
}

// Plain EM on as many points would leave a divergence of about 2e-3.
func TestLearnerConvergesToAMixture(t *testing.T) {
	target := Gaussians{blob(0.2, -3, 1, 0.5), blob(0.8, 2, 0, 1)}
	learner, pool := NewLearner(Gaussians{blob(0.5, -2, 0, 1), blob(0.5, 1, 1, 1)}, 0, 1), &Pool{MaxRounds: 3}
	for seed := range uint64(4) {
		addRound(t, pool, learner.Best.Defended(Light, nil), target, seed)
		if err := learner.Refit(t.Context(), pool, pool.Clip(pool.Values, 256)); err != nil {
			t.Fatal(err)
		}
	}
	points, logs, _ := Proposal{Mixture: target}.Draw(t.Context(), plugins.Bundled(), "sobol", quadrature.Draw{N: 4096})
	if divergence := (floats.Sum(logs) - floats.Sum(learner.Best.LogDensity(points))) / 4096; !(divergence < 2e-4) {
		t.Errorf("the divergence is %v", divergence)
	}
}

func TestPatchesCoverEachGroupOfPoints(t *testing.T) {
	p, points := Proposal{Mixture: Standard(2)}, []float64{20, 0, 20.5, 0.3, -9, -30}
	logs := p.Defended(Light, p.Patches(t.Context(), points, []float64{1, 1, 0.01})).LogDensity(points)
	if floats.Min(logs) < -9 {
		t.Errorf("the log-densities are %v", logs)
	}
}

func TestResampleGivesEachIndexItsShare(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := append(rapid.SliceOf(rapid.SampledFrom([]float64{0, 0.1, 1, 7})).Draw(t, "weights"), 0.5, 0)
		count := rapid.IntRange(1, 50).Draw(t, "count")
		indices := Resample(weights, count, rapid.Float64Range(0, 1).Draw(t, "offset"))
		for i, w := range weights {
			got := len(slices.DeleteFunc(slices.Clone(indices), func(j int) bool { return j != i }))
			if len(indices) != count || math.Abs(float64(got)-w*float64(count)/floats.Sum(weights)) > 1+1e-9 || w == 0 && got > 0 {
				t.Fatalf("the indices are %v", indices)
			}
		}
	})
}
