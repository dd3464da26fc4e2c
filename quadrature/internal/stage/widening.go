package stage

import (
	"context"
	"errors"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/function"
)

// ErrWidened matches every [WideningError].
var ErrWidened = errors.New("the rule is widened")

// A WideningError is a function's failure where only a widened rule would go.
type WideningError struct {
	Err error
	// Certain means that the failing point is known to be far out. Otherwise, it
	// is unknown, and some points of its batch are.
	Certain bool
}

func (e *WideningError) Error() string {
	if e.Certain {
		return e.Err.Error() + "\nOnly a widened rule reaches so far into the tails; set widen to 1"
	}
	return e.Err.Error() + "\nThe rule is widened, and reaches far into the tails. If the model fails only there, set widen to 1"
}

func (e *WideningError) Unwrap() []error { return []error{e.Err, ErrWidened} }

// farWeight is the widening ratio below which a point is far out: a plain rule goes
// there a hundred times less often. For normal points in up to ten dimensions,
// widened by up to 2, less than 1e-3 of the mass lies beyond.
const farWeight = 0.01

// blameWidening wraps a failure in a batch if widening may be its cause.
func (e *Evaluator) blameWidening(ctx context.Context, err error, nodes, weights []float64) error {
	if e.Rule.Plan().Widen == 1 || ctx.Err() != nil {
		return err
	}
	if failure, ok := errors.AsType[function.Failure](err); ok && !e.Rule.Traits().Weighted {
		points, dim := function.Bounded(e.Run.Problem.Model.Bounds, nodes), e.Rule.Dim()
		for i, weight := range weights {
			if !slices.Equal(points[i*dim:][:dim], failure.FailedAt()) {
				continue
			}
			if weight < farWeight {
				return &WideningError{err, true}
			}
			return err
		}
	}
	if slices.Min(weights) < farWeight {
		return &WideningError{Err: err}
	}
	return err
}
