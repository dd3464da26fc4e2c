// Package smolyak is the smolyak plugin: sparse grids for the standard normal
// distribution. They are deterministic, and some of their weights are negative.
//
// Levels follow the Sparse Grids Matlab Kit. The one-dimensional rule of level l
// has l+1 nodes, and the grid of level L combines the tensor products whose
// levels sum to at most L. The options are:
//
//	rule      hermite (Gauss-Hermite) or leja (symmetric and nested)
//	level     L
//	weights   what one level costs in each dimension, relative to the cheapest
//	adaptive  leave it to the integrator to choose the tensor products
package smolyak

import (
	"context"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/sdk"
)

const maxLevel = 100

// Plugin returns the plugin.
func Plugin() sdk.Plugin {
	return sdk.Plugin{
		Name:    "smolyak",
		Summary: "sparse grids of Gauss-Hermite or Leja rules, for smooth problems",
		Options: []sdk.Option{
			{
				Name: "rule", Type: sdk.String, Default: "hermite", Choices: []string{"hermite", "leja"},
				Help: "the one-dimensional rules: hermite is the more exact, leja is nested",
			},
			{
				Name: "level", Type: sdk.Int, Default: "4", Max: maxLevel,
				Help: "the most that the one-dimensional levels may sum to; with adaptive, if given, the most in any one dimension",
			},
			{
				Name: "weights", Type: sdk.Floats, Min: 1e-6, Max: 1e6,
				Help: "the cost of a level in each dimension, relative to the least; costlier dimensions get fewer nodes",
			},
			{Name: "adaptive", Type: sdk.Bool, Default: "false", Help: "when integrating, refine the dimensions that matter to the integrand"},
		},
		Examples:     []string{"smolyak:rule=hermite,level=6", "smolyak:rule=leja,level=8", "smolyak:adaptive=true"},
		NewGenerator: newGenerator,
	}
}

type generator struct {
	family   family
	level    int
	weights  []float64 // nil if all are equal
	adaptive bool
	// axisLevel is the highest level that AxisRules offers.
	axisLevel int

	mu   sync.Mutex
	last *grid // building is costly, and a run asks for one dimension
}

func newGenerator(options sdk.Options) (sdk.Generator, error) {
	g := &generator{
		family:    family{step: 1, rules: hermiteRules},
		level:     options.Int("level"),
		weights:   options.Floats("weights"),
		adaptive:  options.Bool("adaptive"),
		axisLevel: maxLevel,
	}
	if options.String("rule") == "leja" {
		g.family = family{step: 2, nested: true, rules: lejaRules}
	}
	if !g.adaptive {
		return g, nil
	}
	if g.weights != nil {
		return nil, sdk.Invalid("smolyak:weights", "an adaptive grid finds the dimensions that matter by itself; leave out weights or adaptive")
	}
	if options.Given("level") {
		g.axisLevel = g.level
	}
	if g.axisLevel < g.family.step {
		return nil, sdk.Invalid("smolyak:level", "level %d leaves an adaptive grid nothing to refine; raise it, or leave it out", g.level)
	}
	// Its fixed rule is only the first refinement, which is never too large.
	g.level = g.family.step
	return g, nil
}

func (g *generator) Describe(ctx context.Context, dim int) (sdk.GeneratorTraits, error) {
	grid, err := g.grid(ctx, dim)
	if err != nil {
		return sdk.GeneratorTraits{}, err
	}
	return sdk.GeneratorTraits{
		Measure:   sdk.StandardNormal,
		Capacity:  uint64(grid.size),
		FixedSize: true,
		Weighted:  true,
		LowerSize: uint64(grid.lowerSize),
		Adaptive:  g.adaptive,
	}, nil
}

func (g *generator) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	grid, err := g.grid(ctx, req.Dim)
	if err != nil {
		return err
	}
	size, which := grid.size, upper
	if req.Lower {
		size, which = grid.lowerSize, lower+int(min(req.Replicate, half-lower))
	}
	if size == 0 {
		return sdk.Invalid("smolyak:level", "there is no level below %d; use at least %d", g.level, g.family.step)
	}
	n := len(nodes) / req.Dim
	if err := req.Check(n, uint64(size)); err != nil {
		return err
	}
	for i, node := range grid.nodes[req.Start:][:n] {
		grid.expand(nodes[i*req.Dim:(i+1)*req.Dim], node.key)
		if weights != nil {
			weights[i] = node.weight[which]
		}
	}
	return nil
}

// AxisRules implements [sdk.AxisRuler]. It leaves out the odd Leja levels: they
// change no estimate, so refinement would stop at them.
func (g *generator) AxisRules(ctx context.Context) ([]sdk.AxisRule, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return g.family.rules(g.axisLevel/g.family.step + 1), nil
}

func (g *generator) grid(ctx context.Context, dim int) (*grid, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if g.last != nil && g.last.dim == dim {
		return g.last, nil
	}
	weights := g.weights
	switch {
	case dim < 1 || dim > maxDim:
		return nil, sdk.Invalid("smolyak", "the dimension is %d; use 1 to %d", dim, maxDim)
	case weights == nil:
		weights = slices.Repeat([]float64{1}, dim)
	case len(weights) != dim:
		return nil, sdk.Invalid("smolyak:weights", "there are %d weights for %d dimensions; give one for each", len(weights), dim)
	}
	set := newIndexSet(weights, g.level, g.family.step)
	rules := g.family.rules(g.level/g.family.step + 1)
	if !set.fits(rules) {
		highest := 0
		for newIndexSet(weights, highest+1, g.family.step).fits(rules) {
			highest++
		}
		return nil, sdk.Invalid("smolyak:level",
			"level %d in %d dimensions needs over %d nodes; use level %d or less, weights that favour some dimensions, or adaptive=true",
			g.level, dim, maxNodes, highest)
	}
	built, err := newGrid(ctx, set, rules, g.family.nested)
	if err == nil {
		g.last = built
	}
	return built, err
}
