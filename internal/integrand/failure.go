package integrand

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"
)

// ErrValue is matched by the error for a value that the role does not allow.
// Trying again would not help.
var ErrValue = errors.New("the model gave a value that cannot be used")

// ErrFailed is matched by the errors that [Tolerate] would have a model pass over.
var ErrFailed = errors.New("the model failed at a point")

// A valueError is a fault in the shape of a model's values, which is no one point's.
type valueError string

func (e valueError) Error() string      { return string(e) }
func (valueError) Is(target error) bool { return target == ErrValue }

// A Failure is a point at which a model gave no usable value.
type Failure struct {
	Point  []float64 `json:"point"`
	Reason string    `json:"reason"`
}

// A pointError is a model's failure at a point. It reads "MODEL EVENT at POINT",
// and goes on with the details and the advice.
type pointError struct {
	model, event    string
	x               []float64
	details, advice string
	badValue        bool
}

func (e *pointError) Error() string {
	return fmt.Sprintf("%s %s at %s%s%s", e.model, e.event, describePoint(e.x), e.advice, e.details)
}

// FailedAt returns the point.
func (e *pointError) FailedAt() []float64 { return e.x }

func (e *pointError) Is(target error) bool {
	return target == ErrFailed || target == ErrValue && e.badValue
}

// A tolerance decides what follows a failure. The zero value stops.
type tolerance struct{ record func(Failure) }

func (t *tolerance) tolerate(record func(Failure)) { t.record = record }

// Tolerate makes a model go on after a failure. The point is passed to record,
// whose calls may overlap, and its outputs are NaN. If a whole batch fails, it
// may have one NaN for each point, since the number of outputs is not known.
// Tolerate must be called before any evaluation.
func Tolerate(model Model, record func(Failure)) {
	if m, ok := model.(interface{ tolerate(func(Failure)) }); ok {
		m.tolerate(record)
	}
}

// absorb returns nil if err is a failure at x that is tolerated, and else err.
func (t *tolerance) absorb(x []float64, err error) error {
	if t.record == nil || !errors.Is(err, ErrFailed) {
		return err
	}
	reason := err.Error()
	if e, ok := errors.AsType[*pointError](err); ok {
		reason = e.event + e.details
	}
	t.record(Failure{slices.Clone(x), reason})
	return nil
}

// eachPoint appends the values of f, at as many points at once as there are slots.
func (t *tolerance) eachPoint(ctx context.Context, dst, points []float64, dim int, slots chan struct{},
	f func(ctx context.Context, x []float64) ([]float64, error),
) ([]float64, error) {
	rows := make([][]float64, len(points)/dim)
	group, groupCtx := errgroup.WithContext(ctx)
	for i := 0; i < len(rows) && groupCtx.Err() == nil; i++ {
		select {
		case slots <- struct{}{}:
			group.Go(func() error {
				defer func() { <-slots }()
				x := points[i*dim:][:dim]
				row, err := f(groupCtx, x)
				if err == nil {
					rows[i] = row
				}
				return t.absorb(x, err)
			})
		case <-groupCtx.Done():
		}
	}
	err := group.Wait()
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, err
	}
	return appendRows(dst, rows), nil
}

// appendRows appends rows of equal length, with NaNs for those that are nil.
func appendRows(dst []float64, rows [][]float64) []float64 {
	failed := []float64{math.NaN()}
	if i := slices.IndexFunc(rows, func(row []float64) bool { return row != nil }); i >= 0 {
		failed = slices.Repeat(failed, len(rows[i]))
	}
	for _, row := range rows {
		if row == nil {
			row = failed
		}
		dst = append(dst, row...)
	}
	return dst
}
