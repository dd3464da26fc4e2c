package assess

import (
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// outside returns the outputs that miss the tolerance. One that never varied is
// left out if another did, unless it may be an indicator: a simulator's fixed
// output must not spend the budget.
func (a *Assessment) outside(limits stage.Limits) []Output {
	ignoreConstants := !a.Jumps && len(a.Constants()) < len(a.Outputs)
	return slices.DeleteFunc(slices.Clone(a.Outputs), func(o Output) bool {
		return o.Error() <= limits.Tolerance(o.Estimate) || ignoreConstants && o.Constant
	})
}

// Within reports whether every output is known to meet the tolerance.
func (a *Assessment) Within(limits stage.Limits) bool {
	return !a.Provisional && len(a.outside(limits)) == 0
}

// Stalled returns the reason why more points would not help, or "".
func (a *Assessment) Stalled(limits stage.Limits) (reason string) {
	if a.Provisional {
		return ""
	}
	for _, o := range a.outside(limits) {
		switch fixed, tolerance := o.SolverError+o.RoundingError, limits.Tolerance(o.Estimate); {
		case fixed < tolerance || o.Error() > 2*fixed:
			return ""
		case o.SolverError > o.RoundingError:
			reason = fmt.Sprintf("the solver's error, %.2g, exceeds the tolerance of %.2g, and more points would not shrink it; tighten the solver's tol, or give it more steps", o.SolverError, tolerance)
		default:
			reason = fmt.Sprintf("rounding errors, about %.2g, exceed the tolerance of %.2g; ask for less", o.RoundingError, tolerance)
		}
	}
	return reason
}
