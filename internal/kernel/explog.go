package kernel

import "math"

// The series of exp(r), and of (log((1+s)/(1-s))/s - 2)/s^2 in s^2, cut where
// the rest is below rounding for the reduced arguments.
var (
	expDouble = [...]float64{
		1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
		1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800,
	}
	logDouble = [...]float64{2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21}
)

// Log 2 in two parts, of which the first is exact when multiplied by any exponent.
const (
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// exp sets dst, which may be x, to the exponentials of x.
func exp(dst, x []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = expOf(v)
		}
	}
}

func expOf(x float64) float64 {
	const rounder = 0x1.8p52 // adding it leaves the nearest integer in the low bits
	x = lesser(710, greater(-746, x))
	k := fma(x, math.Log2E, rounder) - rounder
	p := horner(expDouble[:], fma(-k, ln2Low, fma(-k, ln2High, x)))
	// 2^k goes in as two factors, since it may be out of range itself.
	half := fma(k, 0.5, rounder)
	power := func(whole float64) float64 { return fromBits[float64](toBits(whole)<<52 + toBits(1.0)) }
	return float64(p * power(half) * power(k-(half-rounder)+rounder))
}

// log sets dst, which may be x, to the logarithms of x.
func log(dst, x []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = logOf(v)
		}
	}
}

func logOf(x float64) float64 {
	if !(x > 0 && x <= math.MaxFloat64) {
		return math.Log(x)
	}
	offset := 1023.0
	if x <= 0x1p-1022 {
		x, offset = x*0x1p54, 1023+54
	}
	// x is 2^k * (1+f), with 1+f between 1/sqrt(2) and sqrt(2).
	power := (toBits(x) + (toBits(1.0) - toBits(1/math.Sqrt2))) & toBits(math.Inf(1))
	k, f := float64(power>>52)-offset, fromBits[float64](toBits(x)-power+toBits(1.0))-1
	s := f / (f + 2)
	rest := fma(-(s * s), horner(logDouble[:], s*s), f)
	return fma(k, ln2High, fma(k, ln2Low, fma(-s, rest, f)))
}
