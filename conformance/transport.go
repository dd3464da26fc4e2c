package conformance

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/sdk"
)

// checkTransport is the core of the suite: the generator's rule, carried by the
// solver from the distribution, must stand for the mixture at every time.
func (b *bench) checkTransport(ctx context.Context) error {
	solver, err := describeSolver(ctx, b.solver)
	if err != nil {
		return err
	}
	size := 256
	if solver.Tableau == nil {
		size = 64 // each call of the field may be a round trip
		batches, err := b.solverBatches(ctx)
		if err != nil {
			return err
		}
		if !batches {
			return b.checkTransportByProxy(ctx, solver)
		}
	}
	return b.eachFlowTarget(ctx, func(m *sdk.Mixture, ref reference) error {
		return confirm(func(s stage) ([]observation, error) {
			start, err := b.drawReference(ctx, b.dist, m.Dim(), size, s)
			if err != nil {
				return nil, err
			}
			if solver.Tableau == nil && start.size > 16*size*s.growth {
				return nil, skip("the rule is too large for this solver")
			}
			observations, err := b.follow(ctx, m, ref, start, 1)
			if err != nil || !solver.FixedStep || s == stages[0] {
				return observations, err
			}
			// Fixed steps promise no accuracy, so measure it by halving them.
			refined, err := b.follow(ctx, m, ref, start, 2)
			for i, o := range refined {
				observations[i].slack += 3 * math.Abs(stat.Mean(o.seen, nil)-stat.Mean(observations[i].seen, nil))
			}
			return observations, err
		})
	})
}

// solverBatches reports whether the solver's calls of the field carry many points.
func (b *bench) solverBatches(ctx context.Context) (bool, error) {
	calls, p := 0, b.problem(spiral, 32, 1e-3)
	field := p.Field
	p.Field = func(ctx context.Context, dst, t, x []float64) error {
		calls++
		return field(ctx, dst, t, x)
	}
	work, err := sdk.Solve(ctx, b.solver, p)
	return work.Evaluations >= 8*int64(calls), within(err, "for %s", spiral.name)
}

// checkTransportByProxy serves a solver that pays a round trip for each point
// and stage. It must agree with the suite's solver, which moves the whole rule.
func (b *bench) checkTransportByProxy(ctx context.Context, traits sdk.SolverTraits) error {
	const n, tol = 8, 1e-3
	err := b.eachFlowTarget(ctx, func(m *sdk.Mixture, ref reference) error {
		start, err := ref.fromUnit(ctx, b.cubePoints(n, ref.dim))
		if err != nil {
			return err
		}
		want, seen := slices.Clone(start), slices.Clone(start)
		err = errors.Join(transport(ctx, m, b.dist, ownSolver{}, want, 1e-9, 0, 1), transport(ctx, m, b.dist, b.solver, seen, sdk.DefaultTol, 0, 1))
		allowed := tol
		if err == nil && traits.FixedStep {
			err = transport(ctx, m, b.dist, b.solver, start, sdk.DefaultTol, 0, 0.25, 0.5, 0.75, 1)
			allowed += 3 * floats.Distance(start, seen, math.Inf(1))
		}
		if err != nil {
			return err
		}
		// A point near a ridge between components magnifies any solver's error.
		var strays []error
		for i := 0; i < len(want); i += ref.dim {
			if err := requireClose("the transport of one point", want[i:i+ref.dim], seen[i:i+ref.dim], ref.dim, allowed); err != nil {
				strays = append(strays, err)
			}
		}
		if len(strays) > n/2 {
			return strays[0]
		}
		return nil
	})
	if err != nil {
		return err
	}
	b.solver, b.note = ownSolver{}, "point by point"
	return b.checkTransport(ctx)
}

