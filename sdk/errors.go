package sdk

import (
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/sdk/flow"
)

// An InputError is a fault in what the user asked for, as opposed to a failure
// while doing it. It keeps its type across the process boundary.
type InputError struct {
	// Field is the path of the value at fault, such as "covariances[2]" or
	// "sobol:order". Indices count from 0. It may be empty.
	Field string
	// Reason says what is wrong and how to mend it.
	Reason string
	// Err, if not nil, tells programs the kind of fault, such as [ErrNoPlugin].
	// It does not cross the process boundary.
	Err error
}

// ErrNoPlugin is matched by the error for a name that is like none in a
// catalog, and so is more likely a plugin that is not installed than a slip.
var ErrNoPlugin = errors.New("no plugin has a name like this")

// Invalid returns an [*InputError] for field with a formatted reason.
func Invalid(field, format string, args ...any) error {
	return &InputError{Field: field, Reason: fmt.Sprintf(format, args...)}
}

func (e *InputError) Error() string {
	if e.Field == "" {
		return e.Reason
	}
	return e.Field + ": " + e.Reason
}

// Unwrap returns e.Err.
func (e *InputError) Unwrap() error { return e.Err }

// A PointError names a point that could not be moved. It keeps its type across
// the process boundary. Its fields are:
//
//	Index  uint64    // among the points given, from 0
//	Point  []float64 // where it started
//	Reason string
type PointError = flow.PointError

// blameInput turns the flow's complaints about a mixture into input errors.
func blameInput(err error) error {
	if bad, ok := errors.AsType[*flow.ScaleError](err); ok {
		return Invalid(fmt.Sprintf("scales[%d]", bad.Component), "%s", bad.Reason)
	}
	if errors.Is(err, flow.ErrNegativeDensity) {
		return Invalid("weights", "%v; bring the negative weights nearer to zero", flow.ErrNegativeDensity)
	}
	return err
}
