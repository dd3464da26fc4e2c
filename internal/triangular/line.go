package triangular

import (
	"math"
)

// A line is a mixture of normals in one dimension. Its weights need not sum to
// 1, and some may be negative.
type line []term

type term struct {
	weight, mean float64
	sharpness    float64 // 1 over the standard deviation
}

// An outline is what is known of a line without a search.
type outline struct {
	total    float64
	mean, sd float64
	// Every term's mean and standard deviation lie within these.
	lowest, highest, widest, sharpest float64
	// slack allows for negative weights, in standard deviations.
	slack float64
}

func (l line) outline() outline {
	o := outline{lowest: l[0].mean, highest: l[0].mean}
	var first, second, absolute float64
	for _, c := range l {
		offset, sd := c.mean-l[0].mean, 1/c.sharpness
		o.total += c.weight
		absolute += math.Abs(c.weight)
		first += c.weight * offset
		second += c.weight * (offset*offset + sd*sd)
		widenTo(&o.lowest, &o.highest, c.mean)
		if sd > o.widest {
			o.widest = sd
		}
		if c.sharpness > o.sharpest {
			o.sharpest = c.sharpness
		}
	}
	first /= o.total
	o.mean, o.sd = l[0].mean+first, math.Sqrt(second/o.total-first*first)
	if absolute > o.total {
		o.slack = math.Sqrt(2 * math.Log(absolute/o.total))
	}
	return o
}

func widenTo(lowest, highest *float64, x float64) {
	if x < *lowest {
		*lowest = x
	} else if x > *highest {
		*highest = x
	}
}

// A search is an interval that holds a quantile, and a guess at it.
type search struct{ lo, guess, hi float64 }

// search starts from the normal with the same mean and variance.
func (o outline) search(z float64) search {
	margin := (math.Abs(z) + o.slack + 1) * o.widest
	return search{o.lowest - margin, o.mean + o.sd*z, o.highest + margin}
}

// A split is a line as seen from one point. The distribution function there is
// left.mass - left.tail + right.tail; kept apart, the three lose no digits
// either in the tails or between distant modes.
type split struct {
	// Terms whose means lie on each side, with their tails beyond the point.
	left, right struct{ mass, tail, density float64 }
	// The first three derivatives of the density.
	d1, d2, d3 float64
}

// splitAt ignores the tails of terms more than reach standard deviations away.
func (l line) splitAt(x, reach float64) split {
	var mass, tails, densities [2]float64
	var d1, d2, d3 float64
	for _, c := range l {
		t := (x - c.mean) * c.sharpness
		side := math.Float64bits(t) >> 63 // a branch here would be unpredictable
		mass[side] += c.weight
		if !(math.Abs(t) <= reach) {
			continue
		}
		tail, pdf := tailAndDensity(math.Abs(t))
		tails[side] += c.weight * tail
		pdf *= c.weight * c.sharpness
		densities[side] += pdf
		pdf *= c.sharpness
		d1 -= pdf * t
		pdf *= c.sharpness
		d2 += pdf * (t*t - 1)
		d3 -= pdf * c.sharpness * t * (t*t - 3)
	}
	s := split{d1: d1, d2: d2, d3: d3}
	s.left.mass, s.left.tail, s.left.density = mass[0], tails[0], densities[0]
	s.right.mass, s.right.tail, s.right.density = mass[1], tails[1], densities[1]
	return s
}

// A root is a quantile, the density just by it, and what it cost to find.
type root struct {
	x, density float64
	terms      int
}

const (
	// underflow is the distance at which a normal tail is no longer a float64.
	underflow = 38.5
	// negligible is the logarithm of a ratio that rounding hides.
	negligible = -40
)

