package fit_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/sdk"
)

var kinds = []fit.Covariance{fit.Full, fit.Tied, fit.Diagonal, fit.Spherical}

func TestOneComponentHasTheSampleMoments(t *testing.T) {
	const n, dim = 300, 3
	d := draw(1, randomMixture(1, dim, 2, 2, fit.Full), 0, n)
	var want mat.SymDense
	stat.CovarianceMatrix(&want, mat.NewDense(n, dim, d.Points), nil)
	want.ScaleSym((n-1.0)/n, &want)
	for _, kind := range kinds {
		got := covariance(mustFit(t, d, fit.Settings{Components: 1, Covariance: kind}).Mixture, 0)
		for i := range dim {
			for k := range dim {
				entry := want.At(i, k)
				if i != k && (kind == fit.Diagonal || kind == fit.Spherical) {
					entry = 0
				} else if kind == fit.Spherical {
					entry = mat.Trace(&want) / dim
				}
				if math.Abs(got.At(i, k)-entry) > 1e-12 {
					t.Errorf("%s: entry %d, %d is %v, want %v", kind, i, k, got.At(i, k), entry)
				}
			}
		}
	}
}

func TestTheLikelihoodIsAsReportedAndNeverFalls(t *testing.T) {
	d := draw(2, randomMixture(2, 3, 3, 1.5, fit.Full), 6, 400)
	for _, kind := range kinds {
		for _, df := range []float64{0, 4} {
			r := mustFit(t, d, fit.Settings{Components: 3, Covariance: kind, DF: df})
			if want := score(r.Mixture, df, d); math.Abs(r.LogLikelihood-want) > 1e-10 {
				t.Errorf("%s, df %v: the log-likelihood is %v, want %v", kind, df, r.LogLikelihood, want)
			}
			last := math.Inf(-1)
			mustFit(t, d, fit.Settings{Start: randomMixture(3, 3, 3, 1, fit.Tied), Covariance: kind, DF: df, Progress: func(p fit.Progress) {
				if p.Iterations > 1 && p.LogLikelihood < last-1e-12 {
					t.Errorf("%s, df %v: the log-likelihood fell from %v to %v", kind, df, last, p.LogLikelihood)
				}
				last = p.LogLikelihood
			}})
		}
	}
}

func TestBICFindsTheNumberAndTheType(t *testing.T) {
	for i, kind := range kinds[:3] {
		truth := randomMixture(uint64(i), 4, 3+i, 3, kind)
		d := draw(3, truth, 0, 1500)
		r := mustFit(t, d, fit.Settings{})
		if r.Mixture.Len() != truth.Len() || r.Covariance != kind || r.LogLikelihood < score(truth, 0, d) || r.Warnings != nil {
			t.Errorf("%d %s components were fitted by %d: %+v", truth.Len(), kind, r.Mixture.Len(), r)
		}
	}
}

func TestDegreesOfFreedomAreEstimated(t *testing.T) {
	truth := randomMixture(4, 3, 2, 4, fit.Full)
	for _, df := range []float64{1.5, 5} {
		d := draw(4, truth, df, 4000)
		r := mustFit(t, d, fit.Settings{Components: 2, Covariance: fit.Full, EstimateDF: true})
		if math.Abs(r.DF/df-1) > 0.15 || r.LogLikelihood < score(truth, df, d) || warned(r, fit.HeavyTails) != (df < 2) {
			t.Errorf("df %v: %+v", df, r)
		}
	}
}

