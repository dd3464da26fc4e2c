package warp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// priorPoints is how many points' worth of prior each step of a spline has, and
// how many may lie beyond its knots on either side.
const priorPoints = 0.5

// identitySpline returns a spline of one interval over the weighted residuals.
func identitySpline(residuals, weights []float64, ess float64) *Spline {
	sorted, order := slices.Clone(residuals), make([]int, len(residuals))
	floats.Argsort(sorted, order)
	sortedWeights := make([]float64, len(order))
	for i, j := range order {
		sortedWeights[i] = weights[j]
	}
	quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, sorted, sortedWeights) }
	// The width is two standard deviations if the residuals are normal.
	s := &Spline{Centre: quantile(0.5), Width: max(1.5*(quantile(0.75)-quantile(0.25)), 1e-6)}
	tail := min(max(priorPoints/ess, 1e-6), 0.1)
	s.Start = min(math.Asinh((quantile(tail)-s.Centre)/s.Width), -0.1)
	s.Step = max(math.Asinh((quantile(1-tail)-s.Centre)/s.Width), 0.1) - s.Start
	s.Coefficients = make([]float64, 4)
	return s.identity(1)
}

// identity returns a spline over the same range as s, with the given number of
// intervals, that leaves a residual almost as it is.
func (s *Spline) identity(intervals int) *Spline {
	r := *s
	r.Step *= float64(s.intervals()) / float64(intervals)
	r.Coefficients = make([]float64, intervals+3)
	for j := range r.Coefficients {
		// The divisor undoes the smoothing of the basis.
		r.Coefficients[j] = r.Centre + r.Width*math.Sinh(r.Start+float64(j-1)*r.Step)*3/(2+math.Cosh(r.Step))
	}
	return &r
}

// prior returns a penalty that keeps the coefficients increasing, and near the
// identity's where there are few points. It adds its derivatives to those given.
func (s *Spline) prior(ess float64, gradient, hessian []float64) (penalty float64) {
	c, usual, strength := s.Coefficients, s.identity(s.intervals()).Coefficients, priorPoints/ess
	if !increasing(c) {
		return math.Inf(1)
	}
	for j := 1; j < len(c); j++ {
		rise := c[j] - c[j-1]
		ratio := rise / (usual[j] - usual[j-1])
		penalty += strength * (ratio - 1 - math.Log(ratio))
		if gradient != nil {
			gradient[j] += strength * (ratio - 1) / rise
			gradient[j-1] -= strength * (ratio - 1) / rise
		}
		if h, size := strength/(rise*rise), len(c); hessian != nil {
			hessian[j*size+j] += h
			hessian[(j-1)*size+j-1] += h
			hessian[j*size+j-1] -= h
		}
	}
	return penalty
}

// derivatives adds those of the weighted loss by the coefficients. Of the
// Hessian, which may be nil, it fills the lower triangle.
func (s *Spline) derivatives(positions, weights, gradient, hessian []float64) {
	size := len(s.Coefficients)
	for i, w := range weights {
		j, values, slopes := s.basis(positions[i])
		c := s.Coefficients[j : j+4]
		z := c[0]*values[0] + c[1]*values[1] + c[2]*values[2] + c[3]*values[3]
		inverse := 1 / (c[0]*slopes[0] + c[1]*slopes[1] + c[2]*slopes[2] + c[3]*slopes[3])
		for a := range 4 {
			gradient[j+a] += w * (z*values[a] - slopes[a]*inverse)
			for b := 0; b <= a && hessian != nil; b++ {
				hessian[(j+a)*size+j+b] += w * (values[a]*values[b] + slopes[a]*slopes[b]*inverse*inverse)
			}
		}
	}
}

// bins stand for weighted residuals when a spline is first fitted, which makes
// trying several sizes cheap.
type bins struct{ residuals, weights []float64 }

func newBins(s *Spline, residuals, weights []float64) bins {
	const count = 384 // A third of them lie beyond the knots.
	positions := make([]float64, len(residuals))
	s.place(positions, residuals)
	b := bins{make([]float64, count), make([]float64, count)}
	for i, position := range positions {
		j := int(max(0, min(count-1, (position/float64(s.intervals())+0.25)*count/1.5)))
		b.residuals[j] += weights[i] * residuals[i]
		b.weights[j] += weights[i]
	}
	for j, w := range b.weights {
		if w > 0 {
			b.residuals[j] /= w
		}
	}
	return b
}

// loss is the negative log-likelihood of the bins, up to a constant.
func (b bins) loss(s *Spline, state *rowState) (loss float64) {
	copy(state.residual, b.residuals)
	clear(state.logSlope)
	s.evaluate(state)
	for i, w := range b.weights {
		loss += w * (state.latent[i]*state.latent[i]/2 - state.logSlope[i])
	}
	return loss
}

// fit improves s by Newton's method on a convex loss, which it returns.
func (b bins) fit(s *Spline, ess float64) float64 {
	state, size := newRowState(len(b.weights)), len(s.Coefficients)
	objective := func() float64 {
		if !increasing(s.Coefficients) {
			return math.Inf(1)
		}
		return b.loss(s, state) + s.prior(ess, nil, nil)
	}
	loss := objective()
	for range 40 {
		gradient, hessian := make([]float64, size), make([]float64, size*size)
		s.derivatives(state.position, b.weights, gradient, hessian)
		s.prior(ess, gradient, hessian)
		before := loss
		if loss = descend(s.Coefficients, newMetric(hessian, size).solve(gradient), loss, objective); before-loss < 0.05/ess {
			break
		}
	}
	return b.loss(s, state)
}

// bestSpline returns the spline whose size Akaike's criterion prefers, or nil
// if the residuals look normal.
func bestSpline(residuals, weights []float64, ess float64) (best *Spline) {
	const costPerCoefficient = 1.5 // Akaike's is 1, which takes noise for shape one time in six.
	outline := identitySpline(residuals, weights, ess)
	b := newBins(outline, residuals, weights)
	least := b.loss(nil, newRowState(len(b.weights)))
	for _, intervals := range []int{3, 6, 12, 24, 48} {
		if float64(10*intervals) > ess {
			break
		}
		s := outline.identity(intervals)
		if loss := b.fit(s, ess) + costPerCoefficient*float64(intervals+2)/ess; loss < least {
			best, least = s, loss
		}
	}
	return best
}

// refined returns the same function with twice the intervals.
func (s *Spline) refined() *Spline {
	r, c := *s, s.Coefficients
	r.Step, r.Coefficients = s.Step/2, []float64{(c[0] + c[1]) / 2}
	for j := 1; j+1 < len(c); j++ {
		r.Coefficients = append(r.Coefficients, (c[j-1]+6*c[j]+c[j+1])/8, (c[j]+c[j+1])/2)
	}
	return &r
}
