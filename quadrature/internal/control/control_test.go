package control

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
	"github.com/tqmc/tqmc/sdk"
)

// wave returns a variate, and cos(y1 + y2) at independent normal points. Its mean is 1/e.
func wave(t *testing.T, count int, seed uint64) (*Variate, Design, []float64) {
	const replicates = 8
	mixture, err := sdk.NewMixture(nil, [][]float64{{0, 0}}, []mat.Matrix{mat.NewDiagDense(2, []float64{1, 1})})
	if err != nil {
		t.Fatal(err)
	}
	random, design := rand.New(rand.NewPCG(seed, 0)), Design{Replicates: replicates}
	var points, values []float64
	for i := range count {
		a, b := random.NormFloat64(), random.NormFloat64()
		points, values = append(points, a, b), append(values, math.Cos(a+b))
		design.Weights, design.Replicate = append(design.Weights, replicates/float64(count)), append(design.Replicate, i%replicates)
	}
	design.Points = surrogate.Matrix(points, 2)
	normal := sdk.DistributionTraits{Mean: []float64{0, 0}, Spherical: true, Profile: &sdk.Profile{}}
	return &Variate{Law: surrogate.NewLaw(mixture, normal)}, design, values
}

func TestIntervalsHoldAndAreNarrow(t *testing.T) {
	const seeds, quantile, plain = 30, 2.365, 0.05
	var errs []float64
	held := 0
	for seed := range uint64(seeds) {
		v, design, values := wave(t, 208, seed)
		e, err := v.Estimate(t.Context(), design, values, plain)
		if err != nil || e == nil {
			t.Fatal(e, err)
		}
		if errs = append(errs, e.Error(quantile)); math.Abs(e.Mean-1/math.E) <= e.Error(quantile) {
			held++
		}
	}
	if slices.Sort(errs); held < 26 || errs[seeds/2] > plain/100 {
		t.Errorf("%d of %d intervals hold, and the middle one reaches %v", held, seeds, errs[seeds/2])
	}
}

func TestNoFitSeesItsOwnReplicate(t *testing.T) {
	means := func(shift float64) []float64 {
		v, design, values := wave(t, 96, 1)
		for i := 0; i < len(values); i += design.Replicates {
			values[i] += shift
		}
		if _, err := v.Estimate(t.Context(), design, values, 0.07); err != nil {
			t.Fatal(err)
		}
		fits := v.candidates[slices.IndexFunc(v.candidates, func(c *candidate) bool { return c.fits != nil })].fits
		return []float64{fits[0].mean, fits[1].mean}
	}
	if before, after := means(0), means(1e-5); before[0] != after[0] || before[1] == after[1] {
		t.Errorf("a change to replicate 0 moved the means of fits 0 and 1 from %v to %v", before, after)
	}
}

func TestCancellingStopsTheFits(t *testing.T) {
	v, design, values := wave(t, 96, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := v.Estimate(ctx, design, values, 0.07); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
