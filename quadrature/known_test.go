package quadrature_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// exampleModel reads one of the mixtures under examples.
func exampleModel(t testing.TB, name string) quadrature.Model {
	t.Helper()
	file, err := mixfile.Read("../examples/"+name+".json", mixfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	dist, err := plugins.Bundled().Distribution(t.Context(), file.Distribution)
	if err != nil {
		t.Fatal(err)
	}
	return quadrature.Model{Mixture: file.Mixture, Distribution: dist}
}

// roundModel is one component at the origin, of the same width in every direction.
func roundModel(t testing.TB, distribution string, dim int, width float64) quadrature.Model {
	t.Helper()
	scale := mat.NewDiagDense(dim, nil)
	for k := range dim {
		scale.SetDiag(k, width)
	}
	mixture, err := sdk.NewMixture(nil, [][]float64{make([]float64, dim)}, []mat.Matrix{scale})
	if err != nil {
		t.Fatal(err)
	}
	dist, err := plugins.Bundled().Distribution(t.Context(), distribution)
	if err != nil {
		t.Fatal(err)
	}
	return quadrature.Model{Mixture: mixture, Distribution: dist}
}

// shiftedDensity is a model's log-density plus a constant, its log evidence.
type shiftedDensity struct {
	density *sdk.Density
	shift   float64
}

func targetOf(t testing.TB, model quadrature.Model, logEvidence float64) quadrature.Integrand {
	t.Helper()
	density, err := sdk.NewDensity(t.Context(), model.Mixture, model.Distribution)
	if err != nil {
		t.Fatal(err)
	}
	return shiftedDensity{density, logEvidence}
}

func (d shiftedDensity) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	logs := make([]float64, len(points)/dim)
	err := d.density.Log(ctx, logs, points)
	floats.AddConst(d.shift, logs)
	return append(dst, logs...), err
}

// A ridge is a function of the mean of a point's coordinates, with its
// expectation when that mean is normal.
type ridge struct {
	name  string
	at    func(y float64) float64
	exact func(mean, sd float64) float64
}

var cosineRidge = ridge{"smooth", func(y float64) float64 { return math.Cos(0.3 + y) },
	func(mean, sd float64) float64 { return math.Cos(0.3+mean) * math.Exp(-sd*sd/2) }}

func kinkRidge(at float64) ridge {
	return ridge{"kink", func(y float64) float64 { return max(y-at, 0) }, func(mean, sd float64) float64 {
		z := (mean - at) / sd
		return sd * (z*sdk.NormalCDF(z) + distuv.UnitNormal.Prob(z))
	}}
}

func stepRidge(name string, at float64) ridge {
	return ridge{name, func(y float64) float64 { return max(0, math.Copysign(1, y-at)) },
		func(mean, sd float64) float64 { return sdk.NormalCDF((mean - at) / sd) }}
}

func growthRidge(centre, rate float64) ridge {
	return ridge{"lognormal", func(y float64) float64 { return math.Exp(rate * (y - centre)) },
		func(mean, sd float64) float64 { return math.Exp(rate*(mean-centre) + rate*rate*sd*sd/2) }}
}

// under returns the ridge's expectation under a Gaussian mixture.
func (r ridge) under(m *sdk.Mixture) (sum float64) {
	dim := float64(m.Dim())
	for j := range m.Len() {
		var shape mat.Dense
		shape.Mul(m.Scale(j), m.Scale(j).T())
		sum += m.Weight(j) * r.exact(floats.Sum(m.Mean(j))/dim, math.Sqrt(mat.Sum(&shape))/dim)
	}
	return sum
}

func ridgeIntegrand(ridges ...ridge) quadrature.VectorFunc {
	return func(dst, x []float64) []float64 {
		for _, r := range ridges {
			dst = append(dst, r.at(floats.Sum(x)/float64(len(x))))
		}
		return dst
	}
}

func mustIntegrate(t testing.TB, problem quadrature.Problem, settings quadrature.Settings) quadrature.Result {
	t.Helper()
	if settings.Catalog == nil {
		settings.Catalog = plugins.Bundled()
	}
	result, err := quadrature.Integrate(t.Context(), problem, settings)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func holds(interval [2]float64, value float64) bool {
	return interval[0] <= value && value <= interval[1]
}
