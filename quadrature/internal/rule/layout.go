package rule

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// A Layout is the half of a rule that makes the generator's points and shares them
// out among strata. It is cheap to make, and safe for concurrent use.
type Layout struct {
	plan      Plan
	method    MethodTraits
	model     Model
	ref       sdk.DistributionTraits
	generator sdk.Generator
	traits    sdk.GeneratorTraits

	// components is nil if one map carries all points.
	components *components
	// shares, if not nil, replaces the components' weights in the allocation.
	shares []float64
}

// NewLayout starts the plan's generator, and refuses combinations that make no
// sense. The reference's traits are those of [Reference].
func NewLayout(ctx context.Context, catalog sdk.Catalog, model Model, ref sdk.DistributionTraits, plan Plan) (_ *Layout, err error) {
	plan = Defaults(plan)
	l := &Layout{plan: plan, method: Describe(plan.Method), model: model, ref: ref}
	if l.generator, err = catalog.Generator(ctx, plan.Points); err != nil {
		return nil, err
	}
	if l.traits, err = l.generator.Describe(ctx, l.generatorDim()); err != nil {
		return nil, err
	}
	switch {
	case plan.Method == Auto:
		return nil, sdk.Invalid("method", "auto depends on the number of points; call Choose first")
	case l.method.ByWeight && model.Mixture.Signed():
		return nil, sdk.Invalid("method", "%s shares out points by weight, and a weight is negative; use ode, triangular or stratified", plan.Method)
	case l.method.ByWeight && l.traits.FixedSize:
		return nil, sdk.Invalid("method", "%s shares out points among the components, but %s is accurate only as a whole; use ode, triangular or stratified", plan.Method, plan.Points)
	case !l.method.OneMap() && l.traits.Adaptive:
		return nil, sdk.Invalid("method", "an adaptive grid needs one map for the whole mixture; use ode or triangular")
	}
	if !l.method.OneMap() {
		l.components = newComponents(model.Mixture)
	}
	return l, checkWidening(plan.Widen, l.Dim(), ref)
}

// Plan returns the plan, with no field open.
func (l *Layout) Plan() Plan { return l.plan }

// Method returns the traits of the plan's method.
func (l *Layout) Method() MethodTraits { return l.method }

// Model returns the model that the points stand for.
func (l *Layout) Model() Model { return l.model }

// Reference returns the traits of the model's reference.
func (l *Layout) Reference() sdk.DistributionTraits { return l.ref }

// Generator returns the generator.
func (l *Layout) Generator() sdk.Generator { return l.generator }

// Traits returns the traits of the generator.
func (l *Layout) Traits() sdk.GeneratorTraits { return l.traits }

// Dim returns the number of coordinates.
func (l *Layout) Dim() int { return l.model.Mixture.Dim() }

// Weighted reports whether raw weights may differ from 1.
func (l *Layout) Weighted() bool { return l.traits.Weighted || l.plan.Widen != 1 }

func (l *Layout) generatorDim() int {
	if l.method.Picks {
		return l.Dim() + 1
	}
	return l.Dim()
}

// A Segment is a run of consecutive points in one stratum.
type Segment struct {
	Stratum int
	// Request's Size is the stratum's count, and its Start an index within it.
	Request sdk.Request
	Len     int
}

// Weights writes the segments' raw weights, which takes no transport. Within a
// stratum, final weights are proportional to raw ones.
func (l *Layout) Weights(ctx context.Context, weights []float64, segments []Segment) error {
	nodes := make([]float64, len(weights)*l.Dim())
	if _, err := l.generate(ctx, nodes, weights, segments); err != nil || l.plan.Widen == 1 {
		return err
	}
	return l.toReference(ctx, nodes, weights)
}

// generate writes the generator's nodes and weights. Unless one map serves all
// points, it returns the component of each.
func (l *Layout) generate(ctx context.Context, nodes, weights []float64, segments []Segment) (picks []int, err error) {
	dim, drawn := l.generatorDim(), nodes
	if l.method.Picks {
		drawn = make([]float64, len(weights)*dim)
	}
	if err := l.draw(ctx, drawn, weights, segments); err != nil || l.components == nil {
		return nil, err
	}
	picks = make([]int, 0, len(weights))
	for _, s := range segments {
		for range s.Len {
			picks = append(picks, s.Stratum)
		}
	}
	for i := 0; i < len(picks) && l.method.Picks; i++ {
		picks[i] = l.components.pick(drawn[i*dim], l.traits.Measure)
		copy(nodes[i*(dim-1):], drawn[i*dim+1:(i+1)*dim])
	}
	return picks, nil
}

// draw has the generator fill the segments.
func (l *Layout) draw(ctx context.Context, nodes, weights []float64, segments []Segment) error {
	if !l.traits.Weighted {
		for i := range weights {
			weights[i] = 1
		}
		weights = nil
	}
	dim := l.generatorDim()
	requests, counts := make([]sdk.Request, len(segments)), make([]int, len(segments))
	for i, s := range segments {
		requests[i], counts[i] = s.Request, s.Len
		requests[i].Dim = dim
		if l.method.OwnSeeds {
			requests[i].Seed = stratumSeed(s.Request.Seed, s.Stratum)
		}
	}
	if filler, ok := l.generator.(sdk.BatchFiller); ok && len(segments) > 1 {
		return filler.FillAll(ctx, nodes, weights, requests, counts)
	}
	for i, count := range counts {
		var own []float64
		if weights != nil {
			own, weights = weights[:count], weights[count:]
		}
		if err := l.generator.Fill(ctx, nodes[:count*dim], own, requests[i]); err != nil {
			return err
		}
		nodes = nodes[count*dim:]
	}
	return nil
}

// stratumSeed gives each stratum a randomisation of its own.
func stratumSeed(seed uint64, stratum int) uint64 {
	const stream = 0x737472617461 // "strata"
	return sdk.Request{Seed: seed, Replicate: uint64(stratum)}.Rand(stream).Uint64()
}

// toReference maps the generator's nodes to the reference, and widens them.
func (l *Layout) toReference(ctx context.Context, nodes, weights []float64) error {
	err := sdk.ToReference(ctx, l.model.Distribution, nodes, l.Dim(), l.traits.Measure)
	if err != nil || l.plan.Widen == 1 {
		return err
	}
	ratios, err := widen(ctx, l.model.Distribution, l.ref, nodes, l.Dim(), l.plan.Widen)
	if err == nil {
		floats.Mul(weights, ratios)
	}
	return err
}
