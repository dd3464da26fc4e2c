package sdk_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/tqmc/tqmc/sdk"
)

func TestAFullScaleInWildUnits(t *testing.T) {
	// A rotation, with its rows in units of 1e-90 and 1e70.
	m := must(sdk.NewMixture(nil, [][]float64{{1e-90, 0}}, []mat.Matrix{square(0.6e-90, -0.8e-90, 0.8e70, 0.6e70)}))
	density := must(sdk.NewDensity(t.Context(), m, must(bundled.Distribution(t.Context(), "gaussian-mixture"))))
	got, want := make([]float64, 1), -(1+4)/2.-math.Log(2*math.Pi*1e-20)
	if err := density.Log(t.Context(), got, []float64{2e-90, 2e70}); err != nil || !(math.Abs(got[0]-want) < 1e-12) {
		t.Errorf("got %v, %v; want %v", got[0], err, want)
	}
	_, err := transported(t, m, "dopri5", sdk.TransportSettings{}, nil)
	wantInvalid(t, err, "scales[0]: the scale is too ill-conditioned")
}

func TestDensityAgreesWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 48 {
		dim, count, n := []int{1, 2, 7, 40}[trial%4], 1+rng.IntN(20), []int{1, 33, 1100}[trial%3]
		m := denseMixture(rng, dim, count, trial%8 < 4)
		if trial >= 40 {
			shared := mat.NewDiagDense(dim, randomNormals(rng, dim, 2))
			m = must(sdk.NewMixture(nil, slices.Collect(slices.Chunk(randomNormals(rng, dim*count, 1), dim)), []mat.Matrix{shared}))
		}
		x, got := randomNormals(rng, n*dim, 3), make([]float64, n)
		for _, name := range []string{"gaussian-mixture", "student-mixture:df=5"} {
			if err := must(sdk.NewDensity(t.Context(), m, must(bundled.Distribution(t.Context(), name)))).Log(t.Context(), got, x); err != nil {
				t.Fatal(err)
			}
			i, terms := n-1-rng.IntN(min(n, 40)), make([]float64, count)
			for j := range terms {
				var shape mat.SymDense
				shape.SymOuterK(1, m.Scale(j))
				var component distmv.LogProber
				if component, _ = distmv.NewNormal(m.Mean(j), &shape, nil); name != "gaussian-mixture" {
					component, _ = distmv.NewStudentsT(m.Mean(j), &shape, 5, nil)
				}
				terms[j] = math.Log(m.Weight(j)) + component.LogProb(x[i*dim:][:dim])
			}
			if want := floats.LogSumExp(terms); !(math.Abs(got[i]-want) < 1e-12*(1+math.Abs(want))) {
				t.Errorf("trial %d, %s: point %d has %v, want %v", trial, name, i, got[i], want)
			}
		}
	}
}

func BenchmarkDensity(b *testing.B) {
	for _, shape := range [][2]int{{2, 4}, {10, 1}, {10, 8}, {30, 16}, {100, 8}, {200, 64}} {
		for _, name := range []string{"gaussian-mixture", "student-mixture:df=5"} {
			const n = 1024
			dim, count := shape[0], shape[1]
			rng := rand.New(rand.NewPCG(1, 1))
			m, dist := denseMixture(rng, dim, count, true), must(bundled.Distribution(b.Context(), name))
			x, dst := randomNormals(rng, n*dim, 1), make([]float64, n)
			b.Run(fmt.Sprintf("d=%d/J=%d/%s", dim, count, name), func(b *testing.B) {
				density := must(sdk.NewDensity(b.Context(), m, dist))
				for b.Loop() {
					if err := density.Log(b.Context(), dst, x); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*n*count), "ns/component")
			})
			b.Run(fmt.Sprintf("d=%d/J=%d/%s/new", dim, count, name), func(b *testing.B) {
				for b.Loop() {
					must(sdk.NewDensity(b.Context(), m, dist))
				}
			})
		}
	}
}

func randomNormals(rng *rand.Rand, n int, sd float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = sd * rng.NormFloat64()
	}
	return values
}

// denseMixture returns components whose scales are lower triangular, or else full.
func denseMixture(rng *rand.Rand, dim, count int, lower bool) *sdk.Mixture {
	var means [][]float64
	var scales []mat.Matrix
	for range count {
		scale := mat.NewDense(dim, dim, randomNormals(rng, dim*dim, 0.3/math.Sqrt(float64(dim))))
		for i := range dim {
			if scale.Set(i, i, 1+rng.Float64()); lower {
				clear(scale.RawRowView(i)[i+1:])
			}
		}
		means, scales = append(means, randomNormals(rng, dim, 1)), append(scales, scale)
	}
	return must(sdk.NewMixture(nil, means, scales))
}
