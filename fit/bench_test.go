package fit_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/tqmc/tqmc/fit"
)

// BenchmarkMixture fits 8 overlapping components in 10 columns on one worker.
// It reports all the memory that a fit allocates, as a multiple of the data.
func BenchmarkMixture(b *testing.B) {
	truth := randomMixture(1, 10, 8, 0.7, fit.Full)
	for _, c := range []struct {
		name     string
		settings fit.Settings
	}{
		{"given", fit.Settings{Components: 8, Covariance: fit.Full, Workers: 1}},
		{"by-BIC", fit.Settings{Workers: 1}},
		{"five-iterations", fit.Settings{Start: truth, MaxIterations: 5, Tolerance: 1e-300, Workers: 1}},
	} {
		for _, n := range []int{20_000, 200_000, 2_000_000} {
			b.Run(fmt.Sprintf("%s/rows=%d", c.name, n), func(b *testing.B) {
				d := draw(1, truth, 0, n)
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				for b.Loop() {
					mustFit(b, d, c.settings)
				}
				runtime.ReadMemStats(&after)
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/row")
				b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(b.N*8*len(d.Points)), "allocated/data")
			})
		}
	}
}
