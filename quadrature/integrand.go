package quadrature

import "github.com/tqmc/tqmc/quadrature/internal/function"

// An Integrand is a function of a point, with one or more outputs. [Func] and
// [VectorFunc] make one from a plain function. Its one method is
//
//	Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error)
//
// Evaluate appends to dst the outputs at each of the len(points)/dim points in turn,
// and returns the extended slice. Every point has the same number of outputs.
// Evaluate is called from several goroutines at once, and must neither change points
// nor keep it. An error that knows at which point it arose may say so by a method
// FailedAt() []float64.
type Integrand = function.Integrand

// Func is an [Integrand] with one output: a func(x []float64) float64.
type Func = function.Func

// VectorFunc is an [Integrand] that appends its outputs at x to dst: a
// func(dst, x []float64) []float64.
type VectorFunc = function.VectorFunc
