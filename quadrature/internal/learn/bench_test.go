package learn_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/tqmc/tqmc/quadrature"
)

// BenchmarkCoverage makes the manual's table. Gains are over Monte Carlo.
func BenchmarkCoverage(b *testing.B) {
	for _, size := range []struct {
		budget uint64
		seeds  int
	}{{64, 60}, {256, 60}, {1024, 20}, {4096, 10}} {
		for _, row := range models {
			b.Run(fmt.Sprint(size.budget, "/", row.name), func(b *testing.B) {
				m := row.make()
				plain := repeat(b, m, quadrature.Settings{MaxEvals: size.budget, Learn: quadrature.LearnOff}, 60)
				learned := repeat(b, m, quadrature.Settings{MaxEvals: size.budget}, size.seeds)
				monteCarlo := plain.sd / math.Sqrt(float64(size.budget))
				b.ReportMetric(monteCarlo/plain.rms, "plain-gain")
				b.ReportMetric(100*plain.coverage, "plain-%")
				b.ReportMetric(monteCarlo/learned.rms, "gain")
				b.ReportMetric(100*learned.coverage, "%")
				b.ReportMetric(learned.width/learned.rms, "errors-wide")
			})
		}
	}
}

// BenchmarkLearning times whole runs of a cheap integrand on one worker, with and
// without learning.
func BenchmarkLearning(b *testing.B) {
	for _, row := range models[:3] {
		for _, n := range []uint64{32, 4096, 1 << 18} {
			for _, learn := range []quadrature.Learn{quadrature.LearnOff, quadrature.LearnOn} {
				b.Run(fmt.Sprint(row.name, "/", 8*n, "/", learn), func(b *testing.B) {
					m, settings := row.make(), quadrature.Settings{Catalog: catalog, N: n, Learn: learn, Workers: 1}
					settings.Chosen = must(quadrature.ChoosePlan(b.Context(), m.Problem, settings))
					for b.Loop() {
						must(quadrature.Integrate(b.Context(), m.Problem, settings))
					}
				})
			}
		}
	}
}
