package kernel

import "math"

// These interpolate 2^x at the Chebyshev points of [-1/2, 1/2]. Their relative
// errors are below 2e-14 and 2e-7.
var (
	exp2Double = [...]float64{
		1.0000000000000135, 0.6931471805599462, 0.2402265069564034, 0.05550410866465167, 0.009618129193934313,
		0.0013333558200794592, 0.0001540343375125101, 1.5252672924850737e-05, 1.325964524488711e-06, 1.0205905413765595e-07,
	}
	exp2Single = [...]float32{1.0000001, 0.6931472, 0.24022107, 0.05550357, 0.009676032, 0.0013390863}
)

// These interpolate log2((1+s)/(1-s))/s, as a function of s*s, at the Chebyshev
// points of [0, 0.02944]. They are exact to rounding.
var (
	log2Double = [...]float64{
		2.885390081777927, 0.9617966939243336, 0.5770780172467521, 0.4121984019791472,
		0.3206163931685336, 0.26144408195618823, 0.24291815437461847,
	}
	log2Single = [...]float32{2.8853905, 0.9615889, 0.5957614}
)

// polynomial evaluates the one for x's precision.
func polynomial[T Float](double []float64, single []float32, x T) T {
	if pick[T](true, false) {
		return T(horner(double, float64(x)))
	}
	return T(horner(single, float32(x)))
}

func horner[T Float](coef []T, x T) T {
	p := coef[len(coef)-1]
	for k := len(coef) - 2; k >= 0; k-- {
		p = fma(p, x, coef[k])
	}
	return p
}

// scaledExp2 returns factor * 2^x, for a factor of about 1. It raises x to a
// floor that is as good as zero and keeps slow subnormal numbers away.
func scaledExp2[T Float](factor, x T) T {
	rounder := pick[T, T](0x1.8p52, 0x1.8p23) // adding it leaves the nearest integer in the low bits
	x = greater(pick[T, T](-256, -48), x)
	whole := x + rounder
	scale := fromBits[T](toBits(whole)<<fractionBits[T]() + toBits(factor))
	return T(polynomial(exp2Double[:], exp2Single[:], x-(whole-rounder)) * scale) //nolint:unconvert // The conversion forbids fusing.
}

// normalize takes the powers of two out of x, and returns their number too.
func normalize[T Float](x T) (rest, powers T) {
	power := toBits(x) & toBits(T(math.Inf(1)))
	return fromBits[T](toBits(x) ^ power | toBits(T(1))), T(power>>fractionBits[T]()) - bias[T]()
}

// roughLog2 joins the values of log2 at the powers of two by straight lines. It
// is large for NaN.
func roughLog2[T Float](x T) T {
	carrier := T(int(1) << leadingBits[T]())
	return fromBits[T](toBits(x)>>leadingBits[T]()|toBits(carrier)) - (carrier + bias[T]())
}

// log2OnePlus returns log2(1+w), accurately for small w too.
func log2OnePlus[T Float](w T) T {
	// 1+w is 2^power * (1+f), with 1+f between 1/sqrt(2) and sqrt(2).
	power := (toBits(w+1) - toBits(T(1/math.Sqrt2))) & toBits(T(math.Inf(-1)))
	inverse := fromBits[T](toBits(T(1)) - power)
	f := fma(w, inverse, inverse-1)
	s := f / (f + 2)
	return fma(s, polynomial(log2Double[:], log2Single[:], s*s), T(power>>fractionBits[T]()))
}
