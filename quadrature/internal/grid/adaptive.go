// Package grid runs a stage as a sparse grid that grows where the integrand needs it.
package grid

import (
	"cmp"
	"context"
	"fmt"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/tensor"
	"github.com/tqmc/tqmc/sdk"
)

// An adaptiveGrid is a sparse grid that grows where the integrand needs it, as
// in Gerstner and Griebel, "Dimension-Adaptive Tensor-Product Quadrature".
type adaptiveGrid struct {
	*stage.Evaluator
	limits stage.Limits
	cells  []*cell // in the order of their making
	byName map[string]*cell
	nodes  uint64
	all    sums.Tally // only its extremes are used
	// history has the estimates after each round.
	history []checkpoint
	solver  assess.SolverError
	// noMass is why there are no estimates yet, if more nodes may bring some.
	noMass     error
	nextVerify uint64 // the fewest nodes at which to try again
}

// A cell is one tensor product of differences between one-dimensional rules.
type cell struct {
	assess.Head           // at the nodes that it adds; the weights are those of widening
	final       []float64 // their weights in the whole grid
	change      sums.Sums // what it adds to the grid's sums
	refined     bool
	priority    float64 // the change that it made, beside what is allowed
}

type checkpoint struct {
	nodes uint64
	total sums.Sums
}

// defaultGridBudget is lower than other rules', as a grid is held in memory.
const defaultGridBudget = 1 << 18

// Integrate grows the stage's adaptive grid until the limits end it.
func Integrate(ctx context.Context, e *stage.Evaluator, limits stage.Limits) (result.Result, error) {
	g := &adaptiveGrid{Evaluator: e, limits: limits, byName: map[string]*cell{}}
	first := []tensor.Index{nil}
	for axis := range e.Rule.Dim() {
		first = append(first, tensor.Index{{Axis: axis, Level: 1}})
	}
	if cost := g.cost(g.Axes.CountNew(first...)); cost > g.budget() {
		return result.Result{}, sdk.Invalid("max-evals", "an adaptive grid in %d dimensions starts with %d evaluations, and only %d are allowed", e.Rule.Dim(), cost, g.budget())
	}
	if err := g.add(ctx, first); err != nil {
		return result.Result{}, err
	}
	g.cells[0].refined = true
	for {
		a, err := g.assess()
		if err != nil {
			return result.Result{}, err
		}
		next, shortfall := g.refine()
		if len(next) == 0 || g.nodes >= g.nextVerify && g.mayStop(a) {
			if err := g.verify(ctx, a); err != nil {
				return result.Result{}, err
			}
			// Verifying may have spent evaluations that the next cells counted on.
			if g.cost(g.Axes.CountNew(next...)) > g.budget() && len(next) > 0 {
				next, shortfall = nil, g.overBudget()
			}
			if len(next) == 0 || g.mayStop(a) {
				return g.result(a, shortfall), nil
			}
		}
		if interim := e.Run.Settings.Interim; interim != nil && limits.HasTolerance() && g.noMass == nil {
			interim(g.result(a, "the run has not ended"))
		}
		if err := g.add(ctx, next); err != nil {
			return result.Result{}, err
		}
	}
}

// mayStop reports whether the tolerance is reached, or out of reach.
func (g *adaptiveGrid) mayStop(a *assess.Assessment) bool {
	return g.limits.HasTolerance() && (a.Within(g.limits) || a.Stalled(g.limits) != "")
}

func (g *adaptiveGrid) result(a *assess.Assessment, shortfall string) result.Result {
	shortfall = cmp.Or(a.Stalled(g.limits), shortfall)
	if !g.limits.HasTolerance() || a.Within(g.limits) {
		shortfall = ""
	}
	found := a.Result(g.Evaluator, nil, shortfall)
	found.N, found.Replicates = g.nodes, 1
	return found
}

func (g *adaptiveGrid) overBudget() string {
	return fmt.Sprintf("the grid cannot grow within the budget of %d evaluations; raise max-evals", g.budget())
}

func (g *adaptiveGrid) budget() uint64 {
	s := g.limits
	if s.HasTolerance() {
		return cmp.Or(s.MaxEvals, defaultGridBudget)
	}
	return min(cmp.Or(s.N, s.MaxEvals, stage.DefaultN), s.Budget())
}

// cost returns the evaluations in all, if so many nodes are added and the run then ends.
func (g *adaptiveGrid) cost(added uint64) uint64 {
	cost := g.Evaluations() + added
	if g.Rule.Method().SolvesODE {
		cost += g.solver.Cost(cost)
	}
	return cost
}

// add evaluates the new nodes of the given cells, and adds the cells to the grid.
func (g *adaptiveGrid) add(ctx context.Context, indices []tensor.Index) error {
	var spans []stage.Span
	for _, index := range indices {
		count := g.Axes.CountNew(index)
		c := &cell{Head: assess.Head{Source: stage.Source{Index: index}}, final: make([]float64, count)}
		g.cells, g.byName[index.String()] = append(g.cells, c), c
		spans = append(spans, stage.Span{Range: stage.Range{Source: c.Source, End: count}, Kind: stage.Values, UseBatch: func(_ uint64, b sums.Batch) error {
			g.nodes += uint64(b.Len())
			return cmp.Or(c.Extend(b), g.all.AddBatch(g.nodes-uint64(b.Len()), b, false))
		}})
	}
	if err := g.Evaluate(ctx, spans); err != nil {
		return err
	}
	var total, point sums.Sums
	if len(g.history) > 0 {
		total.Add(g.history[len(g.history)-1].total)
	}
	for _, c := range g.cells[len(g.cells)-len(indices):] {
		g.Axes.EachTerm(c.Index, func(index tensor.Index, i int, weight float64) {
			owner := g.byName[index.String()]
			weight *= owner.Weights[i]
			owner.final[i] += weight
			point.SetPoint(weight, owner.LogRatios[i], owner.At(i))
			c.change.Add(point)
		})
		total.Add(c.change)
	}
	g.history = append(g.history, checkpoint{g.nodes, total})
	return nil
}
