package mode

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func find(t *testing.T, dim, budget int, log func(x []float64) float64) Result {
	t.Helper()
	spent := 0
	r, err := Search(t.Context(), func(_ context.Context, points []float64) (values []float64, _ error) {
		for x := range slices.Chunk(points, dim) {
			values, spent = append(values, log(x)), spent+1
		}
		return values, nil
	}, Settings{Low: slices.Repeat([]float64{-2}, dim), High: slices.Repeat([]float64{2}, dim), Roam: slices.Repeat([]bool{true}, dim), Budget: budget})
	if err != nil || spent > budget {
		t.Fatalf("after %d evaluations of %d: %v", spent, budget, err)
	}
	return r
}

func sd(g Gaussian, k int) float64 { return mat.Norm(g.Axes.ColView(k), 2) }

func TestAFarAndNarrowRidgeHasItsLaplaceMass(t *testing.T) {
	r := find(t, 3, 3000, func(x []float64) float64 {
		z := []float64{(x[0] - 1e6) / 1e3, ((x[1]+5)/1e-2 - (x[0]-1e6)/1e3) / 1e-3, x[2] * 1e5}
		return -floats.Dot(z, z) / 2
	})
	if want := math.Log(1e3*1e-5*1e-5) + 1.5*math.Log(2*math.Pi); len(r.Modes) != 1 || math.Abs(r.Modes[0].LogMass()-want) > 1e-3 {
		t.Errorf("there are %d modes, and the first has the log mass %v, not %v", len(r.Modes), r.Modes[0].LogMass(), want)
	}
}

func TestADistantPeakIsReachedBesideAnAxisWithoutCurvature(t *testing.T) {
	for name, slope := range map[string]func(float64) float64{
		"kink":      math.Abs,
		"hyperbola": func(z float64) float64 { return math.Hypot(1, z) - 1 },
	} {
		r := find(t, 3, 3000, func(x []float64) float64 {
			return -(x[0]-1e5)*(x[0]-1e5)/2e-4 - (x[1]+3e-3)*(x[1]+3e-3)/2e-10 - 3*slope(x[2]-40)
		})
		if len(r.Modes) == 0 || r.Modes[0].LogDensity < -0.5 {
			t.Errorf("%s: the modes are %+v", name, r.Modes)
		}
	}
}

func TestExponentialWallsAreDescended(t *testing.T) {
	r := find(t, 12, 6000, func(x []float64) (sum float64) {
		for _, v := range x {
			sum += 30*v - math.Exp(30*v)
		}
		return sum
	})
	if peak := r.Modes[0].Peak; floats.Norm(peak, 2) > 0.003 {
		t.Errorf("the peak is at %v", peak)
	}
}

func TestAllOfEightSymmetricModesAreFound(t *testing.T) {
	r := find(t, 3, 12000, func(x []float64) (sum float64) {
		for _, v := range x {
			sum -= (v - 1) * (v - 1) * (v - 7) * (v - 7)
		}
		return sum
	})
	if len(r.Modes) != 8 || r.Unfinished {
		t.Errorf("%d modes were found, unfinished: %v", len(r.Modes), r.Unfinished)
	}
}

// Most mirror images of these modes are the modes themselves, and some climbs are so
// slow that they could take the whole budget.
func TestModesAreFoundAmongManyLikeCoordinates(t *testing.T) {
	skewed := func(z float64) float64 { return z - math.Exp(z) }
	r := find(t, 30, 20000, func(x []float64) (sum float64) {
		for k, v := range x {
			if k < 2 {
				sum += max(skewed(30*v-10), skewed(30*v-20))
			} else {
				sum += skewed(30*v - 20)
			}
		}
		return sum
	})
	if len(r.Modes) < 3 || len(r.Modes) < 4 && !r.Unfinished {
		t.Errorf("%d modes were found, unfinished: %v", len(r.Modes), r.Unfinished)
	}
}

func TestWidthsAreRightWhereCurvatureMisleads(t *testing.T) {
	for name, log := range map[string]func(x []float64) float64{
		"kink":     func(x []float64) float64 { return -math.Abs(x[0]) },
		"flat top": func(x []float64) float64 { return -math.Pow(x[0]/2, 20) },
		"noise":    func(x []float64) float64 { return -x[0]*x[0]/2 + 0.01*math.Sin(1e6*x[0]) },
	} {
		if g := find(t, 1, 3000, log).Modes[0]; sd(g, 0) < 0.5 || sd(g, 0) > 2 || math.Abs(g.Mean[0]) > 0.7 {
			t.Errorf("%s: the mean is %v and the sd %v", name, g.Mean, sd(g, 0))
		}
	}
}
