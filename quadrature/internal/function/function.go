// Package function calls the user's integrands and targets, and vets their values.
package function

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// An Integrand is a function of a point, with one or more outputs. [Func] and
// [VectorFunc] make one from a plain function.
type Integrand interface {
	// Evaluate appends to dst the outputs at each of the len(points)/dim
	// points in turn, and returns the extended slice. Every point has the same
	// number of outputs. Evaluate is called from several goroutines at once,
	// and must neither change points nor keep it.
	Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error)
}

// Func is an [Integrand] with one output.
type Func func(x []float64) float64

// Evaluate calls f at each point.
func (f Func) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	return VectorFunc(func(dst, x []float64) []float64 { return append(dst, f(x)) }).Evaluate(ctx, dst, points, dim)
}

// VectorFunc is an [Integrand] that appends its outputs at x to dst.
type VectorFunc func(dst, x []float64) []float64

// Evaluate calls f at each point.
func (f VectorFunc) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	first, done := -1, ctx.Done()
	for x := range slices.Chunk(points, dim) {
		select {
		case <-done:
			return nil, context.Cause(ctx)
		default:
		}
		before := len(dst)
		dst = f(dst, x)
		if first < 0 {
			first = len(dst) - before
		}
		if len(dst)-before != first {
			return nil, sums.OutputsError(first, len(dst)-before)
		}
	}
	return dst, nil
}

// RawValues returns f's values, whatever they are, and their number at each point.
func RawValues(ctx context.Context, f Integrand, points []float64, dim int) (values []float64, outputs int, err error) {
	n := len(points) / dim
	if values, err = f.Evaluate(ctx, make([]float64, 0, n), points, dim); err != nil {
		return nil, 0, err
	}
	if len(values) == 0 || len(values)%n != 0 {
		return nil, 0, fmt.Errorf("the integrand gave %d values for %d points; it must give one or more for each", len(values), n)
	}
	return values, len(values) / n, nil
}

// Values returns f's values, all finite, and their number at each point.
func Values(ctx context.Context, f Integrand, points []float64, dim int) (values []float64, outputs int, err error) {
	if values, outputs, err = RawValues(ctx, f, points, dim); err != nil {
		return nil, 0, err
	}
	for i, v := range values {
		if !coords.Finite(v) {
			return nil, 0, &ValueError{fmt.Sprintf("output %d of the integrand is %v", i%outputs+1, v), slices.Clone(points[i/outputs*dim:][:dim]), ""}
		}
	}
	return values, outputs, nil
}

// RawLogDensities returns one value of the target for each point, whatever it is.
func RawLogDensities(ctx context.Context, target Integrand, points []float64, dim int) ([]float64, error) {
	n := len(points) / dim
	logs, err := target.Evaluate(ctx, make([]float64, 0, n), points, dim)
	if err != nil {
		return nil, err
	}
	if len(logs) != n {
		return nil, fmt.Errorf("the target gave %d values for %d points; it must give one log-density for each", len(logs), n)
	}
	return logs, nil
}

// standInForInfinity is below any real log-density, and above the least float32, which
// programs that cannot write minus infinity give in its place.
const standInForInfinity = -1e30

// LogDensities returns the target's log-densities, which may be minus infinity.
func LogDensities(ctx context.Context, target Integrand, points []float64, dim int) ([]float64, error) {
	logs, err := RawLogDensities(ctx, target, points, dim)
	if err != nil {
		return nil, err
	}
	for i, v := range logs {
		if v <= standInForInfinity {
			logs[i] = math.Inf(-1)
		}
		if !(v <= math.MaxFloat64) {
			return nil, &ValueError{fmt.Sprintf("the target's log-density is %v", v), slices.Clone(points[i*dim:][:dim]), "; where the density is zero, give minus infinity"}
		}
	}
	return logs, nil
}

// A Failure is an error that knows at which point a function failed.
type Failure interface {
	error
	// FailedAt returns the point as the function was given it, or nil if it is unknown.
	FailedAt() []float64
}

// A ValueError is a value that no sum can take.
type ValueError struct {
	fault string
	point []float64
	mend  string
}

func (e *ValueError) Error() string {
	return fmt.Sprintf("%s at the point %v%s", e.fault, e.point, e.mend)
}

// FailedAt implements [Failure].
func (e *ValueError) FailedAt() []float64 { return e.point }
