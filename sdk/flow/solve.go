package flow

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/internal/kernel"
)

// Solve solves any problem in place with a Runge-Kutta method, each point with
// its own steps. A point that cannot be moved is a [*PointError].
func Solve(ctx context.Context, tableau Tableau, p Problem) (Work, error) {
	if err := p.Validate(); err != nil {
		return Work{}, err
	}
	lanes := callbackBlocks(len(p.Points)/p.Dim, p.Dim) * kernel.Lanes
	e := &callbackEvaluator{p, make([]float64, lanes), make([]float64, lanes*p.Dim), make([]float64, lanes*p.Dim)}
	return drive(ctx, kernel.Available()[0].Double, new(workspace[float64]), e, tableau, p, allOf(p), pace{first: math.Abs(p.To-p.From) / 32, limit: math.Inf(1)})
}

// A callbackEvaluator puts queries to a problem's own field.
type callbackEvaluator struct {
	problem Problem
	t, x, v []float64
}

func (e *callbackEvaluator) blocks() int { return len(e.t) / kernel.Lanes }

func (e *callbackEvaluator) evaluateAtStart(ctx context.Context, queries []query[float64]) error {
	return e.evaluate(ctx, queries)
}

func (e *callbackEvaluator) evaluate(ctx context.Context, queries []query[float64]) error {
	n, dim := len(queries)*kernel.Lanes, e.problem.Dim
	t, x, v := e.t[:n], e.x[:n*dim], e.v[:n*dim]
	for i := range t {
		q := &queries[i/kernel.Lanes]
		t[i] = q.Time[i%kernel.Lanes]
		getLane(x[i*dim:], q.X, i%kernel.Lanes)
	}
	if err := callFinite(x, dim, v, dim, func() error { return e.problem.Field(ctx, v, t, x) }); err != nil {
		return err
	}
	for i := range t {
		setLane(queries[i/kernel.Lanes].V, i%kernel.Lanes, v[i*dim:])
	}
	return nil
}
