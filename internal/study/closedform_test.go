package study

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// byTrapezoids integrates f against a Gaussian mixture in three dimensions, on a
// plain grid in each component's own coordinates.
func byTrapezoids(t *testing.T, m *sdk.Mixture, names []string) []float64 {
	const step, reach = 0.4, 20
	var normal, weights []float64
	for i := range (2*reach + 1) * (2*reach + 1) * (2*reach + 1) {
		var z [3]float64
		for k := range z {
			z[k], i = step*float64(i%(2*reach+1)-reach), i/(2*reach+1)
		}
		normal = append(normal, z[:]...)
		weights = append(weights, math.Exp(-floats.Dot(z[:], z[:])/2))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	sums := make([]float64, len(names))
	for j := range m.Len() {
		var points mat.Dense
		points.Mul(mat.NewDense(len(weights), 3, normal), m.Scale(j).T())
		for i := range weights {
			floats.Add(points.RawRowView(i), m.Mean(j))
		}
		values, err := paperIntegrand(t, 3, names...).Evaluate(t.Context(), nil, points.RawMatrix().Data, 3)
		if err != nil {
			t.Fatal(err)
		}
		for i, w := range weights {
			floats.AddScaled(sums, m.Weight(j)*w, values[i*len(names):][:len(names)])
		}
	}
	return sums
}

func TestClosedForms(t *testing.T) {
	full := mat.NewDense(3, 3, []float64{1, 0.3, -0.2, -0.4, 0.8, 0.1, 0.5, 0.25, 1.2})
	names := []string{"f1", "f2", "f3", "f7", "f8", "f9"}
	for _, scales := range [][]mat.Matrix{{full}, {full, full.T()}} {
		m, err := sdk.NewMixture([]float64{0.25, 0.75}, [][]float64{{1, -2, 0.3}, {-0.5, 0.7, 2}}, scales)
		if err != nil {
			t.Fatal(err)
		}
		for k, want := range byTrapezoids(t, m, names) {
			tolerance := 1e-9
			if names[k] == "f1" {
				tolerance = 1e-4 // it has kinks
			}
			if got, ok := closedForm(names[k], m, traitsOf(t, "gaussian-mixture", 3)); !ok || math.Abs(got/want-1) > tolerance {
				t.Errorf("%s with %d scales is %v, want %v", names[k], len(scales), got, want)
			}
		}
	}
}

func TestClosedFormsHeedTheReference(t *testing.T) {
	m, err := sdk.NewMixture(nil, [][]float64{{1.5}}, []mat.Matrix{mat.NewDense(1, 1, []float64{2})})
	if err != nil {
		t.Fatal(err)
	}
	// A t with 3 degrees of freedom has variance 3.
	if got, ok := closedForm("f2", m, traitsOf(t, "student-mixture:df=3", 1)); !ok || math.Abs(got-13) > 1e-13 {
		t.Errorf("f2 is %v, want 13", got)
	}
	for name, spec := range map[string]string{"f9": "student-mixture:df=3", "f2": "student-mixture:df=2", "f4": "gaussian-mixture"} {
		if got, ok := closedForm(name, m, traitsOf(t, spec, 1)); ok {
			t.Errorf("%s under %s has no closed form, but got %v", name, spec, got)
		}
	}
}

func TestMixturesAreThoseOfTheExamples(t *testing.T) {
	for name, build := range map[string]func() (*sdk.Mixture, error){"three-gaussians": threeGaussians, "five-modes": fiveModes} {
		file, err := mixfile.Read("../../examples/"+name+".json", mixfile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, want := modelOf(t, build).Mixture, file.Mixture
		for j := range max(got.Len(), want.Len()) {
			if math.Abs(got.Weight(j)-want.Weight(j)) > 1e-15 || !floats.Equal(got.Mean(j), want.Mean(j)) || !mat.EqualApprox(got.Scale(j), want.Scale(j), 1e-15) {
				t.Errorf("%s differs in component %d", name, j)
			}
		}
	}
}

// Centres have covariance I and components d I on average, so the whole has (d+1) I.
func TestRandomMixtureHasItsMoments(t *testing.T) {
	m, err := randomMixture(1, 3, 4000)
	if err != nil {
		t.Fatal(err)
	}
	mean, covariance := m.Moments(traitsOf(t, "gaussian-mixture", 3))
	var gap mat.Dense
	gap.Sub(covariance, mat.NewDiagDense(3, []float64{4, 4, 4}))
	if floats.Norm(mean, 2) > 0.07 || gap.Norm(2) > 0.2 {
		t.Errorf("the mean is %v and the covariance\n%v", mean, mat.Formatted(covariance))
	}
}
