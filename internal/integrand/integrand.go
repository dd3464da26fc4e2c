// Package integrand makes integrands and log-targets from what can be named on
// a command line: expressions, the paper's test functions, programs, and
// UM-Bridge models.
package integrand

import (
	"fmt"
	"math"
	"strconv"

	"github.com/tqmc/tqmc/quadrature"
)

// A Model is an integrand or a log-target that may hold processes or connections.
type Model interface {
	quadrature.Integrand
	// Names returns a label for each output, or nil if they have none.
	Names() []string
	// Close frees what the model holds, once all evaluations have returned. An
	// error means that its values cannot be trusted.
	Close() error
}

// A Role says which values a model may give.
type Role int

// The roles.
const (
	Integrand    Role = iota // one or more finite values
	LogTarget                // one value, which may be minus infinity
	RawLogTarget             // any one value, for a caller that judges NaN and infinity itself
)

func (r Role) allows(v float64) bool {
	return r == RawLogTarget || v <= math.MaxFloat64 && (r == LogTarget || v >= -math.MaxFloat64)
}

// check words what is wrong, if anything, with the values that a model gave at x.
func (r Role) check(model string, values, x []float64) error {
	if r != Integrand && len(values) != 1 {
		return valueError(fmt.Sprintf("%s gave %d values at %s; a target must give one, its log-density", model, len(values), describePoint(x)))
	}
	for k, v := range values {
		if r.allows(v) {
			continue
		}
		var which string
		if len(values) > 1 {
			which = fmt.Sprintf(" as output %d", k+1)
		}
		rule := "an integrand must be finite"
		if r != Integrand {
			rule = "a log-density must be finite, or minus infinity where the density is zero, as in x1 > 0 ? log(x1) : -inf"
		}
		return &pointError{model: model, event: fmt.Sprint("gave ", v, which), x: x, advice: "; " + rule, badValue: true}
	}
	return nil
}

// describePoint gives all digits, so that the point can be tried by hand.
func describePoint(x []float64) string {
	return "x = [" + string(appendNumbers(nil, x, ", ")) + "]"
}

func appendNumbers(text []byte, x []float64, separator string) []byte {
	for k, v := range x {
		if k > 0 {
			text = append(text, separator...)
		}
		text = strconv.AppendFloat(text, v, 'g', -1, 64)
	}
	return text
}

// abridge shortens text for a message.
func abridge(text string, limit int) string {
	if runes := []rune(text); len(runes) > limit {
		return string(runes[:limit]) + "..."
	}
	return text
}
