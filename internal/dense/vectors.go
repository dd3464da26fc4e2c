package dense

import (
	"math"

	"github.com/tqmc/tqmc/internal/kernel"
)

// In these functions all slices have one length, and dst may be one of the others.

// wholeRows returns the length of the part of the slices that kernels take.
func wholeRows(dst, x, y []float64) int {
	if len(dst) != len(x) || len(y) != len(x) {
		panic(badShape)
	}
	return len(x) - len(x)%kernel.Lanes
}

// Sub sets dst[i] to x[i] - y[i].
func Sub(dst, x, y []float64) {
	for i := wholeRows(dst, x, y); i < len(x); i++ {
		dst[i] = x[i] - y[i]
	}
	kernels.Difference(asRows(dst), asRows(x), asRows(y))
}

// Mul sets dst[i] to x[i] y[i].
func Mul(dst, x, y []float64) {
	for i := wholeRows(dst, x, y); i < len(x); i++ {
		dst[i] = x[i] * y[i]
	}
	kernels.Times(asRows(dst), asRows(x), asRows(y))
}

// Max sets dst[i] to the greater of x[i] and y[i], which must not be NaN.
func Max(dst, x, y []float64) {
	for i := wholeRows(dst, x, y); i < len(x); i++ {
		dst[i] = max(x[i], y[i])
	}
	kernels.Maximum(asRows(dst), asRows(x), asRows(y))
}

// AddMul adds x[i] y[i] to dst[i].
func AddMul(dst, x, y []float64) {
	for i := wholeRows(dst, x, y); i < len(x); i++ {
		dst[i] = math.FMA(x[i], y[i], dst[i])
	}
	kernels.AddTimes(asRows(dst), asRows(x), asRows(y))
}

// Affine sets dst[i] to factor x[i] + offset.
func Affine(dst []float64, factor float64, x []float64, offset float64) {
	for i := wholeRows(dst, x, x); i < len(x); i++ {
		dst[i] = math.FMA(factor, x[i], offset)
	}
	kernels.Affine(asRows(dst), asRows(x), factor, offset)
}

// Dot returns the sum of x[i] y[i]. It works in sums, which spares it an allocation.
func Dot(x, y []float64, sums *Sums) float64 {
	kernels.Inner(sums, asRows(x), asRows(y[:wholeRows(x, x, y)]))
	var a, b, c, d float64
	for l := 0; l < kernel.Lanes; l += 4 {
		a, b, c, d = a+sums[l], b+sums[l+1], c+sums[l+2], d+sums[l+3]
	}
	for i := wholeRows(x, x, y); i < len(x); i++ {
		a = math.FMA(x[i], y[i], a)
	}
	return (a + b) + (c + d)
}

// Sums is working space for [Dot].
type Sums = kernel.Row[float64]
