package plots

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// skewedReach is reach on the open side of a half-line. There a component's tail
// grows exponentially, and would squeeze the rest against the bound.
const skewedReach = 2.6

// boundsOf returns the bounds of some coordinates, or nil if they have none.
func (s *Scene) boundsOf(coordinates ...int) *sdk.Bounds {
	low, high := make([]float64, len(coordinates)), make([]float64, len(coordinates))
	for i, k := range coordinates {
		low[i], high[i] = s.Model.Bounds.Range(k)
	}
	bounds, _ := sdk.NewBounds(low, high) // They were sound as a whole.
	return bounds
}

// newBoundedAxis is newAxis for a coordinate with bounds, in the user's units.
func (v *viewer) newBoundedAxis(k int, bounds *sdk.Bounds) axis {
	least, most := bounds.Range(0)
	outwards := reach
	if math.IsInf(most-least, 0) {
		outwards = skewedReach
	}
	var ends, fine []float64
	for i, b := range v.bumps(k) {
		ends = append(ends, b.centre-reach*b.width, b.centre+outwards*b.width)
		if i < maxNarrow {
			fine = append(fine, floats.Span(make([]float64, narrowSamples), b.centre-skewedReach*b.width, b.centre+skewedReach*b.width)...)
		}
	}
	bounds.FromUnbounded(ends)
	bounds.FromUnbounded(fine)
	a := v.axisAround(k, slices.Min(ends), slices.Max(ends))

	// A density may be infinite at a bound, so the samples keep clear of the two of an interval.
	low, high := max(a.low, least), min(a.high, most)
	margin := (high - low) / (2 * evenSamples)
	a.samples = floats.Span(make([]float64, evenSamples), low+margin, high-margin)
	for _, x := range fine {
		if math.IsInf(most-least, 0) || x > low+margin && x < high-margin {
			a.samples = append(a.samples, x)
		}
	}
	slices.Sort(a.samples)
	return a
}

// toUnbounded returns the points on the mixture's scale, and the logarithm of the
// factor by which a density there exceeds that in the user's units.
func toUnbounded(bounds *sdk.Bounds, points []float64, dim int) (moved, logJacobians []float64) {
	moved = slices.Clone(points)
	for point := range slices.Chunk(moved, dim) {
		if bounds.ToUnbounded(point) != nil {
			clear(point)
			logJacobians = append(logJacobians, math.Inf(1))
		} else {
			logJacobians = append(logJacobians, bounds.LogJacobian(point))
		}
	}
	return moved, logJacobians
}
