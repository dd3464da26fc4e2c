package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A spread measures how fast components part from their average at time 0,
// where they all coincide. Points choose among them within about its inverse.
// An error estimate cannot be trusted to notice a step over that moment: between
// two equal modes, a third at the centre sees a velocity of zero at every stage.
type spread struct{ typical, largest float64 }

func newSpread(m Mixture) spread {
	dim := m.Dim()
	// A component's rate is the standard deviation, at a standard normal point,
	// of the derivative of its log-density. The features' lengths add up to it.
	width := 2 * dim
	for j := range m.Len() {
		if _, ok := m.Scale(j).(mat.Diagonal); !ok {
			width = dim + dim*(dim+1)/2
		}
	}
	features := func(dst []float64, j int) []float64 {
		dst = append(dst[:0], m.Mean(j)...)
		scale := m.Scale(j)
		for i := range dim {
			dst = append(dst, math.Sqrt2*scale.At(i, i))
		}
		for i := 1; len(dst) < width; i++ {
			for k := range i {
				dst = append(dst, scale.At(i, k)+scale.At(k, i))
			}
		}
		return dst
	}
	average, buffer, mass := make([]float64, width), make([]float64, width), 0.0
	for j := range m.Len() {
		floats.AddScaled(average, m.Weight(j), features(buffer, j))
		mass += math.Abs(m.Weight(j))
	}
	var s spread
	for j := range m.Len() {
		if m.Weight(j) != 0 {
			rate := floats.Distance(features(buffer, j), average, 2)
			s.typical += math.Abs(m.Weight(j)) / mass * rate
			s.largest = max(s.largest, rate)
		}
	}
	return s
}

// The controller's constants, set by a search for the fewest evaluations at no
// greater final error, over fitted and random mixtures. Steps shrink steadily as
// a point comes to choose its component, so the controller extrapolates a fall
// (Gustafsson's predictive control), which spares many rejected steps.
const (
	maxGrowth = 5    // the most that one step may exceed the last by
	safety    = 0.85 // the share of the longest acceptable step to aim for
	gain      = 0.9  // the share of the predicted change to make
	trend     = 0.6  // the share of the last fall to expect again
	trusted   = 2.3  // more growth than this comes of an estimate that is small by chance
	firstStep = 9    // in units of the natural time, at a tolerance of 1
)

// A pace bounds steps: from time t by limit + slope*t, and at the start by first.
type pace struct{ first, limit, slope float64 }

// pace lets no step cover more than a factor of maxGrowth in time, down to the
// moment when the farthest component parts.
func (s spread) pace(tableau Tableau, p Problem) pace {
	bounds := pace{limit: 2 / s.largest, slope: maxGrowth - 1}
	if p.To < p.From {
		bounds.slope /= maxGrowth
	}
	natural := p.From + 1/(1+s.typical)
	bounds.first = min(firstStep*natural*math.Pow(p.Tol, 1/float64(tableau.ErrorOrder+1)), bounds.limit+bounds.slope*p.From)
	return bounds
}

// Waypoints returns times from one end to the other at which any solver should
// stop, so that it cannot step over the moment when distant components part.
func (f *Field) Waypoints(from, to float64) []float64 {
	times := []float64{min(from, to)}
	for t := 2 / f.spread().largest; t > 0 && t < max(from, to)/2; t *= maxGrowth {
		if t > times[0] {
			times = append(times, t)
		}
	}
	times = append(times, max(from, to))
	if to < from {
		slices.Reverse(times)
	}
	return times
}

// newControl returns the step-size controller and the first step.
func newControl[T float](b pace, tableau Tableau, p Problem) (c kernel.Control[T], first T) {
	span := p.To - p.From
	c[kernel.End] = T(p.To)
	if tableau.Steps > 0 {
		// Room for rounding errors, but not enough to save a step.
		slack := 0.25 / T(tableau.Steps)
		c[kernel.MinGrowth], c[kernel.MaxGrowth], c[kernel.Cap] = slack, slack, T(math.Inf(1))
		return c, T(span) / T(tableau.Steps)
	}
	unit := 0.5 / T(tableau.ErrorOrder+1) // the growth that offsets one unit of size
	c[kernel.Scale] = T(1 / (p.Tol * p.Tol * float64(p.Dim)))
	c[kernel.Safety] = T(math.Log2(safety))
	c[kernel.Gain] = -unit * gain
	c[kernel.Trend], c[kernel.Trusted] = trend, trusted
	c[kernel.MinGrowth], c[kernel.MaxGrowth] = -T(math.Log2(maxGrowth)), T(math.Log2(maxGrowth))
	c[kernel.Cap], c[kernel.CapSlope] = T(b.limit), T(b.slope)
	return c, T(span / max(1, math.Ceil(math.Abs(span)/b.first)))
}
