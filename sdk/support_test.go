package sdk_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/sdk"
)

// product is a distribution with independent coordinates.
type product struct {
	logProb, quantile func(float64) float64
	support           *sdk.Support
}

func productOf(d interface {
	distuv.LogProber
	distuv.Quantiler
},
) product {
	return product{logProb: d.LogProb, quantile: d.Quantile}
}

func (p product) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	return sdk.DistributionTraits{Mean: make([]float64, dim), Support: p.support}, nil
}

func (p product) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	clear(dst)
	for i, v := range z {
		dst[i/dim] += p.logProb(v)
	}
	return nil
}

func (p product) FromUnit(_ context.Context, points []float64, _ int) error {
	for i, u := range points {
		points[i] = p.quantile(u)
	}
	return nil
}

func TestSupportsAreFoundAndTheFlowRefusesThem(t *testing.T) {
	inf, normal := math.Inf(1), distuv.UnitNormal
	declared := productOf(distuv.Exponential{Rate: 1})
	declared.support = &sdk.Support{High: inf}
	euler, err := sdk.RungeKutta(sdk.Tableau{C: []float64{0}, A: [][]float64{{}}, B: []float64{1}, Order: 1, Steps: 1})
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		dist      product
		low, high float64
	}{
		"declared":             {declared, 0, inf},
		"uniform":              {productOf(distuv.Uniform{Min: -1, Max: 2}), -1, 2},
		"careless uniform":     {product{logProb: func(float64) float64 { return 0 }, quantile: func(u float64) float64 { return u }}, 0, 1},
		"careless exponential": {product{logProb: func(z float64) float64 { return -z }, quantile: func(u float64) float64 { return -math.Log(u) }}, 0, inf},
		"careless gamma":       {product{logProb: func(z float64) float64 { return 2*math.Log(z) - z }, quantile: distuv.Gamma{Alpha: 3, Beta: 1}.Quantile}, 0, inf},
		"beta":                 {productOf(distuv.Beta{Alpha: 2, Beta: 3}), 0, 1},
		"lognormal":            {productOf(distuv.LogNormal{Sigma: 1}), 0, inf},
		"normal":               {productOf(normal), -inf, inf},
		"clipped normal":       {product{logProb: normal.LogProb, quantile: func(u float64) float64 { return normal.Quantile(min(max(u, 1e-3), 1-1e-3)) }}, -inf, inf},
		"Gumbel":               {productOf(distuv.GumbelRight{Beta: 1}), -inf, inf},
		"Laplace":              {productOf(distuv.Laplace{Mu: 100, Scale: 1e-3}), -inf, inf},
		"Student":              {productOf(distuv.StudentsT{Sigma: 1, Nu: 1.5}), -inf, inf},
	} {
		for _, dim := range []int{1, 3} {
			traits, _ := c.dist.Describe(t.Context(), dim)
			got, err := sdk.FindSupport(t.Context(), c.dist, traits)
			bounded := c.low > -inf
			near := func(a, b float64) bool { return a == b || math.Abs(a-b) < 0.01 }
			if err != nil || (got != nil) != bounded || bounded && !(near(got.Low, c.low) && near(got.High, c.high)) {
				t.Errorf("%s, d = %d: got %v and %v, want %v to %v", name, dim, got, err, c.low, c.high)
			}
			scale := mat.NewDiagDense(dim, []float64{1, 2, 3}[:dim])
			m, err := sdk.NewMixture(nil, [][]float64{make([]float64, dim)}, []mat.Matrix{scale})
			if err != nil {
				t.Fatal(err)
			}
			_, err = sdk.NewTransport(t.Context(), m, c.dist, euler, sdk.TransportSettings{})
			if _, refused := errors.AsType[*sdk.InputError](err); refused != bounded {
				t.Errorf("%s, d = %d: the flow gives %v", name, dim, err)
			}
		}
	}
}
