package limitstate

import (
	"math"
	"math/rand/v2"
	"testing"
)

func draw(rng *rand.Rand, n, dim int, f func([]float64) float64) (points [][]float64, values []float64) {
	for range n {
		x := make([]float64, dim)
		for k := range x {
			x[k] = rng.NormFloat64()
		}
		points, values = append(points, x), append(values, f(x))
	}
	return points, values
}

// wrongShare is how often a surrogate misjudges whether new values exceed a level.
func wrongShare(s *Surrogate, rng *rand.Rand, dim int, f func([]float64) float64, level float64) (share float64) {
	points, values := draw(rng, 2000, dim, f)
	for i, prediction := range s.Predict(points) {
		if prediction > level != (values[i] > level) {
			share += 1.0 / 2000
		}
	}
	return share
}

func TestFormsAreFoundBehindAnyLink(t *testing.T) {
	for name, f := range map[string]func(x []float64) float64{
		"plane":     func(x []float64) float64 { return x[0] - x[3] },
		"quadratic": func(x []float64) float64 { return x[0] + x[1]*x[2]/2 },
		"largest":   func(x []float64) float64 { return max(x[0], -x[0], x[1]+0.5) },
		"least":     func(x []float64) float64 { return 1 + min(x[0], x[1]+x[2]) },
	} {
		steep := func(x []float64) float64 { return math.Exp(8 * f(x)) }
		rng := rand.New(rand.NewPCG(1, 2))
		points, values := draw(rng, 400, 4, steep)
		s, err := Fit(t.Context(), points, values, false, rng)
		if err != nil {
			t.Fatal(err)
		}
		if share := wrongShare(s, rng, 4, steep, math.Exp(8)); share > 0.01 || s.RankError > 0.01 {
			t.Errorf("%s: %.3f of new points are misjudged, and the rank error is %.3f", name, share, s.RankError)
		}
	}
}

func TestRegionsPartWaysToFail(t *testing.T) {
	f := func(x []float64) float64 { return max(min(x[0], x[1]+3), min(-x[0], x[2]+3)) }
	rng := rand.New(rand.NewPCG(3, 4))
	points, values := draw(rng, 600, 3, f)
	for i, x := range points {
		x[0] += float64(i%2*6 - 3)
		values[i] = f(x)
	}
	whole, err := Fit(t.Context(), points, values, false, rng)
	if err != nil {
		t.Fatal(err)
	}
	parted, err := FitRegions(t.Context(), points, values, [][]float64{{3, 0, 0}, {-3, 0, 0}, {0, 50, 0}}, whole, rng)
	if err != nil || parted == nil || len(parted.regions) != 2 || parted.RankError > whole.RankError/3 {
		t.Fatalf("%+v, %v, beside a rank error of %v", parted, err, whole.RankError)
	}
}

func TestNoiseAndIndicatorsAreOwnedUpTo(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	points, values := draw(rng, 300, 3, func([]float64) float64 { return rng.Float64() })
	if s, err := Fit(t.Context(), points, values, true, rng); err != nil || s.RankError < 0.3 {
		t.Errorf("noise gave %+v, %v", s, err)
	}
	points, values = draw(rng, 300, 3, func(x []float64) float64 { return math.Copysign(1, x[0]) })
	if s, err := Fit(t.Context(), points, values, true, rng); s != nil || err != nil {
		t.Errorf("an indicator gave %+v, %v", s, err)
	}
}
