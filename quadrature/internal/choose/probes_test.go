package choose

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// shiftedNormal is a reference whose mean is not zero, and which hides its symmetry.
type shiftedNormal struct{ sdk.Distribution }

func (d shiftedNormal) Describe(ctx context.Context, dim int) (sdk.DistributionTraits, error) {
	traits, err := d.Distribution.Describe(ctx, dim)
	return sdk.DistributionTraits{Mean: slices.Repeat([]float64{0.5}, dim), Covariance: traits.Covariance}, err
}

func (d shiftedNormal) LogDensity(ctx context.Context, dst, z []float64, dim int) error {
	z = slices.Clone(z)
	floats.AddConst(-0.5, z)
	return d.Distribution.LogDensity(ctx, dst, z, dim)
}

func (d shiftedNormal) FromUnit(ctx context.Context, points []float64, dim int) error {
	err := d.Distribution.FromUnit(ctx, points, dim)
	floats.AddConst(0.5, points)
	return err
}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestProbesKnowTheirExpectations(t *testing.T) {
	ctx, catalog := t.Context(), plugins.Bundled()
	normal := sure(catalog.Distribution(ctx, "gaussian-mixture"))
	read := func(name string) *sdk.Mixture {
		return sure(mixfile.Read("../../../examples/"+name+".json", mixfile.Options{})).Mixture
	}
	for name, model := range map[string]rule.Model{
		"normal":  {Mixture: read("three-gaussians"), Distribution: normal},
		"signed":  {Mixture: read("negative-weight"), Distribution: normal},
		"shifted": {Mixture: read("three-gaussians"), Distribution: shiftedNormal{normal}},
	} {
		p := newProbes(model.Mixture, sure(rule.Reference(ctx, model)), false)
		accurate := sure(rule.New(ctx, catalog, model, rule.Plan{Method: rule.Stratified, Points: "lattice", Widen: 2}))
		estimates := [][]float64{sure(accurate.Estimate(ctx, rule.Draw{N: 1 << 15, Seed: 1}, p.len(), p.add))}
		for _, f := range p.families {
			if f.exact != nil && !(f.rmsError(estimates) < 1e-4) {
				t.Errorf("%s: the probes from %d on are off by %.2g", name, f.first, f.rmsError(estimates))
			}
		}
		if p.indicators.exact != nil && !(p.indicators.rmsError(estimates) < 2e-3) {
			t.Errorf("%s: the indicators are off by %.2g", name, p.indicators.rmsError(estimates))
		}
	}
}

func TestCosine(t *testing.T) {
	for x := -20.0; x < 20; x += 0.001 {
		if miss := cosine(x) - math.Cos(x); math.Abs(miss) > 5e-15 {
			t.Fatalf("off by %.2g at %v", miss, x)
		}
	}
}
