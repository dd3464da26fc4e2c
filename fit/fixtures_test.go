package fit_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/sdk"
)

// randomMixture has centres of the given spread, and covariances of the given type.
func randomMixture(seed uint64, dim, k int, spread float64, kind fit.Covariance) *sdk.Mixture {
	rng := rand.New(rand.NewPCG(seed, 1))
	weights, means, scales := make([]float64, k), make([][]float64, k), make([]mat.Matrix, k)
	for j := range k {
		weights[j] = 1 + 2*rng.Float64()
		scale := mat.NewDense(dim, dim, nil)
		for i := range dim {
			means[j] = append(means[j], spread*rng.NormFloat64())
			scale.Set(i, i, 0.3+0.7*rng.Float64())
			for l := 0; l < i && kind != fit.Diagonal; l++ {
				scale.Set(i, l, rng.NormFloat64()/math.Sqrt(float64(dim)))
			}
		}
		scales[j] = scale
	}
	if kind == fit.Tied {
		scales = scales[:1]
	}
	floats.Scale(1/floats.Sum(weights), weights)
	m, err := sdk.NewMixture(weights, means, scales)
	if err != nil {
		panic(err)
	}
	return m
}

// draw returns n rows from m, whose components are Student unless df is zero.
func draw(seed uint64, m *sdk.Mixture, df float64, n int) fit.Data {
	rng := rand.New(rand.NewPCG(seed, 2))
	d := fit.Data{Dim: m.Dim(), Points: make([]float64, n*m.Dim())}
	z := mat.NewVecDense(d.Dim, nil)
	for row := range slices.Chunk(d.Points, d.Dim) {
		j := 0
		for u := rng.Float64(); j < m.Len()-1 && u > m.Weight(j); j++ {
			u -= m.Weight(j)
		}
		radius := 1.0
		if df != 0 {
			radius = math.Sqrt(df / distuv.ChiSquared{K: df, Src: rng}.Rand())
		}
		for k := range row {
			z.SetVec(k, radius*rng.NormFloat64())
		}
		mat.NewVecDense(d.Dim, row).MulVec(m.Scale(j), z)
		floats.Add(row, m.Mean(j))
	}
	return d
}

func covariance(m *sdk.Mixture, j int) *mat.SymDense {
	var c mat.SymDense
	c.SymOuterK(1, m.Scale(j))
	return &c
}

// score is the mean log-density of the rows, by gonum's distributions.
func score(m *sdk.Mixture, df float64, d fit.Data) float64 {
	components := make([]distmv.LogProber, m.Len())
	for j := range components {
		if components[j], _ = distmv.NewNormal(m.Mean(j), covariance(m, j), nil); df != 0 {
			components[j], _ = distmv.NewStudentsT(m.Mean(j), covariance(m, j), df, nil)
		}
	}
	sum, terms := 0.0, make([]float64, m.Len())
	for row := range slices.Chunk(d.Points, d.Dim) {
		for j, c := range components {
			terms[j] = math.Log(m.Weight(j)) + c.LogProb(row)
		}
		sum += floats.LogSumExp(terms)
	}
	return sum / float64(len(d.Points)/d.Dim)
}

func mustFit(t testing.TB, d fit.Data, s fit.Settings) fit.Result {
	t.Helper()
	r, err := fit.Mixture(t.Context(), d, s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func warned(r fit.Result, code fit.Code) bool {
	return slices.ContainsFunc(r.Warnings, func(w fit.Warning) bool { return w.Code == code })
}

// distance is the largest difference between the parameters of two mixtures.
func distance(a, b *sdk.Mixture) float64 {
	if a.Len() != b.Len() {
		return math.Inf(1)
	}
	worst := 0.0
	for j := range a.Len() {
		var difference mat.Dense
		difference.Sub(covariance(a, j), covariance(b, j))
		worst = max(worst, math.Abs(a.Weight(j)-b.Weight(j)), floats.Distance(a.Mean(j), b.Mean(j), math.Inf(1)), mat.Norm(&difference, math.Inf(1)))
	}
	return worst
}
