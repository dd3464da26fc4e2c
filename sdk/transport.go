package sdk

import (
	"context"
	"errors"
	"runtime"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/sdk/flow"
)

// A Map moves points, each independently of the others.
type Map interface {
	// Apply moves points in place. After an error their values are undefined.
	Apply(ctx context.Context, points []float64) (Work, error)
}

// DefaultTol is the solver's tolerance when none is given.
const DefaultTol = 1e-6

// TransportSettings says which part of the flow to follow, and how closely. The
// zero value is the whole flow, forwards, at [DefaultTol], on all CPUs.
type TransportSettings struct {
	// From and To are times in [0, 1]. The reference is at 0 and the mixture at
	// 1, so From 1 and To 0 is the inverse. If both are 0, To is taken as 1.
	From, To float64
	// Tol is the relative and absolute tolerance for each step of each point. At
	// [DefaultTol] or looser, points may be moved in single precision.
	Tol float64
	// Input is what the given points stand for; see [ToReference]. It must be
	// Reference unless From is 0.
	Input Measure
	// Workers limits the goroutines that one call of Apply uses.
	Workers int
}

func (s TransportSettings) withDefaults() (TransportSettings, error) {
	if s.From == 0 && s.To == 0 {
		s.To = 1
	}
	if s.Tol == 0 {
		s.Tol = DefaultTol
	}
	if s.Workers <= 0 {
		s.Workers = runtime.GOMAXPROCS(0)
	}
	switch {
	case !(s.From >= 0 && s.From <= 1 && s.To >= 0 && s.To <= 1):
		return s, Invalid("time", "the flow runs between 0 and 1, not from %v to %v", s.From, s.To)
	case !(s.Tol >= flow.MinTol && s.Tol < 1):
		return s, Invalid("tol", "%v is out of range; use a tolerance from %v to below 1", s.Tol, flow.MinTol)
	case s.Input != Reference && s.From != 0:
		return s, Invalid("", "points from the cube or the standard normal can enter the flow only at time 0")
	}
	return s, nil
}

// NewTransport returns the map that carries dist to the mixture m of its
// shifted and scaled copies, along the ODE of Klebanov and Sullivan. It follows
// m as given; package quadrature can standardise m first, which is more
// accurate and makes the tolerance independent of units. A reference with a
// [Support], declared or found by [FindSupport], is an [*InputError].
func NewTransport(ctx context.Context, m *Mixture, dist Distribution, solver Solver, settings TransportSettings) (Map, error) {
	settings, err := settings.withDefaults()
	if err != nil {
		return nil, err
	}
	tableau, integrator, err := solverForm(ctx, solver)
	if err != nil {
		return nil, err
	}
	if err := checkFlowOn(ctx, dist, m.dim); err != nil {
		return nil, err
	}
	if tableau != nil {
		if err := tableau.Validate(); err != nil {
			return nil, err
		}
		if remote, ok := dist.(Transporter); ok {
			if moved, err := remote.Transport(ctx, m, *tableau, settings); !errors.Is(err, errors.ErrUnsupported) {
				return moved, err
			}
		}
	}
	profile, err := m.profileOn(ctx, dist)
	if err != nil {
		return nil, err
	}
	field, err := newField(ctx, m, dist, profile)
	if err != nil {
		return nil, err
	}
	if err := field.CheckPath(); err != nil {
		return nil, blameInput(err)
	}
	if profile == nil && m.dim <= flow.MaxTabulatedDim && settings.Tol >= flow.TableTol {
		field = tabulated(ctx, field, dist, m.dim)
	}
	return &transport{m.Dim(), field, dist, tableau, integrator, settings}, nil
}

// tabulated returns the field with a table of the log-density, if dist has a
// symmetry that allows one. A fault of dist is left for the flow itself to meet.
func tabulated(ctx context.Context, field *flow.Field, dist Distribution, dim int) *flow.Field {
	const typicalPoints = 512
	typical, random := make([]float64, typicalPoints*dim), Request{}.Rand(0)
	for i := range typical {
		typical[i] = random.Float64()
	}
	if ToReference(ctx, dist, typical, dim, UnitCube) != nil {
		return field
	}
	return field.Tabulated(ctx, typical)
}

// profileOn checks that m can be built on dist, and returns dist's profile, if any.
func (m *Mixture) profileOn(ctx context.Context, dist Distribution) (*Profile, error) {
	traits, err := dist.Describe(ctx, m.dim)
	if err != nil {
		return nil, err
	}
	return traits.Profile, m.CheckReference(traits)
}

func newField(ctx context.Context, m *Mixture, dist Distribution, profile *Profile) (*flow.Field, error) {
	field, err := flow.NewField(ctx, m, flow.Reference{
		Profile: profile,
		LogDensity: func(ctx context.Context, dst, z []float64) error {
			return dist.LogDensity(ctx, dst, z, m.dim)
		},
	})
	return field, blameInput(err)
}

type transport struct {
	dim        int
	field      *flow.Field
	dist       Distribution
	tableau    *Tableau
	integrator Integrator
	settings   TransportSettings
}

// minShare is the fewest points that are worth a goroutine.
const minShare = 256

func (t *transport) Apply(ctx context.Context, points []float64) (Work, error) {
	if err := ToReference(ctx, t.dist, points, t.dim, t.settings.Input); err != nil {
		return Work{}, err
	}
	apply := t.applyTableau
	if t.integrator != nil {
		apply = t.applyIntegrator
	}
	work, err := apply(ctx, points)
	return work, blameInput(err)
}

func (t *transport) applyTableau(ctx context.Context, points []float64) (Work, error) {
	n := len(points) / t.dim
	share := max(minShare, (n+t.settings.Workers-1)/t.settings.Workers)
	if n <= share {
		return t.move(ctx, points)
	}
	var total Work
	err := pipeline.Ordered(ctx, t.settings.Workers, pipeline.Range{End: uint64(n)}.Split(share),
		func(ctx context.Context, r pipeline.Range) (Work, error) {
			work, err := t.move(ctx, points[int(r.Start)*t.dim:int(r.End)*t.dim])
			if failed, ok := errors.AsType[*PointError](err); ok {
				return work, &PointError{Index: r.Start + failed.Index, Point: failed.Point, Reason: failed.Reason}
			}
			return work, err
		},
		func(work Work) error {
			total.Add(work)
			return nil
		})
	return total, err
}

func (t *transport) move(ctx context.Context, points []float64) (Work, error) {
	return t.field.Move(ctx, *t.tableau, points, t.settings.From, t.settings.To, t.settings.Tol)
}

// applyIntegrator gives the integrator one stretch of time after another, short
// enough that it cannot step over the moment when distant components part.
func (t *transport) applyIntegrator(ctx context.Context, points []float64) (Work, error) {
	var total Work
	start := slices.Clone(points)
	times := t.field.Waypoints(t.settings.From, t.settings.To)
	for i := 1; i < len(times); i++ {
		work, err := integrate(ctx, t.integrator, Problem{
			Field: t.field.Velocity, Dim: t.dim, Points: points,
			From: times[i-1], To: times[i], Tol: t.settings.Tol,
		})
		total.Add(work)
		if failed, ok := errors.AsType[*PointError](err); ok && failed.Index < uint64(len(points)/t.dim) {
			return total, pointError(start, int(failed.Index), t.dim, failed.Reason)
		}
		if err != nil {
			return total, err
		}
	}
	return total, nil
}
