package flow

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func sumOver(g func(k int, z float64) float64) func([]float64) float64 {
	return func(z []float64) (sum float64) {
		for k, v := range z {
			sum += g(k, v)
		}
		return sum
	}
}

func TestATableGivesTheSameFlow(t *testing.T) {
	const dim = 3
	logistic := func(_ int, z float64) float64 { return -math.Abs(z) - 2*math.Log1p(math.Exp(-math.Abs(z))) }
	for name, c := range map[string]struct {
		logDensity func([]float64) float64
		// mostCalls is the share of the plain flow's points that LogDensity may still get.
		mostCalls float64
	}{
		"logistic":          {sumOver(logistic), 0},
		"Laplace":           {sumOver(func(_ int, z float64) float64 { return -math.Abs(z) }), 0},
		"a kink off centre": {sumOver(func(_ int, z float64) float64 { return -z*z/2 - math.Pow(math.Abs(z-0.3), 3) }), 0.1},
		"Gumbel":            {sumOver(func(_ int, z float64) float64 { return -z - math.Exp(-z) }), 0.2},
		"underflowing":      {sumOver(func(_ int, z float64) float64 { return math.Log(math.Exp(-z * z / 2)) }), 0.01},
		"Student":           {func(z []float64) float64 { return logRadial(z, 3) }, 0},
		"a cone":            {func(z []float64) float64 { return -floats.Norm(z, 2) }, 0.2},
		"unlike margins":    {sumOver(func(k int, z float64) float64 { return logistic(k, z*(1+1e-8*float64(k))) }), 1},
		"linked far out":    {func(z []float64) float64 { return logRadial(z, 0) - math.Pow(max(0, z[1]-4), 3) }, 1},
	} {
		for _, pattern := range []structure{identity, lower, full} {
			rng, calls := rand.New(rand.NewPCG(1, 2)), 0
			plain, err := NewField(t.Context(), randomMixture(rng, dim, 3, pattern), Reference{LogDensity: func(_ context.Context, dst, z []float64) error {
				for i := range dst {
					dst[i] = c.logDensity(z[i*dim : (i+1)*dim])
				}
				calls += len(dst)
				return nil
			}})
			if err != nil {
				t.Fatal(err)
			}
			fast, start := plain.Tabulated(t.Context(), normals(rng, 512*dim)), normals(rng, 64*dim)
			if (fast == plain) != (c.mostCalls == 1) {
				t.Fatalf("%s: tabulated is %t", name, fast != plain)
			}
			calls = 0
			want := moved(t, plain, start, 0, 1, 1e-9)
			plainCalls := calls
			calls = 0
			got := moved(t, fast, start, 0, 1, 1e-9)
			if gap := floats.Distance(got, want, math.Inf(1)); !(gap < 1e-7) || float64(calls) > c.mostCalls*float64(plainCalls) {
				t.Errorf("%s: the points differ by %g, after %d calls for %d", name, gap, calls, plainCalls)
			}
			loose := moved(t, fast, start, 0, 1, 1e-6)
			solverError := floats.Distance(moved(t, plain, start, 0, 1, 1e-6), want, 1) / float64(len(want))
			if gap := floats.Distance(loose, want, 1) / float64(len(want)); !(gap < 2*solverError+1e-6) {
				t.Errorf("%s: in single precision the error is %g, and without a table %g", name, gap, solverError)
			}
			if alone := moved(t, fast, start[:dim], 0, 1, 1e-6); !slices.Equal(alone, loose[:dim]) {
				t.Errorf("%s: a point moves to %v by itself, and to %v with others", name, alone, loose[:dim])
			}
		}
	}
}

func TestATableKeepsItsTolerance(t *testing.T) {
	f := func(z float64) float64 { return -math.Log(math.Cosh(z)) - math.Sqrt(math.Abs(z-2)) }
	table, err := newTable(func(values []float64) error {
		for i, z := range values {
			values[i] = f(z)
		}
		return nil
	}, 0.1, 0.7, 2, 8)
	if err != nil {
		t.Fatal(err)
	}
	arguments := normals(rand.New(rand.NewPCG(3, 4)), 100_000)
	floats.Scale(10, arguments)
	gaps := 0
	for i, v := range table.values(arguments) {
		if z := arguments[i]; math.IsNaN(v) {
			gaps++
		} else if math.Abs(v-f(z)) > TableTol*(1+math.Abs(f(z)-f(0.1))) {
			t.Fatalf("at %v the table gives %v, want %v", z, v, f(z))
		}
	}
	beyond := table.values([]float64{1e3, -1e300, math.Inf(1), math.NaN()})
	if gaps == 0 || gaps > len(arguments)/5 || slices.ContainsFunc(beyond, finite) {
		t.Errorf("%d arguments have no value, and those beyond the table have %v", gaps, beyond)
	}
}

func TestADensityThatFailsFarOutIsNotTabulated(t *testing.T) {
	ref := radial(2, 0, false)
	inner := ref.LogDensity
	ref.LogDensity = func(ctx context.Context, dst, z []float64) error {
		if floats.Norm(z, math.Inf(1)) > 1e3 {
			return errors.New("too far")
		}
		return inner(ctx, dst, z)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	f, err := NewField(t.Context(), randomMixture(rng, 2, 2, lower), ref)
	if err != nil || f.Tabulated(t.Context(), normals(rng, 512)) != f {
		t.Errorf("got a table, or the error %v", err)
	}
}
