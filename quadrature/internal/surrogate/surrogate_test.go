package surrogate

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/sdk"
)

var gaussian = sdk.DistributionTraits{Mean: []float64{0, 0}, Spherical: true, Profile: &sdk.Profile{}}

func student(df float64) sdk.DistributionTraits {
	return sdk.DistributionTraits{Mean: []float64{0, 0}, Spherical: true, TailIndex: df, Profile: &sdk.Profile{DF: df}}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var plane = must(sdk.NewMixture([]float64{0.3, 0.7}, [][]float64{{1, 100}, {-0.5, 90}},
	[]mat.Matrix{mat.NewDense(2, 2, []float64{1, 0.2, 6, 9}), mat.NewDiagDense(2, []float64{0.6, 12})}))

func place(j int, z ...float64) []float64 {
	x := mat.NewVecDense(2, nil)
	x.MulVec(plane.Scale(j), mat.NewVecDense(2, z))
	return []float64{x.AtVec(0) + plane.Mean(j)[0], x.AtVec(1) + plane.Mean(j)[1]}
}

// normalData returns f at n standard normal points.
func normalData(f func(y []float64) float64, n, dim int, seed uint64) Data {
	random := rand.New(rand.NewPCG(seed, 0))
	data := Data{Points: zeros(n, dim), Weights: slices.Repeat([]float64{1}, n)}
	for i := range n {
		for k := range dim {
			row(data.Points, i)[k] = random.NormFloat64()
		}
		data.Values = append(data.Values, f(row(data.Points, i)))
	}
	return data
}

func wave(y []float64) float64 { return math.Sin(y[0]+0.3) + math.Exp(0.3*y[1]-0.2*y[0]) }

// fits returns a function of each kind.
func fits(t *testing.T, law *Law, data Data) map[string]Function {
	ctx := t.Context()
	kernel := must(must(TuneKernel(ctx, data.Head(64))).Fit(ctx, data.Head(64)))
	return map[string]Function{
		"kernel":     kernel,
		"polynomial": must(must(TunePolynomial(ctx, law, data)).Fit(ctx, data)),
		"ridges":     must(must(NewRidgeForm(kernel, data, 1)).Fit(ctx, data)),
	}
}

// polarMean integrates f under the plane's mixture in polar coordinates, given the
// density of the reference at each radius.
func polarMean(f Function, law *Law, density func(r float64) float64) (sum float64) {
	const angles, radii = 256, 400
	for j := range plane.Len() {
		sum += plane.Weight(j) * quad.Fixed(func(r float64) (ring float64) {
			var points []float64
			for a := range angles {
				sin, cos := math.Sincos(2 * math.Pi * float64(a) / angles)
				points = append(points, place(j, r*cos, r*sin)...)
			}
			values := make([]float64, angles)
			f.Evaluate(values, law.Standardise(points))
			for _, v := range values {
				ring += v
			}
			return ring * 2 * math.Pi * r * density(r) / angles
		}, 0, math.Inf(1), radii, nil, 0)
	}
	return sum
}

func TestMeansAgreeWithQuadrature(t *testing.T) {
	const df = 9
	for name, ref := range map[string]sdk.DistributionTraits{"gaussian": gaussian, "student": student(df)} {
		density := func(r float64) float64 { return math.Exp(-r*r/2) / (2 * math.Pi) }
		if name == "student" {
			density = func(r float64) float64 { return math.Pow(1+r*r/df, -df/2.0-1) / (2 * math.Pi) }
		}
		law := NewLaw(plane, ref)
		for kind, f := range fits(t, law, normalData(wave, 100, 2, 1)) {
			got, ok := f.Mean(law)
			if want := polarMean(f, law, density); !ok || math.Abs(got-want) > 1e-8 {
				t.Errorf("%s, %s: the mean is %v (%v), and quadrature gives %v", name, kind, got, ok, want)
			}
			if _, ok := f.Mean(NewLaw(plane, sdk.DistributionTraits{Mean: []float64{0, 0}})); ok {
				t.Errorf("%s has an exact mean under an unknown reference", kind)
			}
		}
	}
}

// Quadrature averages away the rounding of its many values, and so shows that of the formula.
func TestACloseFitKnowsTheRoundingOfItsMean(t *testing.T) {
	law := NewLaw(plane, gaussian)
	data := normalData(wave, 200, 2, 1)
	f := must(must(TuneKernel(t.Context(), data)).Fit(t.Context(), data))
	mean, _ := f.Mean(law)
	off := math.Abs(mean - polarMean(f, law, func(r float64) float64 { return math.Exp(-r*r/2) / (2 * math.Pi) }))
	if rounding := MeanRounding(f); off < rounding/100 || off > 2*rounding {
		t.Errorf("the mean is off by %v, and its rounding is given as %v", off, rounding)
	}
}

func TestGradientsAgreeWithDifferences(t *testing.T) {
	data := normalData(wave, 100, 2, 2)
	all := fits(t, NewLaw(plane, gaussian), data)
	all["logit"], all["log"] = linked{link: Link{kind: logit}, inner: all["kernel"]}, linked{link: Link{kind: logarithm}, inner: all["ridges"]}
	const h = 1e-3
	for kind, f := range all {
		v := make([]float64, 4)
		f.Evaluate(v, Matrix([]float64{0.4 + h, -1, 0.4 - h, -1, 0.4, -1 + h, 0.4, -1 - h}, 2))
		for k, got := range f.Gradients(Matrix([]float64{0.4, -1}, 2)).Data {
			if want := (v[2*k] - v[2*k+1]) / (2 * h); math.Abs(got-want) > 1e-4 {
				t.Errorf("%s: slope %d is %v, and differences give %v", kind, k, got, want)
			}
		}
	}
}

func TestTheLikelihoodsGradientAgreesWithDifferences(t *testing.T) {
	data := normalData(wave, 40, 2, 3)
	data.Weights[3] = 0.1
	l := likelihood{data.Points, data.Values, data.Weights, zeros(40, 40), zeros(40, 40)}
	at, gradient, unused := []float64{-0.5, -1, -2}, make([]float64, 3), make([]float64, 3)
	l.deviance(gradient, at)
	for k, got := range gradient {
		const h = 1e-5
		above, below := slices.Clone(at), slices.Clone(at)
		above[k], below[k] = at[k]+h, at[k]-h
		if want := (l.deviance(unused, above) - l.deviance(unused, below)) / (2 * h); math.Abs(got-want) > 1e-4*math.Abs(want) {
			t.Errorf("slope %d is %v, and differences give %v", k, got, want)
		}
	}
}

func TestFitsPredictFreshPoints(t *testing.T) {
	ridge := func(y []float64) float64 { return math.Tanh(0.4 * (y[0] + y[1] - y[2] + y[5])) }
	data, fresh := normalData(ridge, 200, 6, 4), normalData(ridge, 200, 6, 5)
	for kind, f := range fits(t, NewLaw(plane, gaussian), data) {
		if rms := math.Sqrt(fresh.Loss(fresh.Residuals(f))); rms > 0.06 {
			t.Errorf("%s misses by %v, where the values spread by 0.55", kind, rms)
		}
	}
}

func TestAPolynomialIsRecoveredToRounding(t *testing.T) {
	cubic := func(y []float64) float64 { return 2 + y[0]*y[1]*y[2] - 3*y[1]*y[1] + y[3] }
	data, fresh := normalData(cubic, 200, 4, 6), normalData(cubic, 50, 4, 7)
	f := must(must(TunePolynomial(t.Context(), NewLaw(plane, gaussian), data)).Fit(t.Context(), data))
	if rms := math.Sqrt(fresh.Loss(fresh.Residuals(f))); rms > 1e-12 {
		t.Errorf("it misses by %v", rms)
	}
}

func TestAClippedFitFindsAKink(t *testing.T) {
	payoff := func(y []float64) float64 { return max(0, y[0]+0.5*y[1]-0.2) }
	data, fresh := normalData(payoff, 100, 2, 8), normalData(payoff, 100, 2, 9)
	link, _ := SuggestLink(data.Values)
	form := link.Wrap(must(TunePolynomial(t.Context(), NewLaw(plane, gaussian), link.Transform(data))))
	if rms := math.Sqrt(fresh.Loss(fresh.Residuals(must(form.Fit(t.Context(), data))))); link.String() != "clipped" || rms > 1e-12 {
		t.Errorf("a %q fit misses by %v", link, rms)
	}
}

func TestConstantValuesAdmitNoFit(t *testing.T) {
	if _, err := TuneKernel(t.Context(), normalData(func([]float64) float64 { return 0 }, 50, 2, 1)); !errors.Is(err, ErrNoFit) {
		t.Errorf("got %v", err)
	}
}

func TestEveryTermFollowsItsDivisors(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		costs := rapid.SliceOfN(rapid.Float64Range(1, 12), 1, 8).Draw(t, "costs")
		terms := listTerms(costs, rapid.IntRange(0, 7).Draw(t, "degree"), rapid.IntRange(1, 120).Draw(t, "count"))
		powers, seen := make([][8]int, len(terms)), map[[8]int]bool{}
		for a, term := range terms {
			for _, f := range term.factors {
				powers[a][f.axis] = f.degree
			}
			for _, f := range term.factors {
				want := powers[a]
				if want[f.axis]--; f.below >= a || powers[f.below] != want {
					t.Fatalf("term %v points to %v for %v", powers[a], powers[f.below], want)
				}
			}
			if seen[powers[a]] {
				t.Fatalf("term %v is listed twice", powers[a])
			}
			seen[powers[a]] = true
		}
	})
}
