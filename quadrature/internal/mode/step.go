package mode

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// axisLengths are the multiples of Newton's step that one axis's search tries.
var axisLengths = []float64{1, 4, 16, 0.2, 0.02, 0.001}

// axisTrials returns the points of the axes' own searches, if they have them.
func (c *climber) axisTrials() (points []float64) {
	for i := 0; i < len(c.Mean) && c.separately; i++ {
		for _, length := range axisLengths {
			points = appendMoved(points, c.Mean, c.limited(i, length*c.gradient[i]), c.axis(i))
		}
	}
	return points
}

// combineAxes replaces Newton's step by the sum of each axis's best.
func (c *climber) combineAxes(values []float64) {
	c.uneven = false
	for i := range len(values) / len(axisLengths) {
		own := values[i*len(axisLengths):][:len(axisLengths)]
		best := floats.MaxIdx(own)
		length := axisLengths[best]
		if !(own[best] > c.LogDensity) {
			length = 0
		}
		step := c.limited(i, length*c.gradient[i])
		// An axis along which Newton's step went much too far is too long.
		if overshot := length < 0.1 && math.Abs(c.gradient[i]) > 1; overshot {
			factor := math.Sqrt(max(length, 1e-4))
			floats.Scale(factor, c.axis(i))
			step /= factor
		}
		c.gradient[i] = step
		c.uneven = c.uneven || best > 0 && own[best] > c.LogDensity+1
	}
}

// trials returns the points of the line search.
func (c *climber) trials() (points []float64) {
	for _, length := range stepLengths {
		points = appendMoved(points, c.Mean, 1, c.combine(c.stepOf(length)))
	}
	return points
}

// stepOf returns a multiple of Newton's step, within the limits.
func (c *climber) stepOf(length float64) []float64 {
	step := make([]float64, len(c.gradient))
	for i, slope := range c.gradient {
		step[i] = c.limited(i, length*slope)
	}
	return step
}

// limited shortens a step along an axis so that it stays within a few widths of the
// box, or a few times as far from it as the climber is. Models overflow at wild points.
func (c *climber) limited(i int, step float64) float64 {
	const widths, growth = 3, 4
	for k, move := range c.axis(i) {
		low, high := c.box.Low[k], c.box.High[k]
		distance := math.Abs(c.Mean[k] - (low+high)/2)
		if c.box.Roam[k] {
			distance *= growth
		}
		if limit := widths*(high-low) + distance; math.Abs(step*move) > limit {
			step *= limit / math.Abs(step*move)
		}
	}
	return step
}

// advance moves to the best of the trials.
func (c *climber) advance(values []float64) {
	// The path is sampled ever more sparsely, since the early steps change most.
	if c.iterations++; c.iterations >= 1<<len(c.path) {
		c.path = append(c.path, c.clone())
	}
	c.far = !slices.Equal(c.stepOf(1), c.gradient)
	best := floats.MaxIdx(values)
	rise := values[best] - c.LogDensity
	if c.step, c.stalls = nil, c.stalls+1; rise > 0 {
		c.step = c.stepOf(stepLengths[best])
		c.Mean, c.LogDensity = appendMoved(nil, c.Mean, 1, c.combine(c.step)), values[best]
	}
	// A line search that fails may have been held back by a few axes, which run into
	// a wall. Each then has a search of its own, for as long as that pays.
	if c.separately && rise < 0.01 && !c.blocked {
		c.coarseStep = min(5*c.spacing(), maxDifferenceStep)
	}
	if c.separately {
		c.step, c.separately = nil, c.uneven && stepLengths[best] >= 0.5 && rise > 1
	} else {
		c.separately = !c.level() && (rise <= 0 || stepLengths[best] < 0.1)
	}
	if rise > flatGradient/10 {
		c.stalls = 0
	}
	c.done = c.stalls >= maxStalls || !(floats.Norm(c.Mean, 2) < horizon)
}

// wantsHessian reports whether one is due, or would end the climb.
func (c *climber) wantsHessian() bool {
	if c.separately || c.far || c.iterations == 0 && len(c.Mean) > 2 || c.near {
		return false
	}
	return (c.iterations+1)%hessianPeriod(len(c.Mean)) == 0 || c.gradient != nil && c.level() && (!c.exact || c.stalls == 0)
}
