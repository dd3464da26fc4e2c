package quadrature

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// gumbel is a reference with no symmetry and a mean that is not zero.
type gumbel struct{}

func (gumbel) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	const eulerGamma = 0.5772156649015329
	return sdk.DistributionTraits{
		Mean:        slices.Repeat([]float64{eulerGamma}, dim),
		Covariance:  mat.DenseCopyOf(coords.Isotropic(dim, math.Pi*math.Pi/6)).RawMatrix().Data,
		Independent: true,
	}, nil
}

func (gumbel) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	clear(dst)
	for i, v := range z {
		dst[i/dim] -= v + math.Exp(-v)
	}
	return nil
}

func (gumbel) FromUnit(_ context.Context, points []float64, _ int) error {
	for i, u := range points {
		points[i] = -math.Log(-math.Log(u))
	}
	return nil
}

// structured returns a mixture whose scales are of the given kind, in wild units.
func structured(seed uint64, kind string, dim, count int) *sdk.Mixture {
	rng := rand.New(rand.NewPCG(seed, 3))
	units := normalDraws(rng, dim, 8)
	for k := range units {
		units[k] = math.Exp(units[k])
	}
	var means [][]float64
	var scales []mat.Matrix
	for range count {
		means = append(means, floats.MulTo(make([]float64, dim), units, normalDraws(rng, dim, 2)))
		scale := mat.DenseCopyOf(coords.Isotropic(dim, 1+rng.Float64()))
		switch kind {
		case "full", "tied":
			scale.Add(scale, mat.NewDense(dim, dim, normalDraws(rng, dim*dim, 0.2/float64(dim))))
		case "diagonal", "tied diagonal":
			scale.Add(scale, diagonalScale(normalDraws(rng, dim, 0.1)...))
		}
		scale.Mul(diagonalScale(units...), mat.DenseCopyOf(scale))
		scales = append(scales, scale)
	}
	if kind == "tied" || kind == "tied diagonal" {
		scales = scales[:1]
	}
	return sure(sdk.NewMixture(nil, means, scales))
}

var scaleKinds = []string{"full", "tied", "diagonal", "tied diagonal", "round"}

func textbookLogDensity(model Model, points []float64) (logs []float64) {
	m := model.Mixture
	for x := range slices.Chunk(points, m.Dim()) {
		terms := make([]float64, m.Len())
		for j := range terms {
			// Balance the rows, so that their units do not steer the pivoting.
			units, z := coords.RowNorms(m.Scale(j)), mat.NewDense(m.Dim(), 1, floats.SubTo(make([]float64, m.Dim()), x, m.Mean(j)))
			balanced := mat.DenseCopyOf(m.Scale(j))
			for _, a := range []*mat.Dense{balanced, z} {
				a.Apply(func(k, _ int, v float64) float64 { return v / units[k] }, a)
			}
			sure(0, z.Solve(balanced, z))
			sure(0, model.Distribution.LogDensity(context.Background(), terms[j:j+1], z.RawMatrix().Data, m.Dim()))
			terms[j] += math.Log(m.Weight(j) / math.Abs(mat.Det(balanced)) / floats.Prod(units))
		}
		logs = append(logs, floats.LogSumExp(terms))
	}
	return logs
}

func TestFramePreservesTheDensity(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ctx, dim := context.Background(), rapid.IntRange(1, 7).Draw(t, "dim")
		m := structured(rapid.Uint64().Draw(t, "seed"), rapid.SampledFrom(scaleKinds).Draw(t, "kind"), dim, rapid.IntRange(1, 10).Draw(t, "count"))
		model := rapid.SampledFrom([]Model{modelOf(m, "gaussian-mixture"), modelOf(m, "student-mixture:df=3"), {Mixture: m, Distribution: gumbel{}}}).Draw(t, "model")
		f, standard, err := coords.Standardise(m, sure(model.Distribution.Describe(ctx, model.Mixture.Dim())))
		if err != nil {
			t.Fatal(err)
		}
		y := normalDraws(rand.New(rand.NewPCG(1, 1)), 5*dim, 1)
		x := slices.Clone(y)
		f.Push(x)
		inFrame, outside := textbookLogDensity(Model{Mixture: standard, Distribution: model.Distribution}, y), textbookLogDensity(model, x)
		floats.AddConst(inFrame[0]-outside[0], outside) // the Jacobian
		if !floats.EqualApprox(inFrame, outside, 1e-9) {
			t.Fatalf("log-densities %v in the frame, and %v outside", inFrame, outside)
		}
		if f.Pull(x); !floats.EqualApprox(x, y, 1e-9) {
			t.Fatalf("%v came back as %v", y, x)
		}
	})
}

