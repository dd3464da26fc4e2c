package sdk

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// A Support is a half-line or an interval in which every coordinate of a
// reference distribution lies. An open side is infinite.
//
// The flow needs a density that is positive everywhere, and widened points
// would leave the support or miss part of it. So a reference with a support is
// used only by the methods that place its points on each component as they are.
type Support struct {
	Low, High float64
}

// Contains reports whether z lies in the support, ends included. A nil support
// is the whole line.
func (s *Support) Contains(z float64) bool { return s == nil || z >= s.Low && z <= s.High }

// Validate returns an error unless s is nil, a half-line or an interval.
func (s *Support) Validate() error {
	switch {
	case s == nil:
	case !(s.Low < s.High):
		return fmt.Errorf("the support runs from %v to %v; its low end must be below its high end, and an open side infinite", s.Low, s.High)
	case math.IsInf(s.Low, 0) && math.IsInf(s.High, 0):
		return fmt.Errorf("the support %v is the whole line; leave it nil", s)
	}
	return nil
}

func (s *Support) String() string {
	if s == nil {
		return "(-Inf, +Inf)"
	}
	return fmt.Sprintf("(%.6g, %.6g)", s.Low, s.High)
}

// FindSupport returns the support that traits declare for dist. If they declare
// none, it looks just beyond the farthest images of the cube, and returns an
// estimate if the distribution ends there. It returns nil for a distribution on
// the whole space, and for one that fails at ordinary points. The only error is
// the end of the context.
//
// The search costs a few calls of about ten points, and none if the reference
// has a Profile.
func FindSupport(ctx context.Context, dist Distribution, traits DistributionTraits) (*Support, error) {
	dim := len(traits.Mean)
	if traits.Support != nil || traits.Profile != nil || dim == 0 {
		return traits.Support, nil
	}
	found := Support{Low: math.Inf(-1), High: math.Inf(1)}
	for _, k := range slices.Compact([]int{0, dim - 1}) {
		low, high := findEnds(ctx, dist, dim, k)
		found.Low, found.High = max(found.Low, low), min(found.High, high)
	}
	if err := context.Cause(ctx); err != nil || math.IsInf(found.Low, 0) && math.IsInf(found.High, 0) {
		return nil, err
	}
	return &found, nil
}

const (
	// farTail is the mass beyond the farthest quantile that the search asks for.
	farTail = 0x1p-40
	// overshoot is how much farther from the median the density is then probed.
	// Much more, and the light tail of a correct density could underflow.
	overshoot = 1.25
	// leastDrop is how far the log-density must have fallen by there. A normal's has
	// by 39, and still by 7 if its quantile is clipped at 0.001.
	leastDrop = 5
)

// findEnds returns the ends of coordinate k, at typical values of the others.
// Beyond an end, a density may be zero or fail, or a formula that was meant for
// the inside may go on as if there were mass.
func findEnds(ctx context.Context, dist Distribution, dim, k int) (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	// The last point repeats the median, with other values of the other coordinates.
	levels := []float64{farTail, 0.25, 0.5, 0.75, 1 - farTail, 0.5}
	points := slices.Concat(slices.Repeat([]float64{0.37}, (len(levels)-1)*dim), slices.Repeat([]float64{0.71}, dim))
	for i, u := range levels {
		points[i*dim+k] = u
	}
	logs := make([]float64, 3)
	if dist.FromUnit(ctx, points, dim) != nil || firstNonFinite(points) >= 0 ||
		dist.LogDensity(ctx, logs, slices.Clone(points[dim:4*dim]), dim) != nil || firstNonFinite(logs) >= 0 {
		return low, high
	}
	images := make([]float64, len(levels))
	for i := range images {
		images[i] = points[i*dim+k]
	}
	median, typical := images[2], slices.Max(logs)
	if images[0] > images[4] {
		slices.Reverse(images[:5]) // a quantile function may run in either direction
	}
	// Any other map may reach beyond these images from elsewhere in the cube.
	quantiles := slices.IsSorted(images[:5]) && images[5] == median
	for _, i := range []int{0, 4} {
		point := points[i*dim : (i+1)*dim]
		farthest := point[k]
		point[k] = median + overshoot*(farthest-median)
		err := dist.LogDensity(ctx, logs[:1], point, dim)
		switch ends := err != nil || !(logs[0] > math.Inf(-1)) || quantiles && logs[0] > typical-leastDrop; {
		case ends && farthest < median:
			low = farthest
		case ends && farthest > median:
			high = farthest
		}
	}
	return low, high
}

// checkFlowOn refuses a reference whose density is not positive everywhere, for
// which the flow would not lead to the mixture.
func checkFlowOn(ctx context.Context, dist Distribution, dim int) error {
	traits, err := dist.Describe(ctx, dim)
	if err != nil {
		return err
	}
	support, err := FindSupport(ctx, dist, traits)
	if support == nil {
		return err
	}
	const mend = "but the flow needs a density that is positive everywhere; use the method stratified or composition"
	if traits.Support == nil {
		return Invalid("method", "the reference distribution seems to be confined to about %v, %s", support, mend)
	}
	return Invalid("method", "the reference distribution is confined to %v, %s", support, mend)
}
