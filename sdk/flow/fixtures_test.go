package flow

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

var dopri5 = Tableau{
	C: []float64{0, 0.2, 0.3, 0.8, 8. / 9, 1},
	A: [][]float64{
		{}, {0.2}, {3. / 40, 9. / 40}, {44. / 45, -56. / 15, 32. / 9},
		{19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
		{9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
	},
	B:     []float64{35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
	Error: []float64{71. / 86400, 0, -142. / 50085, 71. / 2880, -5751. / 169600, 44. / 1575, -1. / 60},
	Order: 5, ErrorOrder: 4,
}

type mixture struct {
	weights []float64
	means   [][]float64
	scales  []mat.Matrix
}

func (m mixture) Dim() int               { return len(m.means[0]) }
func (m mixture) Len() int               { return len(m.means) }
func (m mixture) Weight(j int) float64   { return m.weights[j] }
func (m mixture) Mean(j int) []float64   { return m.means[j] }
func (m mixture) Scale(j int) mat.Matrix { return m.scales[j] }

// line returns a mixture in one dimension.
func line(weights, means, scales []float64) mixture {
	m := mixture{weights: weights}
	for j := range means {
		m.means, m.scales = append(m.means, means[j:j+1]), append(m.scales, mat.NewDiagDense(1, scales[j:j+1]))
	}
	return m
}

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// randomMixture's full scales have a positive definite symmetric part, so their
// paths are invertible, and every other one a skew part, for complex eigenvalues.
func randomMixture(rng *rand.Rand, dim, count int, pattern structure) mixture {
	var m mixture
	for j := range count {
		a := mat.NewDense(dim, dim, nil)
		for i := range dim {
			a.Set(i, i, 1)
			if pattern > identity {
				a.Set(i, i, 0.6+rng.Float64())
			}
			for k := 0; k < i && pattern > diagonal; k++ {
				a.Set(i, k, rng.NormFloat64()/math.Sqrt(float64(dim)))
				if pattern == full {
					a.Set(k, i, (rng.Float64()-0.5)/float64(dim)-a.At(i, k))
				}
				if pattern == full && j%2 == 1 {
					a.Set(i, k, (rng.Float64()-0.5)/float64(dim))
					a.Set(k, i, a.At(i, k))
				}
			}
		}
		m.weights, m.means, m.scales = append(m.weights, 0.1+rng.Float64()), append(m.means, normals(rng, dim)), append(m.scales, a)
	}
	floats.Scale(1/floats.Sum(m.weights), m.weights)
	return m
}

// logRadial is the log-density of the standard normal, or of t with df > 0.
func logRadial(z []float64, df float64) float64 {
	q, d := floats.Dot(z, z), float64(len(z))
	if df == 0 {
		return -q/2 - d/2*math.Log(2*math.Pi)
	}
	upper, _ := math.Lgamma((df + d) / 2)
	lower, _ := math.Lgamma(df / 2)
	return upper - lower - d/2*math.Log(df*math.Pi) - (df+d)/2*math.Log1p(q/df)
}

func radial(dim int, df float64, profiled bool) Reference {
	ref := Reference{LogDensity: func(_ context.Context, dst, z []float64) error {
		for i := range dst {
			dst[i] = logRadial(z[i*dim:(i+1)*dim], df)
		}
		return nil
	}}
	if profiled {
		ref.Profile = &Profile{DF: df}
	}
	return ref
}

func gaussianField(t testing.TB, m Mixture) *Field {
	t.Helper()
	f, err := NewField(t.Context(), m, radial(m.Dim(), 0, true))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func moved(t testing.TB, f *Field, points []float64, from, to, tol float64) []float64 {
	t.Helper()
	points = append([]float64(nil), points...)
	if _, err := f.Move(t.Context(), dopri5, points, from, to, tol); err != nil {
		t.Fatal(err)
	}
	return points
}
