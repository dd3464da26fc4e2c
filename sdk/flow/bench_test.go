package flow

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/tqmc/tqmc/internal/kernel"
)

// BenchmarkMove reports the time for one component at one point, the driver included.
// The tolerances lie on either side of the change of precision.
func BenchmarkMove(b *testing.B) {
	names := [...]string{identity: "shared", diagonal: "diagonal", lower: "triangular", full: "full"}
	for _, shape := range []struct {
		pattern    structure
		dim, count int
	}{
		{lower, 2, 3}, {lower, 2, 512}, {lower, 5, 20}, {lower, 20, 20}, {lower, 50, 20},
		{identity, 2, 512}, {identity, 50, 20}, {diagonal, 50, 20}, {full, 20, 20},
	} {
		rng := rand.New(rand.NewPCG(1, 1))
		m, start := randomMixture(rng, shape.dim, shape.count, shape.pattern), normals(rng, 2048*shape.dim)
		for _, kernels := range kernel.Available() {
			for _, run := range []struct{ df, tol float64 }{{0, 1e-6}, {5, 1e-6}, {0, 1e-7}, {5, 1e-7}} {
				b.Run(fmt.Sprintf("%s/d=%d/J=%d/%s/df=%v/tol=%v", names[shape.pattern], shape.dim, shape.count, kernels.Name, run.df, run.tol), func(b *testing.B) {
					f, err := newField(b.Context(), m, radial(shape.dim, run.df, true), kernels)
					if err != nil {
						b.Fatal(err)
					}
					benchmarkMove(b, f, start, shape.count, run.tol)
				})
			}
		}
	}
}

func benchmarkMove(b *testing.B, f *Field, start []float64, components int, tol float64) {
	var total Work
	points := make([]float64, len(start))
	for b.Loop() {
		copy(points, start)
		work, err := f.Move(b.Context(), dopri5, points, 0, 1, tol)
		if err != nil {
			b.Fatal(err)
		}
		total.Add(work)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(total.Evaluations)/float64(components), "ns/component")
}
