package flow

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/internal/kernel"
)

func needSingle(t *testing.T) {
	if kernel.Available()[0].Single == nil {
		t.Skip("this build has no vector kernels")
	}
}

func isSingle(points []float64) bool {
	return !slices.ContainsFunc(points, func(x float64) bool { return float64(float32(x)) != x })
}

// medianError is that of the points' largest errors in a coordinate.
func medianError(got, want []float64, dim int) float64 {
	var errs []float64
	for i := 0; i < len(got); i += dim {
		errs = append(errs, floats.Distance(got[i:i+dim], want[i:i+dim], math.Inf(1)))
	}
	slices.Sort(errs)
	return errs[len(errs)/2]
}

func TestSinglePrecisionAddsLittleError(t *testing.T) {
	needSingle(t)
	rapid.Check(t, func(rt *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		dim := rapid.IntRange(1, 24).Draw(rt, "dim")
		m := randomMixture(rng, dim, rapid.IntRange(2, 6).Draw(rt, "components"), structure(rapid.IntRange(0, int(lower)).Draw(rt, "structure")))
		f, err := NewField(t.Context(), m, radial(dim, rapid.SampledFrom([]float64{0, 1.5, 1e6}).Draw(rt, "df"), true))
		if err != nil {
			rt.Fatal(err)
		}
		z := normals(rng, 64*dim)
		exact, single, double := moved(t, f, z, 0, 1, 1e-10), moved(t, f, z, 0, 1, minSingleTol), moved(t, f, z, 0, 1, 0.999*minSingleTol)
		if !isSingle(single) || isSingle(double) {
			rt.Fatal("the precision did not change at its tolerance")
		}
		if got, base := medianError(single, exact, dim), medianError(double, exact, dim); !(got <= 1.5*base+minSingleTol) {
			rt.Fatalf("the median error is %v, but %v in double precision", got, base)
		}
	})
}

// Where the components agree the solver makes no error, so all that is left is rounding.
func TestWhiteningAddsLittleRoundingError(t *testing.T) {
	needSingle(t)
	rng := rand.New(rand.NewPCG(1, 1))
	for dim := 6; dim < 14; dim++ {
		one := randomMixture(rng, dim, 1, lower)
		f := gaussianField(t, mixture{[]float64{0.3, 0.7}, slices.Repeat(one.means, 2), slices.Repeat(one.scales, 2)})
		if f.single().whitened == nil || !canWhiten(dopri5, f.spread().pace(dopri5, Problem{To: 1, Tol: minSingleTol}).first) {
			t.Fatalf("d = %d: the components are not whitened", dim)
		}
		z := normals(rng, 64*dim)
		if got := medianError(moved(t, f, z, 0, 1, minSingleTol), moved(t, gaussianField(t, one), z, 0, 1, 1e-10), dim); !(got < 2*minSingleTol) {
			t.Errorf("d = %d: the median error is %v", dim, got)
		}
		if got := moved(t, f, z, 0, 1e-12, minSingleTol); !floats.EqualApprox(got, z, minSingleTol) {
			t.Errorf("d = %d: the points move in no time", dim)
		}
	}
	early := dopri5
	early.C = slices.Concat([]float64{0, 0.01}, dopri5.C[2:])
	if canWhiten(early, 0.1) || canWhiten(dopri5, 1e-7) {
		t.Error("a stage near time 0 would be whitened")
	}
}

func TestDelicateMixturesKeepDoublePrecision(t *testing.T) {
	halves := []float64{0.5, 0.5}
	correlated := mat.NewDense(2, 2, []float64{100, 0, 100, 1})
	for name, m := range map[string]mixture{
		"one component":   line([]float64{1}, []float64{1}, []float64{2}),
		"narrow":          line(halves, []float64{0, 1}, []float64{1, 0.01}),
		"distant":         line(halves, []float64{0, 100}, []float64{1, 1}),
		"vast":            line(halves, []float64{0, 1}, []float64{1, 1e9}),
		"negative weight": line([]float64{0.7, -0.4, 0.7}, []float64{-1, 0, 1}, []float64{0.8, 0.8, 0.8}),
		"correlated":      {halves, [][]float64{{0, 0}, {1, 0}}, []mat.Matrix{correlated, correlated}},
	} {
		if x := moved(t, gaussianField(t, m), []float64{0.5, -0.25}, 0, 1, 1e-4); isSingle(x) {
			t.Errorf("%s: got %v, in single precision", name, x)
		}
	}
}

func TestFarPointsKeepDoublePrecisionAmongOthers(t *testing.T) {
	needSingle(t)
	rng := rand.New(rand.NewPCG(1, 1))
	f, z := gaussianField(t, randomMixture(rng, 2, 3, lower)), normals(rng, 2*2*manyPoints)
	z[0], z[7], z[200], z[201] = 40, -1e30, 33, 33
	far := []int{0, 3, 100}
	together := moved(t, f, z, 0, 1, 1e-6)
	for i := range 2 * manyPoints {
		got, alone := together[2*i:][:2], moved(t, f, z[2*i:][:2], 0, 1, 1e-6)
		if !slices.Equal(got, alone) || isSingle(got) == slices.Contains(far, i) {
			t.Fatalf("point %d went to %v, and alone to %v", i, got, alone)
		}
	}
}
