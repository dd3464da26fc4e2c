package grid

import (
	"cmp"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/tensor"
)

// atTop reports whether index has the last level on some axis.
func (g *adaptiveGrid) atTop(index tensor.Index) bool {
	return slices.ContainsFunc(index, func(e tensor.AxisLevel) bool { return e.Level == len(g.Axes)-1 })
}

// refine returns the next cells, or the reason why there are none. It refines
// the cells of highest priority of the frontier, enough of them to keep workers busy.
// Every fourth round, and whenever none has much, it takes the lowest instead,
// since a cell that changed nothing may hide others that will.
func (g *adaptiveGrid) refine() (next []tensor.Index, shortfall string) {
	frontier := slices.DeleteFunc(slices.Clone(g.cells), func(c *cell) bool { return c.refined })
	slices.SortStableFunc(frontier, func(a, b *cell) int { return cmp.Compare(b.priority, a.priority) })
	if len(frontier) > 0 && (frontier[0].priority*float64(len(frontier)) < 1 || len(g.history)%4 == 0) {
		slices.SortStableFunc(frontier, func(a, b *cell) int { return a.Index.Sum() - b.Index.Sum() })
	}
	var added uint64
	for _, c := range frontier {
		if added > g.nodes/16 {
			break
		}
		c.refined = true
		successors := g.successors(c.Index)
		if added += g.Axes.CountNew(successors...); g.cost(added) > g.budget() {
			c.refined = false
			return next, g.overBudget()
		}
		next = append(next, successors...)
	}
	return next, "the one-dimensional rules have no higher level, so the integrand is probably not smooth; use randomised points"
}

// successors returns the cells above index whose lower neighbours are all refined.
func (g *adaptiveGrid) successors(index tensor.Index) (successors []tensor.Index) {
	for axis := range g.Rule.Dim() {
		above := index.Moved(axis, 1)
		blocked := func(e tensor.AxisLevel) bool {
			below := g.byName[above.Moved(e.Axis, -1).String()]
			return e.Level >= len(g.Axes) || below == nil || !below.refined
		}
		if !slices.ContainsFunc(above, blocked) {
			successors = append(successors, above)
		}
	}
	return successors
}
