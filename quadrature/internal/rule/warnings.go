package rule

import (
	"context"
	"math/bits"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/sdk"
)

// notableWaste is four times the most that auto ever tries.
const notableWaste = 20

// Warnings returns what a user should know about the rule's
// point sets of size n. It is an error if there are none of that size.
func (r *Rule) Warnings(ctx context.Context, n uint64) ([]warning.Warning, error) {
	set, _, err := r.rawPoints(Draw{N: n})
	if err != nil {
		return nil, err
	}
	var warnings []warning.Warning
	warn := func(format string, args ...any) {
		warnings = append(warnings, warning.Note(warning.PoorRule, format, args...))
	}
	switch plan := r.plan; {
	case r.traits.FixedSize:
	case set.Len() < n && r.method.PowerOfTwo:
		warn("%s uses %d of the %d points, since each component's block is a power of two", plan.Method, set.Len(), n)
	case set.Len() < n:
		warn("%s uses %d of the %d points, since each component's share is rounded down", plan.Method, set.Len(), n)
	case r.traits.PowerOfTwo && n&(n-1) != 0 && !r.method.PowerOfTwo:
		warn("%d is not a power of two, so the points of %s are unbalanced and less accurate; use %d or %d", n, plan.Points, uint64(1)<<(bits.Len64(n)-1), uint64(1)<<bits.Len64(n))
	}
	if waste := WideningWaste(r.plan.Widen, r.Dim()); r.ref.TailIndex == 0 && waste > notableWaste {
		warn("widening by %v in %d dimensions leaves only about one point in %.0f with much weight", r.plan.Widen, r.Dim(), waste)
	}
	if !r.method.SolvesODE && (r.plan.Solver != defaultSolver || r.plan.Tol != sdk.DefaultTol) {
		warnings = append(warnings, warning.Note(warning.IgnoredSetting, "%s solves no ODE, so the solver and its tolerance play no part; an estimate's accuracy is set by abs-tol and rel-tol", r.plan.Method))
	}
	if r.traits.Randomized || r.traits.Measure != sdk.UnitCube || r.plan.Widen != 1 {
		return warnings, nil
	}
	first := make([]float64, r.Dim())
	if _, err := r.generate(ctx, first, make([]float64, 1), set.segments(0, 1)); err != nil {
		return nil, err
	}
	if slices.Contains(first, 0) {
		warn("the first point of %s lies on the edge of the cube; it is kept, but lands far out in the tail, where it can dominate an estimate; a randomised generator avoids this", r.plan.Points)
	}
	return warnings, nil
}
