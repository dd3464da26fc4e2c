package formula

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// A column holds one term's values at a block of points.
type column [lanes]float64

// An operation acts on each point of a block alone, so dst may be an operand.
type operation struct {
	arity  int
	kernel func(dst []float64, a, b, c *column)
}

func unary(f func(float64) float64) *operation {
	return &operation{1, func(dst []float64, a, _, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = f(v)
		}
	}}
}

func binary(f func(a, b float64) float64) *operation {
	return &operation{2, func(dst []float64, a, b, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = f(v, b[i])
		}
	}}
}

// relation gives 1 or 0, but passes on a NaN, which would otherwise pick a
// branch unseen.
func relation(holds func(a, b float64) bool) *operation {
	return binary(func(a, b float64) float64 {
		switch {
		case math.IsNaN(a) || math.IsNaN(b):
			return math.NaN()
		case holds(a, b):
			return 1
		}
		return 0
	})
}

// The cheapest operations have their own loops, where a call would cost more
// than the work.
var (
	coordinate = &operation{}

	add = &operation{2, func(dst []float64, a, b, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = v + b[i]
		}
	}}
	subtract = &operation{2, func(dst []float64, a, b, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = v - b[i]
		}
	}}
	multiply = &operation{2, func(dst []float64, a, b, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = v * b[i]
		}
	}}
	divide = &operation{2, func(dst []float64, a, b, _ *column) {
		for i, v := range a[:len(dst)] {
			dst[i] = v / b[i]
		}
	}}
	choose = &operation{3, func(dst []float64, condition, yes, no *column) {
		for i, v := range condition[:len(dst)] {
			switch {
			case v == 0:
				dst[i] = no[i]
			case math.IsNaN(v):
				dst[i] = v
			default:
				dst[i] = yes[i]
			}
		}
	}}

	power    = binary(math.Pow)
	sqrt     = unary(math.Sqrt)
	least    = binary(func(a, b float64) float64 { return min(a, b) })
	greatest = binary(func(a, b float64) float64 { return max(a, b) })
	equal    = relation(func(a, b float64) bool { return a == b })
	unequal  = relation(func(a, b float64) bool { return a != b })

	normalCDF      = unary(distuv.UnitNormal.CDF)
	normalPDF      = unary(distuv.UnitNormal.Prob)
	normalQuantile = unary(quantile)
	positive       = unary(positiveOrNaN)
)

var operators = map[string]*operation{
	"+": add, "-": subtract, "*": multiply, "/": divide, "%": binary(math.Mod),
	"==": equal, "!=": unequal,
	"<":  relation(func(a, b float64) bool { return a < b }),
	"<=": relation(func(a, b float64) bool { return a <= b }),
	">":  relation(func(a, b float64) bool { return a > b }),
	">=": relation(func(a, b float64) bool { return a >= b }),
}

// elementwise holds the functions that act on each entry of a vector.
var elementwise = map[string]*operation{
	"abs": unary(math.Abs), "sign": unary(sign), "sqrt": sqrt, "cbrt": unary(math.Cbrt),
	"exp": unary(math.Exp), "expm1": unary(math.Expm1),
	"log": unary(math.Log), "log1p": unary(math.Log1p), "log2": unary(math.Log2), "log10": unary(math.Log10),
	"sin": unary(math.Sin), "cos": unary(math.Cos), "tan": unary(math.Tan),
	"asin": unary(math.Asin), "acos": unary(math.Acos), "atan": unary(math.Atan),
	"sinh": unary(math.Sinh), "cosh": unary(math.Cosh), "tanh": unary(math.Tanh),
	"asinh": unary(math.Asinh), "acosh": unary(math.Acosh), "atanh": unary(math.Atanh),
	"floor": unary(math.Floor), "ceil": unary(math.Ceil), "round": unary(math.Round), "int": unary(math.Trunc),
	"float": unary(func(v float64) float64 { return v }),
	"erf":   unary(math.Erf), "erfc": unary(math.Erfc), "gamma": unary(math.Gamma), "lgamma": unary(logGamma),
	"pow": power, "atan2": binary(math.Atan2), "hypot": binary(math.Hypot), "logaddexp": binary(logAddExp), "mod": binary(mod),
	"normcdf": normalCDF, "normpdf": normalPDF, "norminv": normalQuantile, // as in MATLAB
	"pnorm": normalCDF, "dnorm": normalPDF, "qnorm": normalQuantile, // as in R
}

func sign(v float64) float64 {
	if v == 0 || math.IsNaN(v) {
		return v
	}
	return math.Copysign(1, v)
}

func logGamma(v float64) float64 {
	logarithm, _ := math.Lgamma(v)
	return logarithm
}

func logAddExp(a, b float64) float64 {
	if a == b { // also when both are infinite
		return a + math.Ln2
	}
	return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
}

// mod is the remainder that has the sign of b.
func mod(a, b float64) float64 {
	r := math.Mod(a, b)
	if r != 0 && (r < 0) != (b < 0) {
		return r + b
	}
	return r
}

func quantile(p float64) float64 {
	if !(p >= 0 && p <= 1) {
		return math.NaN()
	}
	return distuv.UnitNormal.Quantile(p)
}

func positiveOrNaN(v float64) float64 {
	if v > 0 {
		return v
	}
	return math.NaN()
}
