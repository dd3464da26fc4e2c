package triangular_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/internal/kernel"
	"github.com/tqmc/tqmc/internal/triangular"
	"github.com/tqmc/tqmc/sdk"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// scattered returns count components with centres of the given spread. Their
// scales are full matrices, or else one diagonal.
func scattered(seed uint64, dim, count int, spread float64, shared bool) *sdk.Mixture {
	rng := rand.New(rand.NewPCG(seed, 1))
	normals := func(n int, sd float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = sd * rng.NormFloat64()
		}
		return values
	}
	var weights []float64
	var means [][]float64
	var scales []mat.Matrix
	for range count {
		weights = append(weights, rng.ExpFloat64())
		means = append(means, normals(dim, spread))
		scale := mat.NewDense(dim, dim, normals(dim*dim, 0.4/math.Sqrt(float64(dim))))
		scale.Add(scale, mat.NewDiagDense(dim, slices.Repeat([]float64{1.5}, dim)))
		scale.Scale(math.Exp(rng.NormFloat64()/2), scale)
		scales = append(scales, scale)
	}
	if shared {
		scales = []mat.Matrix{mat.NewDiagDense(dim, floats.Span(make([]float64, dim+1), 0.7, 1.3)[:dim])}
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return must(sdk.NewMixture(weights, means, scales))
}

func onLine(weights, means, sds []float64) *sdk.Mixture {
	var centres [][]float64
	var scales []mat.Matrix
	for j := range means {
		centres = append(centres, means[j:j+1])
		scales = append(scales, mat.NewDiagDense(1, sds[j:j+1]))
	}
	return must(sdk.NewMixture(weights, centres, scales))
}

func image(m *sdk.Mixture, z ...float64) []float64 {
	x := slices.Clone(z)
	must(triangular.New(m).Apply(context.Background(), x))
	return x
}

// rosenblatt returns the smaller tail of each conditional distribution at x,
// on the side that z gives, straight from the definition.
func rosenblatt(m *sdk.Mixture, x, z []float64) []float64 {
	tails, totals := make([]float64, len(x)), make([]float64, len(x))
	for j := range m.Len() {
		var shape mat.SymDense
		shape.SymOuterK(1, m.Scale(j))
		var chol mat.Cholesky
		chol.Factorize(&shape)
		lower := chol.RawU().T()
		var residuals mat.VecDense
		_ = residuals.SolveVec(lower, mat.NewVecDense(len(x), floats.SubTo(make([]float64, len(x)), x, m.Mean(j))))
		weight := m.Weight(j)
		for k, r := range residuals.RawVector().Data {
			tails[k] += weight * sdk.NormalCDF(-math.Copysign(1, z[k])*r)
			totals[k] += weight
			weight *= math.Exp(-r*r/2) / lower.At(k, k)
		}
	}
	floats.Div(tails, totals)
	return tails
}

func checkInverts(t interface{ Fatalf(string, ...any) }, m *sdk.Mixture, z []float64, tol float64) {
	for k, tail := range rosenblatt(m, image(m, z...), z) {
		if want := sdk.NormalCDF(-math.Abs(z[k])); !(math.Abs(tail/want-1) < tol) {
			t.Fatalf("z = %v: coordinate %d leaves a tail of %v, want %v", z, k, tail, want)
		}
	}
}

func TestTriangularInvertsTheConditionals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim := rapid.IntRange(1, 5).Draw(t, "dim")
		m := scattered(rapid.Uint64().Draw(t, "seed"), dim, rapid.IntRange(1, 12).Draw(t, "components"),
			rapid.SampledFrom([]float64{0, 0.5, 3, 30, 1000}).Draw(t, "spread"), rapid.Bool().Draw(t, "shared"))
		for range 10 {
			checkInverts(t, m, rapid.SliceOfN(rapid.Float64Range(-9, 9), dim, dim).Draw(t, "z"), 1e-10)
		}
	})
}

