package warp

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// A source turns standard normal coordinates into a draw, in place, and returns
// the log-Jacobian.
type source func(x []float64) float64

var sources = map[string]source{
	"funnel": func(x []float64) float64 {
		x[2] *= 3
		floats.Scale(math.Exp(x[2]/2), x[:2])
		return math.Log(3) + x[2]
	},
	"banana": func(x []float64) float64 {
		x[1] *= 10
		x[0] += 0.1 * x[1] * x[1]
		return math.Log(10)
	},
	"skewed": func(x []float64) float64 {
		logJacobian := x[0]/2 + math.Log(0.5e-4*math.Cosh(x[1]))
		x[0], x[1] = 1e3+math.Exp(x[0]/2), 1e-4*math.Sinh(x[1])
		return logJacobian
	},
}

func (s source) data(n int, seed uint64) Data {
	rng := rand.New(rand.NewPCG(seed, 0))
	data := Data{Dim: 3, Weights: slices.Repeat([]float64{1 / float64(n)}, n)}
	for range n {
		x := []float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		data.LogDensity = append(data.LogDensity, -floats.Dot(x, x)/2)
		data.LogDensity[len(data.LogDensity)-1] -= s(x)
		data.Points = append(data.Points, x...)
	}
	return data
}

func fitted(t *testing.T, s source) *Map {
	t.Helper()
	m, err := Fit(t.Context(), s.data(2000, 1), false)
	if err != nil || m == nil {
		t.Fatal(m, err)
	}
	return m
}

// Plain maximum likelihood on 2000 points would leave about 0.005.
func TestFitComesCloseOnFreshDraws(t *testing.T) {
	for name, s := range sources {
		fresh := s.data(4000, 2)
		logRatios := make([]float64, 4000)
		fitted(t, s).Invert(fresh.Points, logRatios)
		for i := range logRatios {
			z := fresh.Points[3*i:][:3]
			logRatios[i] = fresh.LogDensity[i] - logRatios[i] + floats.Dot(z, z)/2
		}
		if divergence := stat.Mean(logRatios, nil); !(math.Abs(divergence) < 0.002) {
			t.Errorf("%s: the Kullback-Leibler divergence is %.2g", name, divergence)
		}
	}
}

func TestJacobianAndInverseAgreeWithApply(t *testing.T) {
	for name, s := range sources {
		m := fitted(t, s)
		for _, z := range [][]float64{{0, 0, 0}, {1, -2, 0.5}, {-5, 4.5, 6}} {
			x, logJacobian := slices.Clone(z), []float64{0}
			m.Apply(x, logJacobian)
			jacobian := mat.NewDense(3, 3, nil)
			fd.Jacobian(jacobian, func(y, z []float64) { copy(y, z); m.Apply(y, nil) }, z, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
			if want, _ := mat.LogDet(jacobian); math.Abs(want-logJacobian[0]) > 1e-4 {
				t.Errorf("%s at %v: the log-Jacobian is %v, and %v by differences", name, z, logJacobian[0], want)
			}
			if m.Invert(x, logJacobian); !floats.EqualApprox(x, z, 1e-7) || math.Abs(logJacobian[0]) > 1e-7 {
				t.Errorf("%s: %v comes back as %v, with log-Jacobian %v", name, z, x, logJacobian[0])
			}
		}
	}
}

func TestAStoredMapGivesTheSameBitsInAnyBatch(t *testing.T) {
	m, stored := fitted(t, sources["skewed"]), new(Map)
	text, err := json.Marshal(m)
	if err != nil || json.Unmarshal(text, stored) != nil || stored.Check(3) != nil {
		t.Fatal("the map did not survive JSON", err)
	}
	together := sources["banana"].data(700, 3).Points
	apart := slices.Clone(together)
	m.Apply(together, nil)
	for point := range slices.Chunk(apart, 3) {
		stored.Apply(point, nil)
	}
	if !slices.Equal(together, apart) {
		t.Error("the images differ")
	}
	if stored.Rows[0].Location.add(Feature{1, linear, none}); stored.Check(3) == nil || m.Check(2) == nil {
		t.Error("Check passed a row that looks ahead, or the wrong dimension")
	}
}
