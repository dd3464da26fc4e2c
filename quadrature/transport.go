package quadrature

import (
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// NewTransport returns the map that a rule with this plan applies to its
// reference points. The method must be [ODE], the default, or [Triangular], which
// runs only from time 0 to 1. The plan's Points is ignored, and its Tol, unless
// it is open, overrides that of the settings.
//
// Points at time 0 are those of the reference. At any later time they are in the
// user's own units, so with [FrameAuto] a trajectory first jumps to a copy of the
// reference that is centred and scaled to suit the mixture.
func NewTransport(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan, settings sdk.TransportSettings) (sdk.Map, error) {
	inner, err := rule.NewTransport(ctx, catalog, model, plan, settings)
	if err != nil || model.Bounds == nil {
		return inner, err
	}
	bounded := boundedMap{inner: inner}
	if settings.From > 0 {
		bounded.from = model.Bounds
	}
	if settings.To > 0 || settings.From == 0 { // Two zeros stand for the whole way.
		bounded.to = model.Bounds
	}
	return bounded, nil
}

// NewCopula returns the map that sends each coordinate through the mixture's own
// marginal distribution function, so that points of the mixture become points of
// its copula. They stay strictly inside the unit cube, where any quantile
// function is finite. The reference must be spherical and an [sdk.Marginal].
func NewCopula(ctx context.Context, model Model) (sdk.Map, error) {
	inner, err := rule.NewCopula(ctx, model)
	if err != nil || model.Bounds == nil {
		return inner, err
	}
	return boundedMap{inner: inner, from: model.Bounds}, nil
}

// A boundedMap takes points from and to the user's own units, around a map on the
// unbounded scale. Either side may have no bounds.
type boundedMap struct {
	inner    sdk.Map
	from, to *sdk.Bounds
}

func (m boundedMap) Apply(ctx context.Context, points []float64) (sdk.Work, error) {
	if err := m.from.ToUnbounded(points); err != nil {
		return sdk.Work{}, err
	}
	work, err := m.inner.Apply(ctx, points)
	if err == nil {
		m.to.FromUnbounded(points)
	}
	return work, err
}