// quantile returns the point with as much of the line below it as the standard
// normal has below z, by a safeguarded iteration of order five.
func (l line) quantile(z float64, o outline, s search) root {
	level := newLevel(z)
	reach := math.Sqrt(z*z - 2*negligible)
	r := root{x: s.guess}
	if !(r.x > s.lo && r.x < s.hi) {
		r.x = s.lo/2 + s.hi/2
	}
	last, beforeLast := math.Inf(1), math.Inf(1)
	for {
		at := l.splitAt(r.x, reach)
		r.terms += len(l)
		r.density = at.left.density + at.right.density
		above, below := level.balance(&at, o.total)
		size := math.Abs(above) + math.Abs(below)
		if size < 1e-6*level.tail*o.total && reach < underflow {
			reach = underflow // between distant modes, the faintest tails decide
			continue
		}
		if !(math.Abs(above-below) > 0x1p-52*size) {
			return r
		}
		if above > below {
			s.hi = r.x
		} else {
			s.lo = r.x
		}
		step, final := at.step(above, below, o.sharpest)
		next := r.x + step
		if final || next == r.x && math.Abs(step)*o.sharpest < 1 {
			r.x = next
			return r
		}
		if !(next > s.lo && next < s.hi && math.Abs(step) < beforeLast/2) {
			if next = s.lo/2 + s.hi/2; !(next > s.lo && next < s.hi) {
				return r
			}
		}
		last, beforeLast, r.x = math.Abs(next-r.x), last, next
	}
}

// A level is the normal probability below z, held so as to keep its digits.
type level struct {
	z, tail float64
	central float64 // the probability less a half, if that is the more precise
}

const centralEnd = 0.25

func newLevel(z float64) level {
	tail, _ := tailAndDensity(math.Abs(z))
	if math.Abs(z) < centralEnd {
		return level{z, tail, math.Erf(z/math.Sqrt2) / 2}
	}
	return level{z: z, tail: tail}
}

// balance returns two sums, positive if the weights are, that differ by the
// excess of the distribution function over the level.
func (v level) balance(at *split, total float64) (above, below float64) {
	var excess float64
	switch {
	case math.Abs(v.z) < centralEnd:
		excess = (at.left.mass-at.right.mass)/2 - v.central*total
	case v.z < 0:
		excess = at.left.mass - v.tail*total
	default:
		excess = v.tail*total - at.right.mass
	}
	if excess > 0 {
		return at.right.tail + excess, at.left.tail
	}
	return at.right.tail, at.left.tail - excess
}

// step returns the move that should make above equal below, and whether it is
// so short that it leaves only rounding error. The move may be NaN.
func (at *split) step(above, below, sharpest float64) (h float64, final bool) {
	inverse := 1 / (at.left.density + at.right.density)
	h = (below - above) * inverse
	a2 := at.d1 * inverse * h / 2
	a3 := at.d2 * inverse * h * h / 6
	a4 := at.d3 * inverse * h * h * h / 24
	bend := 4*a2*a2 + 6*math.Abs(a3)
	switch {
	case inverse > 0 && bend < 0.5 && math.Abs(a4) < 0.05:
		// Revert the Taylor series.
		return h * (1 - a2 + (2*a2*a2 - a3) + (5*a2*(a3-a2*a2) - a4)), bend+9*(h*sharpest)*(h*sharpest) < 4e-6
	case above > 0 && below > 0:
		// Newton's method crawls down a normal tail, but not down its logarithm.
		return math.Log(below/above) / (at.right.density/above + at.left.density/below), false
	}
	return math.NaN(), false
}

// farOut is the size of z beyond which probabilities come too near to underflow.
const farOut = 30

// farQuantile is quantile for any z, by bisection in logarithms. Only the signs
// of the line's weights count; logWeights gives their sizes.
func (l line) farQuantile(z float64, logWeights []float64, s search) float64 {
	logs := make([]float64, len(l))
	logSum := func(logShare func(term) float64) float64 {
		top, sum := math.Inf(-1), 0.0
		for j, c := range l {
			logs[j] = logWeights[j] + logShare(c)
			top = max(top, logs[j])
		}
		for j, c := range l {
			sum += math.Copysign(math.Exp(logs[j]-top), c.weight)
		}
		return top + math.Log(sum)
	}
	wanted := logTail(math.Abs(z)) + logSum(func(term) float64 { return 0 })
	outward := math.Copysign(1, z)
	for {
		x := s.lo/2 + s.hi/2
		if !(x > s.lo && x < s.hi) {
			return x
		}
		beyond := logSum(func(c term) float64 { return logTail(outward * (x - c.mean) * c.sharpness) })
		if (beyond > wanted) == (z > 0) {
			s.lo = x
		} else {
			s.hi = x
		}
	}
}
