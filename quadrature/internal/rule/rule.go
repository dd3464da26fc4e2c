package rule

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// A Rule is a plan made ready for one model: a family of point sets, one for
// each size, seed and replicate. It is safe for concurrent use.
type Rule struct {
	*Layout
	*Carrier
}

// A Carrier is the half of a rule that takes points to the mixture. Rules that
// differ only in their generator or widening can share one.
type Carrier struct {
	// Either one map carries all points, or each goes to a component by its scale.
	whole  sdk.Map
	scales []mat.Matrix
	// input is what whole takes. The generator's own measure spares its nodes a
	// round trip to the distribution's process.
	input sdk.Measure
}

// New returns the rule that plan describes, with defaults for its open fields.
func New(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan) (*Rule, error) {
	if err := Check(plan); err != nil {
		return nil, err
	}
	ref, err := Reference(ctx, model)
	if err != nil {
		return nil, err
	}
	if plan.Method == "" && ref.Support != nil {
		plan.Method = Stratified // The default, the flow, needs a positive density.
	}
	layout, err := NewLayout(ctx, catalog, model, ref, plan)
	if err != nil {
		return nil, err
	}
	input := sdk.Reference
	if layout.method.SolvesODE && layout.plan.Widen == 1 {
		input = layout.traits.Measure
	}
	carrier, err := layout.newCarrier(ctx, catalog, layout.plan, input)
	if err != nil {
		return nil, err
	}
	return &Rule{layout, carrier}, nil
}

// NewCarrier returns a carrier for any layout with l's model, method, frame and
// solver. It solves to the given tolerance.
func (l *Layout) NewCarrier(ctx context.Context, catalog sdk.Catalog, tol float64) (*Carrier, error) {
	plan := l.plan
	plan.Tol = tol
	return l.newCarrier(ctx, catalog, plan, sdk.Reference)
}

func (l *Layout) newCarrier(ctx context.Context, catalog sdk.Catalog, plan Plan, input sdk.Measure) (*Carrier, error) {
	// A misspelt solver is a mistake even where it does no harm.
	if !l.method.SolvesODE && plan.Solver != defaultSolver {
		if _, err := catalog.Solver(ctx, plan.Solver); err != nil {
			return nil, err
		}
	}
	if l.method.OneMap() {
		whole, err := newFramedMap(ctx, catalog, l.model, l.ref, plan, sdk.TransportSettings{To: 1, Input: input, Workers: 1})
		return &Carrier{whole: whole, input: input}, err
	}
	scales := make([]mat.Matrix, len(l.components.index))
	for i, j := range l.components.index {
		scales[i] = l.model.Mixture.Scale(j)
	}
	if l.method.Aligns && plan.Frame == FrameAuto && l.ref.Spherical {
		coords.AlignAxes(l.model.Mixture, scales)
	}
	return &Carrier{scales: scales}, nil
}

// Map returns the one map that carries all points, or nil if there is none.
func (c *Carrier) Map() sdk.Map { return c.whole }

// Fill writes the nodes and raw weights of the segments, which share calls to the
// plugins. The index in a point's error counts through all of them.
func (r *Rule) Fill(ctx context.Context, nodes, weights []float64, segments []Segment) error {
	picks, err := r.generate(ctx, nodes, weights, segments)
	if err != nil {
		return err
	}
	return r.carry(ctx, nodes, weights, picks)
}

// Place moves nodes of the generator's measure by the rule's one map, and
// multiplies their weights by the widening ratio.
func (r *Rule) Place(ctx context.Context, nodes, weights []float64) error {
	return r.carry(ctx, nodes, weights, nil)
}

// carry takes the generator's nodes to the mixture.
func (r *Rule) carry(ctx context.Context, nodes, weights []float64, picks []int) error {
	if r.input == sdk.Reference {
		if err := r.toReference(ctx, nodes, weights); err != nil {
			return err
		}
	}
	if r.whole != nil {
		_, err := r.whole.Apply(ctx, nodes)
		return err
	}
	dim := r.Dim()
	z := make([]float64, dim)
	for i, j := range picks {
		point := nodes[i*dim : (i+1)*dim]
		copy(z, point)
		coords.Affine(point, r.model.Mixture.Mean(r.components.index[j]), r.scales[j], z)
	}
	return coords.CheckOverflow(nodes, dim)
}
