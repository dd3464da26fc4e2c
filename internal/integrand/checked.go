package integrand

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/quadrature"
)

type checked struct {
	tolerance
	f    quadrature.Integrand
	name string
	role Role
}

// Checked returns a model that holds f's values to a role, and calls it by name
// in messages. If f has a method Names, that labels the outputs.
func Checked(name string, role Role, f quadrature.Integrand) Model {
	return &checked{f: f, name: name, role: role}
}

func (m *checked) Names() []string {
	if f, ok := m.f.(interface{ Names() []string }); ok {
		return f.Names()
	}
	return nil
}

func (m *checked) Close() error { return nil }

func (m *checked) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	start, n := len(dst), len(points)/dim
	dst, err := m.f.Evaluate(ctx, dst, points, dim)
	if err != nil || n == 0 {
		return dst, err
	}
	outputs := (len(dst) - start) / n
	for i := range n {
		row, x := dst[start+i*outputs:][:outputs], points[i*dim:][:dim]
		if err := m.role.check(m.name, row, x); err != nil {
			if err := m.absorb(x, err); err != nil {
				return nil, err
			}
			for k := range row {
				row[k] = math.NaN()
			}
		}
	}
	return dst, nil
}
