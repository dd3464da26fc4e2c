package learn_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

var catalog = plugins.Bundled()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A model is an integrand whose expectation follows from integrals in one dimension.
type model struct {
	quadrature.Problem
	truth float64
}

// regimes returns a mixture of about unit scale, with diagonal components.
func regimes(dim, components int, df float64) quadrature.Model {
	random := rand.New(rand.NewPCG(uint64(dim), uint64(components)))
	var means [][]float64
	var scales []mat.Matrix
	for range components {
		mean, widths := make([]float64, dim), make([]float64, dim)
		for k := range mean {
			mean[k], widths[k] = 0.6*random.NormFloat64(), 0.5+0.5*random.Float64()
		}
		means, scales = append(means, mean), append(scales, mat.NewDiagDense(dim, widths))
	}
	spec := "gaussian-mixture"
	if df > 0 {
		spec = fmt.Sprint("student-mixture:df=", df)
	}
	return quadrature.Model{Mixture: must(sdk.NewMixture(nil, means, scales)), Distribution: must(catalog.Distribution(context.Background(), spec))}
}

// A profile is a function of one number, smooth on each side of its corner.
type profile struct {
	at     func(t float64) float64
	corner float64
}

// mean integrates the profile of centre + width z, for a normal or Student z.
func (p profile) mean(centre, width, df float64) float64 {
	density, reach := distuv.UnitNormal.Prob, 3.5
	if df > 0 {
		density, reach = distuv.StudentsT{Sigma: 1, Nu: df}.Prob, 20
	}
	f := func(u float64) float64 { return p.at(centre+width*math.Sinh(u)) * density(math.Sinh(u)) * math.Cosh(u) }
	corner := math.Asinh((p.corner - centre) / width)
	return quad.Fixed(f, -reach, corner, 1000, nil, 0) + quad.Fixed(f, corner, reach, 1000, nil, 0)
}

var (
	wave    = profile{at: func(t float64) float64 { return math.Cos(0.3 + t) }}
	sigmoid = profile{at: math.Tanh}
	vee     = profile{func(t float64) float64 { return math.Abs(t - 0.4) }, 0.4}
	payoff  = profile{at: func(t float64) float64 { return max(0, math.Expm1(0.3*t)) }}
)

func growth(rate float64) profile {
	return profile{at: func(t float64) float64 { return math.Exp(rate * t) }}
}

func hinge(corner float64) profile {
	return profile{func(t float64) float64 { return max(0, t-corner) }, corner}
}

func step(corner, height float64) profile {
	return profile{func(t float64) float64 { return height * max(0, math.Copysign(1, t-corner)) }, corner}
}

// ridges is the sum of the profiles, each along a random direction.
func ridges(dim, components int, df float64, profiles ...profile) model {
	m := model{Problem: quadrature.Problem{Model: regimes(dim, components, df)}}
	random, mixture := rand.New(rand.NewPCG(7, 7)), m.Model.Mixture
	directions := make([][]float64, len(profiles))
	for i, p := range profiles {
		for range dim {
			directions[i] = append(directions[i], random.NormFloat64())
		}
		floats.Scale(1/floats.Norm(directions[i], 2), directions[i])
		for j := range components {
			widths := floats.MulTo(make([]float64, dim), directions[i], mixture.Scale(j).(*mat.DiagDense).RawBand().Data)
			m.truth += mixture.Weight(j) * p.mean(floats.Dot(directions[i], mixture.Mean(j)), floats.Norm(widths, 2), df)
		}
	}
	m.Integrand = quadrature.Func(func(x []float64) (sum float64) {
		for i, p := range profiles {
			t := 0.0
			for k, a := range directions[i] {
				t += a * x[k]
			}
			sum += p.at(t)
		}
		return sum
	})
	return m
}

// product multiplies the profile of each coordinate k, scaled by scale/(k+1).
func product(dim, components int, p profile, scale float64) model {
	m := model{Problem: quadrature.Problem{Model: regimes(dim, components, 0)}}
	for j := range components {
		term := m.Model.Mixture.Weight(j)
		for k, centre := range m.Model.Mixture.Mean(j) {
			own := scale / float64(k+1)
			term *= p.mean(own*centre, own*m.Model.Mixture.Scale(j).At(k, k), 0)
		}
		m.truth += term
	}
	m.Integrand = quadrature.Func(func(x []float64) float64 {
		value := 1.0
		for k, v := range x {
			value *= p.at(scale / float64(k+1) * v)
		}
		return value
	})
	return m
}

// noisy adds normal noise that depends on the point's bits.
func noisy(m model, sd float64) model {
	f := m.Integrand.(quadrature.Func)
	m.Integrand = quadrature.Func(func(x []float64) float64 {
		return f(x) + sd*rand.New(rand.NewPCG(math.Float64bits(x[0]), math.Float64bits(x[1]))).NormFloat64()
	})
	return m
}

var (
	peak   = profile{at: func(t float64) float64 { return 1 / (1 + t*t) }}
	tent   = profile{at: func(t float64) float64 { return math.Exp(-math.Abs(t)) }}
	smooth = ridges(5, 2, 0, wave, growth(0.5), sigmoid)
)

// models are the rows of the manual's table.
var models = []struct {
	name string
	make func() model
}{
	{"smooth-ridges", func() model { return smooth }},
	{"smooth-peak", func() model { return product(8, 3, peak, 0.7) }},
	{"smooth-50", func() model {
		return product(50, 2, profile{at: func(t float64) float64 { return 1 + 0.5*math.Sin(t) }}, 1)
	}},
	{"kink-option", func() model { return ridges(16, 2, 0, payoff) }},
	{"kink-tents", func() model { return product(4, 2, tent, 1) }},
	{"kink-rare", func() model { return ridges(4, 1, 0, hinge(1.8), wave) }},
	{"jump-plane", func() model { return ridges(3, 3, 0, step(0.7, 1)) }},
	{"jump-corner", func() model { return product(3, 2, step(-0.2, 1), 1) }},
	{"jump-and-wave", func() model { return ridges(4, 2, 0, step(1.2, 0.3), wave) }},
	{"heavy-lognormal", func() model { return ridges(4, 2, 0, growth(1.5), sigmoid) }},
	{"heavy-student", func() model { return ridges(4, 2, 3, vee, sigmoid) }},
	{"noise", func() model { return noisy(ridges(6, 2, 0, wave, sigmoid), 0.5) }},
}

// A record sums up runs with different seeds.
type record struct {
	rms, coverage float64
	// width is the mean reach of the intervals, and sd the output's own.
	width, sd, evaluations float64
}

// repeat runs m with so many seeds.
func repeat(tb testing.TB, m model, settings quadrature.Settings, seeds int) (r record) {
	settings.Catalog, settings.Workers = catalog, 1
	settings.Chosen = must(quadrature.ChoosePlan(tb.Context(), m.Problem, settings))
	for settings.Seed = range uint64(seeds) {
		found, err := quadrature.Integrate(tb.Context(), m.Problem, settings)
		if err != nil {
			tb.Fatal(err)
		}
		share := 1 / float64(seeds)
		if interval := found.Interval[0]; interval[0] <= m.truth && m.truth <= interval[1] {
			r.coverage += share
		}
		r.rms = math.Hypot(r.rms, math.Sqrt(share)*(found.Estimate[0]-m.truth))
		r.sd = math.Hypot(r.sd, math.Sqrt(share)*found.SD[0])
		r.width += share * (found.Interval[0][1] - found.Estimate[0])
		r.evaluations += share * float64(found.Evaluations)
	}
	return r
}
