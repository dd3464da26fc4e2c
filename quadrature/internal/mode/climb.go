package mode

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// Difference steps are in standard deviations. They are large, so that noise
	// from a solver or from single precision does little harm.
	differenceStep, maxDifferenceStep = 0.02, 0.5
	// maxGrowth limits how fast an axis lengthens where curvature is slight, and
	// maxShrinkage how fast it shortens where the step was far too long to tell.
	maxGrowth, maxShrinkage = 4, 1e3
	// flatGradient is the squared gradient, in whitened units, that counts as zero.
	flatGradient = 1e-3
	// maxStalls iterations without a rise end a climb, at an edge or a kink.
	maxStalls = 4
	// rounding is the relative error of a difference of four values: 16 epsilons.
	rounding = 0x1p-48
)

// stepLengths are the multiples of Newton's step that a line search tries at once.
var stepLengths = []float64{1, 2, 5, 0.5, 0.2, 0.05, 0.005}

// A climber runs a quasi-Newton method from one start. It keeps axes in which
// the target is about standard normal, and takes differences along them, so that
// the target's units do not matter. Central differences give each axis's
// curvature for nothing, as in Coope's (1989) form of BFGS.
type climber struct {
	Gaussian
	box                *Settings
	iterations, stalls int
	done               bool
	// coarseStep replaces the usual difference step once that has misled.
	coarseStep float64
	// full means that the next differences give the whole Hessian, and exact that
	// the axes come from one.
	full, exact bool
	// separately means that each axis has its own line search, and uneven that
	// some of those ended far from Newton's step.
	separately, uneven bool
	// near means that the start was a likeness of a known mode, whose axes will do
	// where a Hessian is costly.
	near bool
	// blocked means that the last differences crossed an edge of the support.
	blocked bool
	// far means that the last step was cut short by its limits. The axes are then not
	// turned, since a steep slope would leak into them all, and cut every step short.
	far bool
	// gradient and step, the last one taken, are in terms of the axes.
	gradient, step []float64
	path           []Gaussian
}

// hessianPeriod spends about twice as much on Hessians as on gradients.
func hessianPeriod(dim int) int { return (dim + 7) / 8 }

func gradientCost(dim int) int { return 2*dim + len(stepLengths) }

func hessianCost(dim int) int { return dim * (dim - 1) / 2 }

// spacing grows if noise or rounding errors would swamp the differences.
func (c *climber) spacing() float64 {
	return min(max(differenceStep, c.coarseStep, 3e-7*math.Sqrt(math.Abs(c.LogDensity))), 1e3)
}

// probes returns the points for the finite differences.
func (c *climber) probes() (points []float64) {
	dim, h := len(c.Mean), c.spacing()
	for i := range dim {
		points = appendMoved(points, c.Mean, h, c.axis(i))
		points = appendMoved(points, c.Mean, -h, c.axis(i))
	}
	for i := 0; i < dim && c.full; i++ {
		for j := range i {
			points = appendMoved(points, points[2*i*dim:][:dim], h, c.axis(j))
		}
	}
	return points
}

func appendMoved(points, from []float64, distance float64, direction []float64) []float64 {
	points = append(points, from...)
	floats.AddScaled(points[len(points)-len(from):], distance, direction)
	return points
}

// differentiate updates the gradient and the axes from the values at the probes.
func (c *climber) differentiate(values []float64) {
	dim, h, previous := len(c.Mean), c.spacing(), c.gradient
	c.gradient = make([]float64, dim)
	curvature := mat.NewSymDense(dim, nil)
	for i := range dim {
		up, down := values[2*i]-c.LogDensity, values[2*i+1]-c.LogDensity
		slope, bend := (up-down)/(2*h), -(up+down)/(h*h)
		// Beside an edge, move only away from it, or else take shorter steps.
		switch {
		case math.Abs(bend) < 1e100:
		case up > 0:
			slope, bend = up/h, 1
		case down > 0:
			slope, bend = -down/h, 1
		default:
			slope, bend = 0, 16
		}
		c.gradient[i] = slope
		curvature.SetSym(i, i, bend)
	}
	c.blocked = floats.Min(values) < -1e100
	if c.exact = c.full && !c.blocked && c.turn(curvature, values); c.exact {
		return
	}
	for i := range dim {
		factor, damping := stretch(curvature.At(i, i), maxGrowth)
		floats.Scale(factor, c.axis(i))
		if c.gradient[i] *= factor * damping; c.step != nil {
			previous[i] *= factor
			c.step[i] /= factor
		}
	}
	if c.step != nil && !c.blocked && !c.far {
		floats.Sub(previous, c.gradient)
		c.secant(previous)
	}
}

// stretch returns the factor that gives an axis a curvature of 1 or -1, within
// limits, and the damping that keeps a step along it no longer than Newton's.
func stretch(curvature, most float64) (factor, damping float64) {
	factor = max(1/maxShrinkage, min(most, 1/math.Sqrt(math.Abs(curvature))))
	return factor, min(1, 1/(factor*factor*math.Abs(curvature)))
}

// turn whitens by the whole Hessian, and reports whether it could. It ends the
// climb if the axes were about right, and the gradient is zero.
func (c *climber) turn(curvature *mat.SymDense, values []float64) bool {
	dim, h := len(c.Mean), c.spacing()
	pairs := values[2*dim:]
	for i := range dim {
		for j := range i {
			// Far from the mass the step is so long that rounding would turn it aside.
			if twist := pairs[j] - values[2*i] - values[2*j] + c.LogDensity; !(math.Abs(twist) <= rounding*math.Abs(c.LogDensity)) {
				curvature.SetSym(i, j, -twist/(h*h))
			}
		}
		pairs = pairs[i:]
	}
	var eigen mat.EigenSym
	// Far above 1, the differences were too long to mean anything.
	if !(mat.Norm(curvature, 1) < maxShrinkage*maxShrinkage) || !eigen.Factorize(curvature, true) {
		return false
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	bends, most := eigen.RawValues(), float64(maxGrowth)
	if bends[0] > 0 && hessianPeriod(dim) > 1 {
		most = 100 // The next Hessian is far off, so make the most of this one.
	}
	change := mat.DenseCopyOf(vectors.T())
	for i, bend := range bends {
		factor, _ := stretch(bend, most)
		floats.Scale(factor, change.RawRowView(i))
	}
	c.Axes.Mul(change, mat.DenseCopyOf(c.Axes))
	gradient := mat.NewVecDense(dim, nil)
	gradient.MulVec(change, mat.NewVecDense(dim, c.gradient))
	c.gradient = gradient.RawVector().Data
	c.done = c.level() && bends[0] > 1/(most*most) && bends[dim-1] < 1e3
	return true
}

// secant applies the BFGS update, in product form, for a fall y in the gradient.
func (c *climber) secant(y []float64) {
	s := c.step
	sy, ss := floats.Dot(s, y), floats.Dot(s, s)
	if !(sy > 1e-4*ss && sy < 1e4*ss && floats.Dot(y, y) < 1e4*sy) {
		return
	}
	along, slope := c.combine(s), floats.Dot(s, c.gradient)
	for i := range s {
		factor := (math.Sqrt(sy/ss)*s[i] - y[i]) / sy
		floats.AddScaled(c.axis(i), factor, along)
		c.gradient[i] += factor * slope
	}
}

// peaked reports whether the climb ended where the curvature shows a peak.
func (c *climber) peaked() bool { return c.done && (c.exact || c.near) && c.stalls < maxStalls }

func (c *climber) level() bool { return floats.Dot(c.gradient, c.gradient) < flatGradient }
