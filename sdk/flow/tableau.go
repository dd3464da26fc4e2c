package flow

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A Tableau is the Butcher tableau of an explicit Runge-Kutta method with s
// stages. The field at the end of a step is always evaluated, to start the next
// one, so a method whose last stage is that value may leave the stage out.
type Tableau struct {
	// C holds the s stage times as fractions of the step. C[0] is 0.
	C []float64
	// A holds s rows, of which row i has i entries.
	A [][]float64
	// B holds the s weights of the solution.
	B []float64
	// Order is the order of the solution.
	Order int

	// Error holds the weights of the error estimate: B less those of the
	// embedded solution. It has s entries, or one more for the field at the end
	// of the step. It is nil for a method with fixed steps.
	Error []float64
	// ErrorOrder is the order of the embedded solution: the estimate shrinks
	// like the step to the power ErrorOrder+1.
	ErrorOrder int
	// CoarseError, if not nil, is a second estimate of lower order. As in
	// Hairer's DOP853, norms e and c combine to e*e / sqrt(e*e + c*c/100), and
	// ErrorOrder describes the combination.
	CoarseError []float64

	// Steps, if positive, is a number of equal steps to take in place of
	// controlling the error.
	Steps int
}

// maxStages bounds the size of a tableau, far above any method in use.
const maxStages = 64

// Validate checks the tableau's shape, and the sums that every consistent
// method satisfies. It does not check the order.
func (t Tableau) Validate() error {
	if err := t.validate(); err != nil {
		return fmt.Errorf("invalid tableau: %w", err)
	}
	return nil
}

func (t Tableau) validate() error {
	stages := len(t.B)
	switch {
	case stages == 0 || stages > maxStages:
		return fmt.Errorf("its B has %d entries; it needs 1 to %d", stages, maxStages)
	case len(t.A) != stages || len(t.C) != stages:
		return fmt.Errorf("its A has %d rows and C has %d entries; both need %d, as B has", len(t.A), len(t.C), stages)
	case t.Order < 1:
		return errors.New("its Order must be at least 1")
	case t.Steps < 0:
		return errors.New("its Steps must not be negative")
	case t.Steps == 0 && (t.Error == nil || t.ErrorOrder < 1):
		return errors.New("it needs either Steps, or Error and ErrorOrder")
	}
	for i, row := range t.A {
		if len(row) != i {
			return fmt.Errorf("row A[%d] has %d entries; an explicit method has %d", i, len(row), i)
		}
		if !(t.C[i] >= 0 && t.C[i] <= 1) {
			return fmt.Errorf("time C[%d] is %v; stages must lie within the step", i, t.C[i])
		}
		if err := checkSum(fmt.Sprintf("A[%d]", i), row, t.C[i]); err != nil {
			return err
		}
	}
	return errors.Join(checkSum("B", t.B, 1), checkEstimate("Error", t.Error, stages), checkEstimate("CoarseError", t.CoarseError, stages))
}

func checkEstimate(name string, weights []float64, stages int) error {
	switch {
	case weights == nil:
		return nil
	case len(weights) != stages && len(weights) != stages+1:
		return fmt.Errorf("%s has %d entries; it needs %d or %d", name, len(weights), stages, stages+1)
	case floats.Norm(weights, 1) == 0:
		return fmt.Errorf("%s is all zeros", name)
	}
	return checkSum(name, weights, 0)
}

func checkSum(name string, values []float64, want float64) error {
	sum := floats.Sum(values)
	if math.IsInf(sum, 0) || !(math.Abs(sum-want) <= 1e-12*(1+floats.Norm(values, 1))) {
		return fmt.Errorf("%s sums to %v, not %v", name, sum, want)
	}
	return nil
}

// A method is a tableau as the driver uses it, with the field at the end of the
// step as its last stage.
type method[T float] struct {
	a               [][]T
	c, fine, coarse []T
	fixed           bool
}

func newMethod[T float](t Tableau) method[T] {
	last := len(t.B) - 1
	hasEnd := t.C[last] == 1 && t.B[last] == 0 && slices.Equal(t.A[last], t.B[:last])
	if !hasEnd || max(len(t.Error), len(t.CoarseError)) > len(t.B) {
		t.A, t.C = append(slices.Clip(t.A), t.B), append(slices.Clip(t.C), 1)
	}
	round := func(values []float64) []T { return kernel.AppendRounded[T](nil, values...) }
	m := method[T]{c: round(t.C), fine: round(t.Error), coarse: round(t.CoarseError), fixed: t.Steps > 0}
	for _, weights := range t.A {
		m.a = append(m.a, round(weights))
	}
	return m
}
