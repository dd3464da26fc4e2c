package quadrature

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

type namedModel struct {
	name  string
	model Model
}

func benchmarkModels() (models []namedModel) {
	for _, name := range []string{"three-gaussians", "five-modes", "negative-weight", "iris", "wine"} {
		models = append(models, namedModel{name, shippedModel(name)})
	}
	return append(models,
		namedModel{"random-d2-J512", wishartModel(2, 512)},
		namedModel{"random-d5-J20", wishartModel(5, 20)},
		namedModel{"random-d50-J5", wishartModel(50, 5)},
		namedModel{"student-d5-J20", modelOf(wishartModel(5, 20).Mixture, "student-mixture:df=6")},
	)
}

// monteCarloGains returns Monte Carlo's standard error over that of the rule, for waves,
// kinks and steps along random directions other than those of the race.
func monteCarloGains(b *testing.B, model Model, plan Plan, n uint64) (gains [3]float64) {
	const directions, seeds = 8, 32
	mean, covariance := model.Mixture.Moments(sure(model.Distribution.Describe(b.Context(), model.Mixture.Dim())))
	rule, rng := sure(NewRule(b.Context(), ruleCatalog, model, plan)), rand.New(rand.NewPCG(5, 5))
	var clouds []cloud
	for seed := range uint64(seeds) {
		clouds = append(clouds, sure(ruleCloud(rule, Draw{N: n, Seed: seed})))
	}
	for kind, f := range []func(float64) float64{
		func(t float64) float64 { return math.Cos(0.3 + t) },
		func(t float64) float64 { return math.Abs(t + 0.2) },
		func(t float64) float64 { return math.Copysign(1, t+0.2) },
	} {
		var monteCarlo, ours float64
		for range directions {
			direction := mat.NewVecDense(len(mean), normalDraws(rng, len(mean), 1))
			for k := range mean {
				direction.SetVec(k, direction.AtVec(k)/math.Sqrt(covariance.At(k, k)))
			}
			direction.ScaleVec(1/math.Sqrt(mat.Inner(direction, covariance, direction)), direction)
			along := direction.RawVector().Data
			centre := floats.Dot(along, mean)
			g := func(x []float64) float64 { return f(floats.Dot(along, x) - centre) }
			estimates := make([]float64, seeds)
			for i, c := range clouds {
				estimates[i] = c.expect(g)
			}
			ours += stat.Variance(estimates, nil)
			monteCarlo += clouds[0].expect(func(x []float64) float64 { return math.Pow(g(x)-estimates[0], 2) }) / float64(n)
		}
		gains[kind] = math.Sqrt(monteCarlo / ours)
	}
	return gains
}

// BenchmarkGain measures accuracy, not speed. Run it with -benchtime 1x.
func BenchmarkGain(b *testing.B) {
	const n = 4096
	for _, m := range benchmarkModels() {
		for _, given := range []Plan{{Method: ODE, Frame: FrameNone}, {Method: Auto}} {
			b.Run(m.name+"/"+string(given.Method), func(b *testing.B) {
				plan := sure(Choose(b.Context(), ruleCatalog, m.model, given, Goal{N: n}))
				b.Log(plan.Flags())
				for kind, gain := range monteCarloGains(b, m.model, plan, n) {
					b.ReportMetric(gain, []string{"wave", "kink", "step"}[kind])
				}
			})
		}
	}
}

func BenchmarkChoose(b *testing.B) {
	for _, m := range append(benchmarkModels(), namedModel{"kernels-d2-J100000", kernelModel(2, 100_000, 0.15)}) {
		b.Run(m.name, func(b *testing.B) {
			for b.Loop() {
				sure(Choose(b.Context(), ruleCatalog, m.model, Plan{}, Goal{N: 4096, Workers: 1}))
			}
		})
	}
}