func (b *bench) eachTarget(ctx context.Context, f func(*sdk.Mixture, reference) error) error {
	return each(targets, func(t target) error {
		ref, err := describeReference(ctx, b.dist, t.dim)
		if err != nil {
			return err
		}
		m, err := t.mixture()
		if err != nil {
			return err
		}
		if m.Signed() && !ref.Gaussian() {
			return errRefused
		}
		return within(f(m, ref), "for %v", t)
	})
}

// eachFlowTarget is eachTarget for a check that needs the flow.
func (b *bench) eachFlowTarget(ctx context.Context, f func(*sdk.Mixture, reference) error) error {
	return b.eachTarget(ctx, func(m *sdk.Mixture, ref reference) error {
		if ref.Support != nil {
			return skip("the flow is not used on a bounded support")
		}
		return f(m, ref)
	})
}

// follow carries start along the flow, and observes it on the way and at the
// end. It solves each leg in the given number of parts.
func (b *bench) follow(ctx context.Context, m *sdk.Mixture, ref reference, start sample, parts int) ([]observation, error) {
	var all []observation
	moved := start.copy()
	for _, leg := range []struct {
		from, to float64
		name     string
	}{{0, 0.4, " at t = 0.4"}, {0.4, 1, " at t = 1"}} {
		times := floats.Span(make([]float64, parts+1), leg.from, leg.to)
		if err := transport(ctx, m, b.dist, b.solver, moved.points, sdk.DefaultTol, times...); err != nil {
			return nil, err
		}
		reached, err := m.At(leg.to)
		if err != nil {
			return nil, err
		}
		for _, o := range observeMixture(reached, ref, start, moved) {
			o.what += leg.name
			o.slack += errorPerTol * sdk.DefaultTol * (1 + math.Abs(o.want[0]))
			all = append(all, o)
		}
	}
	return all, nil
}

// transport moves points from each of the times to the next.
func transport(ctx context.Context, m *sdk.Mixture, dist sdk.Distribution, solver sdk.Solver, points []float64, tol float64, times ...float64) error {
	for i := 1; i < len(times); i++ {
		flow, err := sdk.NewTransport(ctx, m, dist, solver, sdk.TransportSettings{From: times[i-1], To: times[i], Tol: tol, Workers: 1})
		if err != nil {
			return err
		}
		if _, err := flow.Apply(ctx, points); err != nil {
			return err
		}
	}
	return requireFinite("the transported points", points, m.Dim())
}

// observeMixture compares moved, the image of the reference points in start,
// with m. Bounded statistics have no closed form, so their expectations come
// from placing a copy of start on each component, which needs no transport.
func observeMixture(m *sdk.Mixture, ref reference, start, moved sample) []observation {
	copies := make([]sample, m.Len())
	for j := range copies {
		copies[j] = start.placed(m.Mean(j), m.Scale(j))
	}
	direct := func(st statistic) []float64 {
		sum := make([]float64, start.replicates())
		for j, c := range copies {
			floats.AddScaled(sum, m.Weight(j), c.means(st.f))
		}
		return sum
	}
	moments := momentStatistics(m, ref.DistributionTraits, sampledOrder(ref.DistributionTraits))
	observations := moved.observe(moments)
	for i := 0; i < len(moments) && start.biased; i++ {
		// A coarse grid misses some moments with no transport at all.
		observations[i].slack += 3 * math.Abs(stat.Mean(direct(moments[i]), nil)-moments[i].exact)
	}
	centre, _ := m.Moments(ref.DistributionTraits)
	for _, st := range boundedStatistics(centre) {
		observations = append(observations, moved.compare(st.name, st.f, direct(st)))
	}
	return observations
}

// placed returns the sample with each point z replaced by mean + scale z.
func (s sample) placed(mean []float64, scale mat.Matrix) sample {
	var images mat.Dense
	images.Mul(mat.NewDense(len(s.weights), s.dim, s.points), mat.DenseCopyOf(scale).T())
	s.points = images.RawMatrix().Data
	for point := range slices.Chunk(s.points, s.dim) {
		floats.Add(point, mean)
	}
	return s
}
