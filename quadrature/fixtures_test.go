package quadrature

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

var ruleCatalog = plugins.Bundled()

// sure is for steps of a test's set-up that cannot fail.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func modelOf(m *sdk.Mixture, distribution string) Model {
	return Model{Mixture: m, Distribution: sure(ruleCatalog.Distribution(context.Background(), distribution))}
}

func normalModel(weights []float64, means [][]float64, scales ...mat.Matrix) Model {
	return modelOf(sure(sdk.NewMixture(weights, means, scales)), "gaussian-mixture")
}

func shippedModel(name string) Model {
	file := sure(mixfile.Read("../examples/"+name+".json", mixfile.Options{}))
	return modelOf(file.Mixture, file.Distribution)
}

func diagonalScale(entries ...float64) mat.Matrix { return mat.NewDiagDense(len(entries), entries) }

func normalDraws(rng *rand.Rand, n int, sd float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = sd * rng.NormFloat64()
	}
	return values
}

// wishartModel is the random mixture of Klebanov and Sullivan.
func wishartModel(dim, count int) Model {
	rng := rand.New(rand.NewPCG(uint64(dim), uint64(count)))
	var means [][]float64
	var shapes []mat.Symmetric
	for range count {
		var shape mat.SymDense
		shape.SymOuterK(float64(dim)/float64(dim+4), mat.NewDense(dim, dim+4, normalDraws(rng, dim*(dim+4), 1)))
		means, shapes = append(means, normalDraws(rng, dim, 1)), append(shapes, &shape)
	}
	return modelOf(sure(sdk.NewMixtureFromShapes(nil, means, shapes)), "gaussian-mixture")
}

// kernelModel is count equal kernels of the given width, at standard normal centres.
func kernelModel(dim, count int, width float64) Model {
	centres := normalDraws(rand.New(rand.NewPCG(1, 2)), dim*count, 1)
	return normalModel(nil, slices.Collect(slices.Chunk(centres, dim)), coords.Isotropic(dim, width))
}

// A cloud is a point set held in memory.
type cloud struct{ nodes, weights []float64 }

func tryCloud(model Model, plan Plan, draw Draw) (c cloud, err error) {
	ctx := context.Background()
	if plan, err = Choose(ctx, ruleCatalog, model, plan, Goal{N: draw.N}); err != nil {
		return c, err
	}
	rule, err := NewRule(ctx, ruleCatalog, model, plan)
	if err != nil {
		return c, err
	}
	return ruleCloud(rule, draw)
}

func ruleCloud(rule *Rule, draw Draw) (c cloud, err error) {
	set, err := rule.Points(context.Background(), draw)
	if err != nil {
		return c, err
	}
	err = set.Each(context.Background(), func(nodes, weights []float64) error {
		c.nodes, c.weights = append(c.nodes, nodes...), append(c.weights, weights...)
		return nil
	})
	return c, err
}

func drawCloud(t testing.TB, model Model, plan Plan, n uint64) cloud {
	t.Helper()
	c, err := tryCloud(model, plan, Draw{N: n, Seed: 1})
	if err != nil {
		t.Fatalf("%+v: %v", plan, err)
	}
	return c
}

func (c cloud) point(i int) []float64 {
	dim := len(c.nodes) / len(c.weights)
	return c.nodes[i*dim : (i+1)*dim]
}

func (c cloud) expect(f func(x []float64) float64) float64 {
	terms := make([]float64, len(c.weights))
	for i, w := range c.weights {
		terms[i] = w * f(c.point(i))
	}
	return floats.SumCompensated(terms)
}

// momentMiss returns the largest error of a mean or a covariance, in units of
// the standard deviations.
func (c cloud) momentMiss(model Model) float64 {
	mean, covariance := model.Mixture.Moments(sure(model.Distribution.Describe(context.Background(), model.Mixture.Dim())))
	standard := func(x []float64, k int) float64 { return (x[k] - mean[k]) / math.Sqrt(covariance.At(k, k)) }
	worst := math.Abs(floats.SumCompensated(c.weights) - 1)
	for i := range mean {
		worst = max(worst, math.Abs(c.expect(func(x []float64) float64 { return standard(x, i) })))
		for k := max(0, i-3); k <= i; k++ {
			want := covariance.At(i, k) / math.Sqrt(covariance.At(i, i)) / math.Sqrt(covariance.At(k, k))
			worst = max(worst, math.Abs(c.expect(func(x []float64) float64 { return standard(x, i) * standard(x, k) })-want))
		}
	}
	return worst
}

func wantBelow(t testing.TB, what any, got, limit float64) {
	t.Helper()
	if !(math.Abs(got) <= limit) {
		t.Errorf("%+v: off by %.3g, want at most %.3g", what, got, limit)
	}
}

func wantRefusal(t testing.TB, err error, field, words string) {
	t.Helper()
	if refusal, ok := errors.AsType[*sdk.InputError](err); !ok || refusal.Field != field || !strings.Contains(refusal.Reason, words) {
		t.Errorf("got %v, want a refusal of %q that says %q", err, field, words)
	}
}