func TestFrameKeepsTheFastPaths(t *testing.T) {
	spherical := sdk.DistributionTraits{Spherical: true}
	for _, ref := range []sdk.DistributionTraits{spherical, {}} {
		for _, kind := range scaleKinds {
			_, standard, err := coords.Standardise(structured(1, kind, 6, 9), ref)
			if err != nil {
				t.Fatal(err)
			}
			switch kind {
			case "tied", "tied diagonal":
				if !standard.Shared() || !mat.Equal(standard.Scale(0), coords.Isotropic(6, 1)) {
					t.Errorf("%s: the scale is not exactly the identity", kind)
				}
			case "diagonal", "round":
				if !standard.Diagonal() {
					t.Errorf("%s: the scales were filled in", kind)
				}
			}
		}
	}
	_, standard, _ := coords.Standardise(structured(1, "full", 6, 9), spherical)
	for j := range standard.Len() {
		for i := range 6 {
			if row := mat.Row(nil, i, standard.Scale(j)); row[i] <= 0 || floats.Norm(row[i+1:], 1) != 0 {
				t.Errorf("row %d of scale %d is %v, which is not that of a Cholesky factor", i, j, row)
			}
		}
	}
}

func TestFramePutsTheWidestSpreadFirst(t *testing.T) {
	for _, kind := range scaleKinds {
		_, standard, _ := coords.Standardise(structured(2, kind, 6, 9), sdk.DistributionTraits{Spherical: true})
		spreads := make([]float64, 6)
		for j := range standard.Len() {
			for k, a := range standard.Mean(j) {
				spreads[5-k] += a * a
			}
		}
		if !slices.IsSorted(spreads) {
			t.Errorf("%s: from last to first, the spreads are %v", kind, spreads)
		}
	}
}

func TestFrameIsNotSteeredByRounding(t *testing.T) {
	square := [][]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}
	for name, model := range map[string]Model{"few components": wishartModel(6, 2), "symmetric": normalModel(nil, square, diagonalScale(1, 1))} {
		m, rng := model.Mixture, rand.New(rand.NewPCG(1, 1))
		var means [][]float64
		var scales []mat.Matrix
		for j := range m.Len() {
			means, scales = append(means, floats.AddTo(make([]float64, m.Dim()), m.Mean(j), normalDraws(rng, m.Dim(), 1e-14))), append(scales, m.Scale(j))
		}
		plan := Plan{Method: Triangular}
		wantBelow(t, name, floats.Distance(drawCloud(t, model, plan, 16).nodes, drawCloud(t, normalModel(nil, means, scales...), plan, 16).nodes, 2), 1e-6)
	}
}

func transported(model Model, plan Plan, settings sdk.TransportSettings, points []float64) ([]float64, error) {
	moved, err := NewTransport(context.Background(), ruleCatalog, model, plan, settings)
	if err != nil {
		return nil, err
	}
	points = slices.Clone(points)
	_, err = moved.Apply(context.Background(), points)
	return points, err
}

func TestTransportComposesAndInverts(t *testing.T) {
	model, z := wishartModel(3, 4), normalDraws(rand.New(rand.NewPCG(1, 1)), 60, 1)
	for _, frame := range []Frame{FrameAuto, FrameNone} {
		move := func(from, to float64, points []float64) []float64 {
			return sure(transported(model, Plan{Frame: frame, Tol: 1e-11}, sdk.TransportSettings{From: from, To: to}, points))
		}
		x := move(0, 0, z)
		wantBelow(t, "two stretches", floats.Distance(move(0.3, 1, move(0, 0.3, z)), x, math.Inf(1)), 1e-8)
		wantBelow(t, "the inverse", floats.Distance(move(1, 0, x), z, math.Inf(1)), 1e-8)
	}
}

func TestTransportIsTheRulesMap(t *testing.T) {
	model, cube := shippedModel("iris"), make([]float64, 32*4)
	if err := sure(ruleCatalog.Generator(t.Context(), "sobol")).Fill(t.Context(), cube, nil, sdk.Request{Dim: 4, Size: 32, Seed: 1}); err != nil {
		t.Fatal(err)
	}
	for _, plan := range []Plan{{Method: ODE}, {Method: Triangular}} {
		got := sure(transported(model, plan, sdk.TransportSettings{Input: sdk.UnitCube}, cube))
		if !slices.Equal(got, drawCloud(t, model, plan, 32).nodes) {
			t.Errorf("%s: the transport and the rule disagree", plan.Method)
		}
	}
}

func TestTransportRefusals(t *testing.T) {
	model, inverse := shippedModel("three-gaussians"), sdk.TransportSettings{From: 1}
	_, err := transported(model, Plan{Method: Stratified}, sdk.TransportSettings{}, nil)
	wantRefusal(t, err, "method", "not one map")
	_, err = transported(model, Plan{Method: Triangular}, inverse, nil)
	wantRefusal(t, err, "method", "only forwards")
	_, err = transported(model, Plan{Widen: 2}, inverse, nil)
	wantRefusal(t, err, "widen", "only moves points")

	_, err = transported(model, Plan{}, inverse, []float64{0, 0, 7, math.Inf(1)})
	if failed, ok := errors.AsType[*sdk.PointError](err); !ok || failed.Index != 1 || failed.Point[0] != 7 {
		t.Errorf("got %v, want an error that shows point 1 as it was given", err)
	}
}
