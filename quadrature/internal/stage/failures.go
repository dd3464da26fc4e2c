package stage

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/sdk"
)

// AllowsFailures reports whether a log-ratio of minus infinity marks a failed point.
func (e *Evaluator) AllowsFailures() bool { return e.Run.Problem.AllowFailures }

// checkFailures refuses what would have no sound answer once a point has failed.
func (e *Evaluator) checkFailures() error {
	switch traits := e.Rule.Traits(); {
	case !e.AllowsFailures():
	case e.HasTarget():
		return sdk.Invalid("on-failure", "failures cannot be passed over under a target, whose weights would hide them; have the model give a value there, or stop")
	case !traits.Randomized || traits.FixedSize || traits.Adaptive:
		return sdk.Invalid("on-failure", "%s needs the value at every one of its nodes; use randomised points such as sobol, or stop", e.Rule.Plan().Points)
	}
	return nil
}

// evaluateFallibly fills in b's values, and takes the mass from the points where
// one is not finite. Means are then those given success.
func (e *Evaluator) evaluateFallibly(ctx context.Context, b sums.Batch, points []float64) (sums.Batch, error) {
	values, outputs, err := function.RawValues(ctx, e.Run.Problem.Integrand, points, e.Rule.Dim())
	if err != nil {
		return b, err
	}
	b.Values, b.Outputs = values, outputs
	for i := range b.Len() {
		if slices.ContainsFunc(b.At(i), func(v float64) bool { return !coords.Finite(v) }) {
			b.LogRatios[i] = math.Inf(-1)
			clear(b.At(i))
		}
	}
	if !slices.Contains(b.LogRatios, 0) { // The integrand may not have known its number of outputs.
		b.Values, b.Outputs = nil, 0
	}
	return b, nil
}

// ErrAllFailed is matched by the error for a run with no value to go on.
var ErrAllFailed = errors.New("the integrand failed at every point")
