package quadrature

import (
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/sdk"
)

// A Rule is a plan made ready for one model: a family of point sets, one for
// each size, seed and replicate. It is safe for concurrent use.
type Rule struct{ rule *rule.Rule }

// NewRule returns the rule that plan describes, with defaults for its open
// fields. For the method [Auto], call [Choose] first.
func NewRule(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan) (*Rule, error) {
	r, err := rule.New(ctx, catalog, model, plan)
	if err != nil {
		return nil, err
	}
	return &Rule{r}, nil
}

// Plan returns the rule's plan, with no field open.
func (r *Rule) Plan() Plan { return r.rule.Plan() }

// Traits returns the traits of the rule's generator.
func (r *Rule) Traits() sdk.GeneratorTraits { return r.rule.Traits() }

// Warnings returns, in plain words, what a user should know about the rule's
// point sets of size n. It is an error if there are none of that size.
func (r *Rule) Warnings(ctx context.Context, n uint64) ([]string, error) {
	warnings, err := r.Diagnostics(ctx, n)
	return warning.Messages(warnings), err
}

// Diagnostics is [Rule.Warnings] with codes.
func (r *Rule) Diagnostics(ctx context.Context, n uint64) ([]Warning, error) {
	return r.rule.Warnings(ctx, n)
}

// A Draw picks one of a rule's point sets:
//
//	N               uint64 // the number of points
//	Seed, Replicate uint64 // sets that differ in either are independent
//	Workers         int    // limits the goroutines at work; by default one for each CPU
//
// [Stratified] and [DM] may use fewer than N points, and a generator of fixed size,
// such as a sparse grid, ignores N.
type Draw = rule.Draw

// A PointSet is nodes with weights that sum to 1, which stand for a mixture. It
// computes them on demand, and is safe for concurrent use.
type PointSet struct {
	set    *rule.PointSet
	bounds *sdk.Bounds
}

// Points returns the point set that draw picks. For a widened rule it makes one
// pass over the untransported points, to normalise the weights.
func (r *Rule) Points(ctx context.Context, draw Draw) (*PointSet, error) {
	set, err := r.rule.Points(ctx, draw)
	if err != nil {
		return nil, err
	}
	return &PointSet{set, r.rule.Model().Bounds}, nil
}

// Len returns the number of points.
func (p *PointSet) Len() uint64 { return p.set.Len() }

// Blocks returns the length of each run of rows that is a sequence of its own:
// one for each component with weight under [Stratified], [Componentwise] and
// [DM], and otherwise one for all. If the generator is extensible, a block's
// nodes are the first of that block in any set where it is longer.
func (p *PointSet) Blocks() []uint64 { return p.set.Blocks() }

// ChunkLen returns a good number of points for one call of [PointSet.Fill]:
// enough to hide the cost of the call, yet soon done.
func (p *PointSet) ChunkLen() int { return p.set.ChunkLen() }

// Fill writes len(weights) nodes and their weights, from row start on, using
// one goroutine. A row's bits do not depend on which others share its call.
// If nodes is nil it writes only the weights, which takes no transport.
func (p *PointSet) Fill(ctx context.Context, nodes, weights []float64, start uint64) error {
	if err := p.set.Fill(ctx, nodes, weights, start); err != nil {
		return err
	}
	p.bounds.FromUnbounded(nodes)
	return nil
}

// Each computes all points in parallel, in bounded memory, and passes them to
// use in order, a chunk at a time, on the caller's goroutine. The slices are
// use's to keep. It stops at the first error.
func (p *PointSet) Each(ctx context.Context, use func(nodes, weights []float64) error) error {
	return p.set.Each(ctx, func(nodes, weights []float64) error {
		p.bounds.FromUnbounded(nodes)
		return use(nodes, weights)
	})
}