func TestTriangularInBothFarTails(t *testing.T) {
	m := scattered(3, 2, 4, 2, false)
	for _, z := range []float64{-37, -30.5, -30, -20, 20, 30, 30.5, 37} {
		checkInverts(t, m, []float64{z, 0.3}, 1e-11)
		checkInverts(t, m, []float64{0.3, z}, 1e-11)
	}
	// Far enough out only the widest component counts, here with half the mass.
	wide := onLine(nil, []float64{0, 1}, []float64{1, 3})
	for _, z := range []float64{-1000, 50} {
		got := triangular.LogTail(math.Abs(image(wide, z)[0]-1)/3) + math.Log(0.5)
		if want := triangular.LogTail(math.Abs(z)); math.Abs(got/want-1) > 1e-14 {
			t.Errorf("z = %v: the tail's logarithm is %v, want %v", z, got, want)
		}
	}
}

func TestTriangularBetweenDistantModes(t *testing.T) {
	// The median is where the two tails are equal: 20 sd from either mean.
	if got := image(onLine(nil, []float64{0, 60}, []float64{1, 2}), 0)[0]; math.Abs(got-20) > 1e-12 {
		t.Errorf("the median is %v, want 20", got)
	}
	apart := onLine(nil, []float64{-5000, 5000}, []float64{1, 1})
	for _, z := range []float64{-1e-3, -1e-12, -1e-100, 1e-100, 1e-12, 1e-3} {
		inner := []float64{math.Erf(math.Abs(z) / math.Sqrt2)}
		sdk.NormalQuantiles(inner)
		if got, want := image(apart, z)[0], math.Copysign(5000+inner[0], z); math.Abs(got-want) > 1e-11 {
			t.Errorf("z = %v goes to %v, want %v", z, got, want)
		}
	}
}

func TestTriangularReachesATinyWeight(t *testing.T) {
	m := onLine([]float64{1 - 1e-12, 1e-12}, []float64{0, 1000}, []float64{1, 1e-3})
	z := []float64{0.5e-12}
	sdk.NormalQuantiles(z)
	if got := image(m, -z[0])[0]; math.Abs(got-1000) > 1e-12 {
		t.Errorf("the median of the light component is %v, want 1000", got)
	}
}

func TestTriangularWithANegativeWeight(t *testing.T) {
	m := must(sdk.NewMixture([]float64{0.7, -0.4, 0.7}, [][]float64{{-1, 0.5}, {0, 0}, {1, -0.5}}, []mat.Matrix{mat.NewDense(2, 2, []float64{1, 0, 0.2, 1})}))
	for _, z := range []float64{-33, -8, -1, 0, 0.1, 2, 8, 33} {
		checkInverts(t, m, []float64{z, z / 4}, 1e-11)
	}
}

func TestProxiesAgreeWithTheKernels(t *testing.T) {
	for _, c := range []struct {
		dim    int
		spread float64
	}{{1, 3}, {2, 0}, {2, 0.8}, {2, 2}, {3, 1}} {
		m := scattered(5, c.dim, 1000, c.spread, true)
		fast, plain := triangular.NewScalar(m, true), triangular.NewScalar(m, false)
		rng := rand.New(rand.NewPCG(1, 2))
		got := make([]float64, 300*c.dim)
		for i := range got {
			got[i] = rng.NormFloat64() * float64(1+i%5/4*2)
		}
		want := slices.Clone(got)
		fastWork, plainWork := must(fast.Apply(t.Context(), got)), must(plain.Apply(t.Context(), want))
		if gap := floats.Distance(got, want, math.Inf(1)); !(gap < 1e-11) {
			t.Errorf("%+v: the proxies move a point by %v", c, gap)
		}
		if fastWork.Evaluations >= plainWork.Evaluations {
			t.Errorf("%+v: the proxies cost %v, and the kernels %v", c, fastWork, plainWork)
		}
	}
}

func TestEveryFamilyAgreesWithTheScalarSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim, seed := rapid.IntRange(1, 7).Draw(t, "dim"), rapid.Uint64().Draw(t, "seed")
		m := scattered(seed, dim, rapid.IntRange(1, 12).Draw(t, "components"),
			rapid.SampledFrom([]float64{0, 0.5, 3, 30}).Draw(t, "spread"), rapid.Bool().Draw(t, "shared"))
		rng, z := rand.New(rand.NewPCG(seed, 2)), make([]float64, 70*dim)
		for i := range z {
			z[i] = rng.NormFloat64() * float64(1+i%5/4*2)
		}
		want, first := slices.Clone(z), slices.Clone(z)
		must(triangular.NewScalar(m, false).Apply(t.Context(), want))
		must(triangular.New(m).Apply(t.Context(), first))
		if !floats.EqualApprox(first, want, 1e-9) {
			t.Fatalf("the kernels move a point by %v", floats.Distance(first, want, math.Inf(1)))
		}
		families := kernel.Available()
		for _, family := range families[:len(families)-1] {
			got, moved := slices.Clone(z), triangular.NewWithKernels(m, family)
			for few := range slices.Chunk(got, 3*dim) {
				must(moved.Apply(t.Context(), few))
			}
			if !slices.Equal(got, first) {
				t.Fatalf("%s, with other neighbours, gives other bits", family.Name)
			}
		}
	})
}

// The scalar search would hide kernels that never converged.
func TestTheKernelsMoveNearlyAllPoints(t *testing.T) {
	if len(kernel.Available()) == 1 {
		t.Skip("this build has no vector kernels")
	}
	const dim, n = 4, 1024
	rng, z := rand.New(rand.NewPCG(1, 2)), make([]float64, dim*n)
	for _, spread := range []float64{0, 1, 5, 1000} {
		for i := range z {
			z[i] = rng.NormFloat64()
		}
		if left := triangular.New(scattered(1, dim, 8, spread, false)).LeftByKernels(z); left > n/100 {
			t.Errorf("with a spread of %v the kernels left %d points of %d", spread, left, n)
		}
	}
}

func TestTriangularInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-90, 1e90} {
		for _, offset := range []float64{0, 1e9} {
			m := onLine([]float64{0.3, 0.7}, []float64{offset * unit, (offset + 2) * unit}, []float64{unit, unit / 2})
			for _, z := range []float64{-3, 0.2, 5} {
				got, want := image(m, z)[0]/unit-offset, image(onLine([]float64{0.3, 0.7}, []float64{0, 2}, []float64{1, 0.5}), z)[0]
				if !(math.Abs(got-want) < 1e-12+1e-15*offset) {
					t.Errorf("in units of %v from %v, z = %v goes to %v, want %v", unit, offset, z, got, want)
				}
			}
		}
	}
}

func TestTriangularNamesABadPoint(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), -1e200} {
		_, err := triangular.New(scattered(1, 2, 200, 1, true)).Apply(t.Context(), []float64{0, 0, 1, bad})
		if failed, ok := errors.AsType[*sdk.PointError](err); !ok || failed.Index != 1 {
			t.Errorf("%v: got %v, want an error for point 1", bad, err)
		}
	}
}

func BenchmarkTriangular(b *testing.B) {
	for _, c := range []struct {
		dim, count int
		spread     float64
		shared     bool
	}{{2, 3, 2, false}, {2, 5, 30, false}, {2, 20, 1, false}, {5, 20, 1, false}, {50, 20, 1, false}, {2, 512, 1, false}, {2, 200, 0.7, true}, {2, 500, 0.7, true}, {2, 4000, 0.7, true}, {5, 4000, 0.7, true}} {
		b.Run(fmt.Sprintf("d=%d/J=%d/shared=%v", c.dim, c.count, c.shared), func(b *testing.B) {
			const n = 512
			moved := triangular.New(scattered(1, c.dim, c.count, c.spread, c.shared))
			z, x := make([]float64, n*c.dim), make([]float64, n*c.dim)
			rng := rand.New(rand.NewPCG(1, 2))
			for i := range z {
				z[i] = rng.NormFloat64()
			}
			var work sdk.Work
			for b.Loop() {
				copy(x, z)
				work = must(moved.Apply(b.Context(), x))
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/point")
			b.ReportMetric(float64(work.Evaluations)/n, "passes/point")
		})
	}
}
