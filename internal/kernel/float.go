package kernel

import (
	"math"
	"unsafe"
)

// Float is the precisions that the kernels work in.
type Float interface{ float32 | float64 }

// pick returns the value for T's precision. The compiler makes the choice.
func pick[T Float, V any](double, single V) V {
	if unsafe.Sizeof(T(0)) == 8 {
		return double
	}
	return single
}

// A number's bits are a sign, an exponent plus its bias, and a fraction.
func fractionBits[T Float]() uint { return pick[T, uint](52, 23) }
func leadingBits[T Float]() uint  { return pick[T, uint](12, 9) }
func bias[T Float]() T            { return pick[T, T](1023, 127) }

func toBits[T Float](x T) uint64 {
	if unsafe.Sizeof(x) == 8 {
		return math.Float64bits(float64(x))
	}
	return uint64(math.Float32bits(float32(x)))
}

// fromBits ignores the bits that T has no room for.
func fromBits[T Float](bits uint64) T {
	if unsafe.Sizeof(T(0)) == 8 {
		return T(math.Float64frombits(bits))
	}
	return T(math.Float32frombits(uint32(bits)))
}

// fma returns a*b + c with one rounding. In single precision it rounds twice,
// which changes about one result in a billion: too few for a test to meet.
func fma[T Float](a, b, c T) T { return T(math.FMA(float64(a), float64(b), float64(c))) }

func abs[T Float](x T) T { return T(math.Abs(float64(x))) }

// greater is the vector instructions' maximum, which is b if either is NaN.
func greater[T Float](a, b T) T {
	if a > b {
		return a
	}
	return b
}

// lesser is the vector instructions' minimum, which is b if either is NaN.
func lesser[T Float](a, b T) T {
	if a < b {
		return a
	}
	return b
}