func TestWorkersDoNotChangeTheBits(t *testing.T) {
	d := draw(5, randomMixture(5, 2, 3, 3, fit.Full), 0, 7000)
	one, many := mustFit(t, d, fit.Settings{MaxComponents: 3, Workers: 1}), mustFit(t, d, fit.Settings{MaxComponents: 3, Workers: 5})
	if !reflect.DeepEqual(one, many) {
		t.Errorf("one worker gave %+v, and five %+v", one, many)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	d := draw(6, randomMixture(6, 2, 2, 2, fit.Full), 0, 120)
	settings := fit.Settings{MaxComponents: 3, Workers: 1}
	want := mustFit(t, d, settings)
	rapid.Check(t, func(rt *rapid.T) {
		unit := math.Pow(10, rapid.Float64Range(-100, 100).Draw(rt, "exponent"))
		origin := unit * rapid.Float64Range(-1e4, 1e4).Draw(rt, "origin")
		moved := fit.Data{Dim: 2, Points: slices.Clone(d.Points)}
		for row := range slices.Chunk(moved.Points, 2) {
			row[1] = origin + unit*row[1]
		}
		got := mustFit(t, moved, settings)
		if got.Mixture.Len() != want.Mixture.Len() || math.Abs(got.LogLikelihood+math.Log(unit)-want.LogLikelihood) > 1e-8 ||
			math.Abs((got.Mixture.Mean(0)[1]-origin)/unit-want.Mixture.Mean(0)[1]) > 1e-7 {
			rt.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestAWeightCountsCopiesOfARow(t *testing.T) {
	truth := randomMixture(7, 2, 2, 2, fit.Full)
	weighted, copied := draw(7, truth, 0, 300), fit.Data{Dim: 2}
	for i := range 300 {
		weighted.Weights = append(weighted.Weights, float64(i%4))
		copied.Points = append(copied.Points, slices.Repeat(weighted.Points[2*i:2*i+2], i%4)...)
	}
	weighted.Points[0] = math.NaN() // Its weight is zero.
	s := fit.Settings{Start: truth, DF: 5, Shrinkage: 3}
	a, b := mustFit(t, weighted, s), mustFit(t, copied, s)
	if distance(a.Mixture, b.Mixture) > 1e-10 || a.SampleSize != 450 || math.Abs(a.BIC-b.BIC) > 1e-8 {
		t.Errorf("weights gave %+v, and copies %+v", a, b)
	}
}

func normal(t *testing.T, sd float64, mean ...float64) *sdk.Mixture {
	m, err := sdk.NewMixture(nil, [][]float64{mean}, []mat.Matrix{mat.NewDiagDense(len(mean), slices.Repeat([]float64{sd}, len(mean)))})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestShrinkageUsesKishsSize(t *testing.T) {
	d := fit.Data{Dim: 1, Points: []float64{0, 1, 4}, Weights: []float64{1e-200, 2e-200, 1e-200}, Importance: true}
	r := mustFit(t, d, fit.Settings{Start: normal(t, 3, 0), Shrinkage: 2})
	size, variance := 16.0/6, 2.25
	if want := (size*variance + 2*9) / (size + 2); math.Abs(covariance(r.Mixture, 0).At(0, 0)-want) > 1e-12 || math.Abs(r.SampleSize-size) > 1e-12 {
		t.Errorf("the variance is %v and the size %v, want %v and %v", covariance(r.Mixture, 0).At(0, 0), r.SampleSize, want, size)
	}
}

func TestOneRowIsEnoughWithAStartAndShrinkage(t *testing.T) {
	d := fit.Data{Dim: 3, Points: []float64{1, 2, 3, 9, 9, 9}, Weights: []float64{1, 0}, Importance: true}
	r := mustFit(t, d, fit.Settings{Start: normal(t, 2, 0, 0, 0), Shrinkage: 3})
	if want := normal(t, math.Sqrt(3), 1, 2, 3); distance(r.Mixture, want) > 1e-12 {
		t.Errorf("got %+v", r.Mixture)
	}
}

func TestImportanceWeightsRecoverTheTarget(t *testing.T) {
	d := draw(8, normal(t, 3, 0), 0, 20000)
	d.Importance = true
	for _, x := range d.Points { // The target has modes at -2 and 3, of masses 1/4 and 3/4.
		d.Weights = append(d.Weights, (math.Exp(-2*(x+2)*(x+2))+3*math.Exp(-2*(x-3)*(x-3)))*math.Exp(x*x/18))
	}
	want, _ := sdk.NewMixture([]float64{0.75, 0.25}, [][]float64{{3}, {-2}}, []mat.Matrix{mat.NewDiagDense(1, []float64{0.5})})
	if r := mustFit(t, d, fit.Settings{}); distance(r.Mixture, want) > 0.03 {
		t.Errorf("got %+v", r.Mixture)
	}
}

func TestNarrowDistantModesKeepTheirDigits(t *testing.T) {
	d := draw(9, normal(t, 1e-7, 0, 0), 0, 400)
	for i := 0; i < 400; i += 2 {
		d.Points[i]++
	}
	r := mustFit(t, d, fit.Settings{Components: 2, Covariance: fit.Full})
	for j := range 2 {
		if sd := r.Mixture.Scale(j).At(0, 0); math.Abs(sd/1e-7-1) > 0.15 || r.Warnings != nil {
			t.Errorf("the standard deviation is %v, with warnings %v", sd, r.Warnings)
		}
	}
}

func TestLimitsAndCancellation(t *testing.T) {
	d := draw(10, randomMixture(10, 2, 3, 1, fit.Full), 0, 500)
	if r := mustFit(t, d, fit.Settings{Start: randomMixture(11, 2, 3, 1, fit.Full), MaxIterations: 2}); r.Iterations != 2 || r.Converged || !warned(r, fit.NotConverged) {
		t.Errorf("got %+v", r)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := fit.Mixture(ctx, d, fit.Settings{Progress: func(fit.Progress) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
