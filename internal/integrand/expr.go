package integrand

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/integrand/formula"
)

// An Expression is the source of a formula, which may start with "NAME =".
type Expression struct {
	Source string
	// Coordinates holds a name for each coordinate, or nothing.
	Coordinates []string
}

type formulas struct {
	tolerance
	role     Role
	formulas []*formula.Formula
	names    []string
}

// Compile returns the model whose outputs are those of the expressions, in turn.
func Compile(role Role, dim int, expressions ...Expression) (Model, error) {
	m := &formulas{role: role}
	for _, e := range expressions {
		f, err := formula.Compile(e.Source, dim, e.Coordinates...)
		if err != nil {
			return nil, err
		}
		m.formulas = append(m.formulas, f)
		m.names = append(m.names, f.Labels()...)
	}
	if role != Integrand && len(m.names) != 1 {
		return nil, fmt.Errorf("it has %d values, and a log-density has one; add them up with sum(...)", len(m.names))
	}
	m.names = shorten(m.names)
	return m, nil
}

// shorten cuts the middle out of long labels, and numbers those that are then alike.
func shorten(labels []string) []string {
	const head, tail = 36, 20
	short, count := make([]string, len(labels)), map[string]int{}
	for k, label := range labels {
		if runes := []rune(label); len(runes) > head+tail+4 {
			label = string(runes[:head]) + "..." + string(runes[len(runes)-tail:])
		}
		short[k] = label
		count[label]++
	}
	for k, label := range short {
		if count[label] > 1 {
			short[k] = fmt.Sprintf("%d: %s", k+1, label)
		}
	}
	return short
}

// Notes returns remarks on model's text, for the user to see before a run. Only
// expressions have any.
func Notes(model Model) (notes []string) {
	if m, ok := model.(*formulas); ok {
		for _, f := range m.formulas {
			notes = append(notes, f.Notes()...)
		}
	}
	slices.Sort(notes)
	return slices.Compact(notes)
}

func (m *formulas) Names() []string { return m.names }

func (m *formulas) Close() error { return nil }

func (m *formulas) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	if err := context.Cause(ctx); err != nil || len(points) == 0 {
		return dst, err
	}
	outputs := len(m.names)
	size := len(points) / dim * outputs
	dst = slices.Grow(dst, size)[:len(dst)+size]
	values := dst[len(dst)-size:]
	column := 0
	for _, f := range m.formulas {
		f.Evaluate(values[column:], outputs, points)
		column += f.Outputs()
	}
	for i := 0; i < len(values); i++ {
		if m.role.allows(values[i]) {
			continue
		}
		k, x := i%outputs, points[i/outputs*dim:][:dim]
		if err := m.absorb(x, m.role.check(m.names[k], values[i:i+1], x)); err != nil {
			return nil, err
		}
		copy(values[i-k:], slices.Repeat([]float64{math.NaN()}, outputs))
		i += outputs - k - 1
	}
	return dst, nil
}
