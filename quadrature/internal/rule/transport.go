package rule

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// NewTransport returns the one map that a rule with this plan applies to its
// reference points.
func NewTransport(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan, settings sdk.TransportSettings) (sdk.Map, error) {
	plan.Tol = cmp.Or(plan.Tol, settings.Tol)
	if err := Check(plan); err != nil {
		return nil, err
	}
	plan = Defaults(plan)
	if settings.From == 0 && settings.To == 0 {
		settings.To = 1
	}
	switch method := Describe(plan.Method); {
	case !method.OneMap():
		return nil, sdk.Invalid("method", "%s is not one map for all points; use ode or triangular", plan.Method)
	case !method.SolvesODE && (settings.From != 0 || settings.To != 1):
		return nil, sdk.Invalid("method", "%s runs only forwards, and all the way; use ode", plan.Method)
	case plan.Widen != 1:
		return nil, sdk.Invalid("widen", "widening changes weights, and a transport only moves points; leave it out")
	}
	ref, err := Reference(ctx, model)
	if err != nil {
		return nil, err
	}
	return newFramedMap(ctx, catalog, model, ref, plan, settings)
}

// newFramedMap is NewTransport for a complete plan and explicit times.
func newFramedMap(ctx context.Context, catalog sdk.Catalog, model Model, ref sdk.DistributionTraits, plan Plan, settings sdk.TransportSettings) (sdk.Map, error) {
	framed := framedMap{dim: model.Mixture.Dim(), pulls: settings.From > 0, pushes: settings.To > 0}
	merged, err := coords.MergeKernels(model.Mixture)
	if err != nil {
		return nil, err
	}
	if model.Mixture = merged; plan.Frame == FrameAuto {
		if framed.frame, model.Mixture, err = coords.Standardise(model.Mixture, ref); err != nil {
			return nil, err
		}
	}
	framed.inner, err = Describe(plan.Method).newMap(ctx, catalog, model, plan, settings)
	if err != nil || framed.frame == nil {
		return framed.inner, err
	}
	return framed, nil
}

func newFlow(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan, settings sdk.TransportSettings) (sdk.Map, error) {
	solver, err := catalog.Solver(ctx, plan.Solver)
	if err != nil {
		return nil, err
	}
	settings.Tol = plan.Tol
	return sdk.NewTransport(ctx, model.Mixture, model.Distribution, solver, settings)
}

func newTriangular(ctx context.Context, _ sdk.Catalog, model Model, _ Plan, settings sdk.TransportSettings) (sdk.Map, error) {
	if conditioner, ok := model.Distribution.(sdk.Conditioner); ok {
		inner, err := conditioner.Triangular(ctx, model.Mixture)
		if err == nil && settings.Input != sdk.Reference {
			return enteringMap{model, settings.Input, inner}, nil
		}
		if !errors.Is(err, errors.ErrUnsupported) {
			return inner, err
		}
	}
	return nil, sdk.Invalid("method", "triangular needs conditional distributions, which this reference does not offer; use ode or stratified")
}

// enteringMap takes points to the reference before it applies a map.
type enteringMap struct {
	model Model
	input sdk.Measure
	inner sdk.Map
}

func (m enteringMap) Apply(ctx context.Context, points []float64) (sdk.Work, error) {
	if err := sdk.ToReference(ctx, m.model.Distribution, points, m.model.Mixture.Dim(), m.input); err != nil {
		return sdk.Work{}, err
	}
	return m.inner.Apply(ctx, points)
}

// framedMap applies a map that works in a frame.
type framedMap struct {
	dim           int
	frame         *coords.Frame
	inner         sdk.Map
	pulls, pushes bool
}

func (m framedMap) Apply(ctx context.Context, points []float64) (sdk.Work, error) {
	var given []float64
	if m.pulls && len(points)%m.dim == 0 { // else the inner map objects
		given = slices.Clone(points)
		m.frame.Pull(points)
	}
	work, err := m.inner.Apply(ctx, points)
	if failed, ok := errors.AsType[*sdk.PointError](err); ok && failed.Index < uint64(len(given)/m.dim) {
		failed.Point = given[int(failed.Index)*m.dim:][:m.dim]
	}
	if err != nil || !m.pushes {
		return work, err
	}
	m.frame.Push(points)
	return work, coords.CheckOverflow(points, m.dim)
}
