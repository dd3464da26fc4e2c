package kernel

import "math"

// Quantiles holds the kernels that invert a Gaussian mixture's conditional
// distributions, in double precision. They keep MomentRows rows of a Scratch's U
// for each component, and rely on Set.Blend to turn its terms into its weight.
type Quantiles struct {
	Condition func(s *Scratch[float64], previous *Row[float64], coef []float64, known, stride int)
	Cumulate  func(r *Search, s *Scratch[float64], coef []float64)
	Refine    func(r *Search, unit float64) uint32
}

// The rows of U for one component: the next coordinate's mean and mean square.
const (
	MomentMean = iota
	MomentSquare
	MomentRows
)

// The rows of a Search's Sums: a distribution function and what give its derivatives.
const (
	SumBelow = iota
	SumFirst
	SumSecond
	SumThird
	SumRows
)

// A Search looks for the Y below which a mixture on the line, multiplied by Sign,
// has the mass Target. Y lies from Low to High, and moves by at most Reach in one
// step. When it is found, Reach becomes 0 and Slope is the density over the mass.
type Search = struct {
	Y, Sign, Target, Low, High, Reach, Slope *Row[float64]
	Sums                                     []Row[float64]
}

// A Conditional is what Condition needs of one component for one coordinate.
type Conditional struct {
	LastSharpness  float64   // 1 over the previous coordinate's standard deviation, or 0
	Exponent, Sign float64   // the weight, over the standard deviations so far, is Sign * 2^Exponent
	Mean, Variance float64   // given residuals of zero
	Slopes         []float64 // of the mean, in each residual so far; may be empty
}

// Append lays out c for Condition.
func (c Conditional) Append(coef []float64) []float64 {
	return append(append(append(coef, c.LastSharpness, c.Exponent, c.Sign, c.Mean), c.Slopes...), c.Variance)
}

// condition takes in the previous coordinate, and leaves each component's terms
// and moments for the next. Each has stride rows of Z, of which the first known
// then hold its residuals. Terms and U must be zero before the first coordinate.
func condition(s *Scratch[float64], previous *Row[float64], coef []float64, known, stride int) {
	for j := range len(s.Terms) / TermRows {
		terms, moments, residuals := s.Terms[j*TermRows:], s.U[j*MomentRows:], s.Z[j*stride:]
		for l, x := range previous {
			residual := (x - moments[MomentMean][l]) * coef[0]
			terms[TermSquare][l] = fma(residual, residual, terms[TermSquare][l])
			terms[TermExponent][l], terms[TermFactor][l] = coef[1], coef[2]
			if known > 0 {
				residuals[known-1][l] = residual
			}
			mean := coef[3]
			for i := range known {
				mean = fma(coef[4+i], residuals[i][l], mean)
			}
			moments[MomentMean][l], moments[MomentSquare][l] = mean, fma(mean, mean, coef[4+known])
		}
		coef = coef[5+known:]
	}
}

// The ratio of these interpolates the normal's upper tail over exp(-t*t/2). Its
// relative error is below 6e-15 up to t = 10, and 1e-10 up to maxDeviate.
var (
	tailAboveDouble = [...]float64{
		0.5, 0.6158882115797983, 0.3763877242259522, 0.14198063650386208,
		0.03524571438522751, 0.00573606822490818, 0.0005685812103469413, 2.6788038189624584e-05,
	}
	tailBelowDouble = [...]float64{
		1, 2.0296609839623327, 1.8722106112254955, 1.0289002424778948, 0.3701414627096228,
		0.08977283301824163, 0.014445350837473718, 0.0014252214098280727, 6.714765804312978e-05,
	}
)

// maxDeviate is where a normal tail is as good as zero, and still clear of subnormal numbers.
const maxDeviate = 18

// cumulate sets the Sums at Y. For each component, coef holds 1 over its standard
// deviation, and the same times the unit of length that refine will be given.
func cumulate(r *Search, s *Scratch[float64], coef []float64) {
	clear(r.Sums[:SumRows])
	for j := range len(s.Terms) / TermRows {
		sharpness, relative := coef[2*j], coef[2*j+1]
		for l, weight := range &s.Terms[j*TermRows+TermFactor] {
			t := fma(-r.Sign[l], s.U[j*MomentRows+MomentMean][l], r.Y[l]) * sharpness
			t = lesser(maxDeviate, greater(-maxDeviate, t))
			height := scaledExp2(weight, float64(t*t*(-math.Log2E/2)))
			mass := float64(horner(tailAboveDouble[:], abs(t)) / horner(tailBelowDouble[:], abs(t)) * height)
			if !(t <= 0) {
				mass = weight - mass
			}
			r.Sums[SumBelow][l] += mass
			height = float64(height * relative)
			r.Sums[SumFirst][l] += height
			height *= relative
			r.Sums[SumSecond][l] = fma(-height, t, r.Sums[SumSecond][l])
			r.Sums[SumThird][l] = fma(height*relative, fma(t, t, -1), r.Sums[SumThird][l])
		}
	}
}

const (
	// finalStep is a step, in standard deviations of the narrowest component, after
	// which a method of order four leaves only rounding error.
	finalStep = 1e-4
	// maxGap is a ratio of masses, as a logarithm, beyond which Y may lie over
	// maxDeviate below every component, where the sums do not tell how far.
	maxGap = 100
)

// refine moves Y by Householder's method of order four on the logarithm of the
// mass, which is nearly a parabola in the tails, or else bisects. It returns a
// bit for each lane that has finished.
func refine(r *Search, unit float64) (done uint32) {
	for l, y := range r.Y {
		below, first := r.Sums[SumBelow][l], r.Sums[SumFirst][l]
		gap, inverse := logOf(r.Target[l]/below), 1/first
		run := below * inverse * (math.Sqrt2 * math.SqrtPi)
		h := gap * run
		v1, v2 := float64(r.Sums[SumSecond][l]*inverse*h), float64(r.Sums[SumThird][l]*inverse*h*h)
		bend := v1 - gap
		ratio := fma(bend, 0.5, 1) / fma(fma(fma(v1, -3, gap+gap), gap, v2), 1./6, bend+1)
		next := fma(lesser(greater(ratio, 0.25), 2)*h, unit, y)
		if gap <= 0 {
			r.High[l] = y
		} else {
			r.Low[l] = y
		}
		reach := r.Reach[l]
		if lo, hi := greater(r.Low[l], y-reach), lesser(r.High[l], y+reach); !(lo <= next && next <= hi && gap <= maxGap) {
			next = (lo + hi) * 0.5
		}
		if reach != 0 {
			r.Y[l], r.Slope[l] = next, 1/(run*unit)
		}
		if abs(h) <= finalStep {
			r.Reach[l] = 0
		}
		if r.Reach[l] == 0 {
			done |= 1 << l
		}
	}
	return done
}
