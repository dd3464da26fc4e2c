package plots

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func normalDraws(n int) (draws []float64) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range n {
		draws = append(draws, rng.NormFloat64(), 5+2*rng.NormFloat64(), 7)
	}
	return draws
}

// A normal density in two dimensions holds a mass m above (1 - m) times its peak.
func TestCornerContoursHoldTheirMass(t *testing.T) {
	draws, names := normalDraws(20000), []string{"a", "b", "c"}
	levels := newDrawColumn(draws, names, 0).smoothed(newDrawColumn(draws, names, 1)).levels([]float64{0.5, 0.9})
	for i, want := range []float64{0.5, 0.1} {
		if got := levels[i] * 4 * math.Pi; math.Abs(got/want-1) > 0.08 {
			t.Errorf("level %d is %.3f of the peak, not %v", i, got, want)
		}
	}
}

func TestCornerShowsTheChosenCoordinates(t *testing.T) {
	var picture bytes.Buffer
	if err := Corner(normalDraws(200), []string{"alpha", "beta", "constant"}, []int{2, 0}).Write(&picture, SVG); err != nil {
		t.Fatal(err)
	}
	if text := picture.String(); !strings.Contains(text, "alpha") || !strings.Contains(text, "constant") || strings.Contains(text, "beta") || strings.Contains(text, "NaN") {
		t.Error("the picture has the wrong labels, or a NaN")
	}
}
