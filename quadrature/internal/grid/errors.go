package grid

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// assess takes each error to be the sum of the changes that the grid's frontier
// made. A frontier can be quiet by accident, so the error is also at least the
// distance that the estimate moved while the grid last grew by half.
func (g *adaptiveGrid) assess() (*assess.Assessment, error) {
	total := g.history[len(g.history)-1].total
	a, err := assess.New(total, &g.all, g.nodes, g.HasTarget(), g.Run.Problem.Jumps)
	g.noMass = nil
	if errors.Is(err, weights.ErrNoMass) || errors.Is(err, weights.ErrNegativeMass) {
		g.noMass = err
		for _, c := range g.cells {
			c.priority = 0
		}
		return &assess.Assessment{Provisional: true}, nil
	}
	if err != nil {
		return nil, err
	}
	a.Changes = true
	allowed := make([]float64, len(a.Outputs))
	for k, o := range a.Outputs {
		allowed[k] = max(g.limits.Tolerance(o.Estimate), o.RoundingError, math.SmallestNonzeroFloat64)
	}
	for _, c := range g.cells {
		c.priority = 0
		if c.refined && !g.atTop(c.Index) {
			continue
		}
		a.Evidence.RuleError += math.Abs(c.change.Share(total))
		for k := range a.Outputs {
			o := &a.Outputs[k]
			change := math.Abs(c.change.Shift(total, k, o.Estimate))
			o.RuleError += change
			c.priority = max(c.priority, change/allowed[k])
		}
	}
	earlier, _ := slices.BinarySearchFunc(g.history, g.nodes*2/3+1, func(s checkpoint, nodes uint64) int { return cmp.Compare(s.nodes, nodes) })
	for _, s := range g.history[max(0, earlier-1):] {
		a.Each(func(o *assess.Output, estimate func(sums.Sums) float64) {
			if moved := math.Abs(estimate(s.total) - o.Estimate); coords.Finite(moved) {
				o.RuleError = max(o.RuleError, moved)
			}
		})
	}
	a.Provisional = earlier == 0 || g.nodes < minAdaptiveNodes || g.missesPairs(a)
	a.WarnOfGrid()
	g.solver.Apply(a)
	return a, nil
}

// minAdaptiveNodes is the size below which changes were seen to be small by accident.
const minAdaptiveNodes = 32

// missesPairs reports whether some pair of axes is yet to be tried, and should
// be: a product such as (x1 x2)^2 vanishes on every axis. In many dimensions that
// is worth its cost only for an output that has not varied at all.
func (g *adaptiveGrid) missesPairs(a *assess.Assessment) bool {
	const fewAxes = 12 // Their 66 pairs cost a few hundred nodes.
	dim := g.Rule.Dim()
	return slices.ContainsFunc(g.cells[:1+dim], func(c *cell) bool { return !c.refined }) &&
		(dim <= fewAxes || a.Constants() != nil)
}

// verify completes an assessment with the errors that take a pass over all nodes.
func (g *adaptiveGrid) verify(ctx context.Context, a *assess.Assessment) error {
	if g.noMass != nil {
		return g.noMass
	}
	g.nextVerify = g.nodes + g.nodes/2
	heads := make([]assess.Head, len(g.cells))
	var final sums.Tally
	var count uint64
	for i, c := range g.cells {
		heads[i] = c.Head
		heads[i].Weights = c.final
		if err := final.AddBatch(count, heads[i].Batch, false); err != nil {
			return err
		}
		count += uint64(c.Len())
	}
	if a.Importance != nil { // The cells' squared weights do not add up to the grid's.
		a.Importance.ESS = final.Total().ESS()
	}
	if g.Rule.Method().SolvesODE {
		if err := g.solver.Measure(ctx, g.Evaluator, heads, a); err != nil {
			return err
		}
	}
	return assess.CheckMoments(ctx, g.Evaluator, heads, a)
}
