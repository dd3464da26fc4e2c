package rare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/function"
)

const (
	// A cluster with less than leastDesignShare of the mass gets no design point.
	leastDesignShare = 0.005
	// Design points nearer than sameDesign times their distance out are the same.
	sameDesign = 0.25
)

// rayFactors are the multiples of a guess at which the output is evaluated.
var rayFactors = []float64{0.85, 0.95, 1.001, 1.01, 1.04, 1.15}

// A DesignPoint is the likeliest point known in a part of the event.
type DesignPoint struct {
	// Point is in the user's units.
	Point        []float64
	Value, Share float64
	// Component is the mixture's, and Deviations are from its centre, in its spreads.
	Component  int
	Deviations []float64
}

// designClusters returns the clusters that get a design point, as far as about a
// fortieth of the budget allows.
func (s *Search) designClusters() []cluster {
	const least, most = 4, 24
	count := min(len(s.clusters), max(least, int(min(most, s.settings.Budget/40/uint64(len(rayFactors))))))
	return slices.DeleteFunc(slices.Clone(s.clusters[:count]), func(c cluster) bool { return c.share < leastDesignShare })
}

// DesignPointCost returns the most evaluations that DesignPoints makes.
func (s *Search) DesignPointCost() uint64 { return uint64(len(s.designClusters()) * len(rayFactors)) }

// DesignPoints returns the likeliest points above a level, the largest share first.
// The surrogate guesses at each. The output is then evaluated along the rays through
// the guesses, if the budget allows, and the likeliest real hit near each is taken.
func (s *Search) DesignPoints(ctx context.Context, level float64, budget uint64) (found []DesignPoint, err error) {
	var guesses []component
	for _, c := range s.designClusters() {
		z, err := s.nearestOnEdge(ctx, c, level)
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(guesses, func(g component) bool { return s.same(g, c.parent, z) }); i >= 0 {
			guesses[i].weight += c.share
		} else {
			guesses = append(guesses, component{parent: c.parent, weight: c.share, shift: z})
		}
	}
	hits, err := s.alongRays(ctx, guesses, level, budget)
	if err != nil || hits.len() == 0 {
		return nil, err
	}
	best, err := s.likeliest(ctx, guesses, hits)
	if err != nil {
		return nil, err
	}
	for k, i := range best {
		if i < 0 {
			continue
		}
		x, err := s.space.unbounded(ctx, slices.Clone(hits.points[i]))
		if err != nil {
			return nil, err
		}
		p := s.space.ownParents[guesses[k].parent]
		d := DesignPoint{Point: function.Bounded(s.space.model.Bounds, x), Value: hits.values[i], Share: guesses[k].weight, Component: p.index}
		d.Deviations = floats.SubTo(make([]float64, len(x)), x, p.centre)
		floats.Div(d.Deviations, coords.RowNorms(p.scale))
		found = append(found, d)
	}
	slices.SortStableFunc(found, func(a, b DesignPoint) int { return cmp.Compare(b.Share, a.Share) })
	return found, nil
}

// same reports whether a parent's standard point is close to a guess.
func (s *Search) same(guess component, parent int, z []float64) bool {
	z = s.space.parents[guess.parent].standardise([][]float64{s.space.parents[parent].place(z)})[0]
	return floats.Distance(z, guess.shift, 2) <= sameDesign*max(1, floats.Norm(guess.shift, 2))
}

// nearestOnEdge returns the standard point near a cluster at which the surrogate
// reaches the level closest to the parent's centre. The steps are those of Hasofer,
// Lind, Rackwitz and Fiessler, ever more damped so that they settle at a corner too.
func (s *Search) nearestOnEdge(ctx context.Context, c cluster, level float64) ([]float64, error) {
	const steps = 48
	z := slices.Clone(c.centre)
	for step := 0; step < steps && s.surrogate.useful(); step++ {
		score, gradient, err := s.surrogate.slope(ctx, s.space.parents[c.parent], z)
		if err != nil {
			return nil, err
		}
		along := (floats.Dot(gradient, z) + s.surrogate.ScoreOf(level) - score) / floats.Dot(gradient, gradient)
		if !coords.Finite(along) {
			break
		}
		damping := 2 / float64(4+step)
		floats.Scale(1-damping, z)
		floats.AddScaled(z, damping*max(0, along), gradient)
	}
	if !(floats.Norm(z, 2) <= 1+1.5*floats.Norm(c.centre, 2)) { // The steps have run away.
		return c.centre, nil
	}
	return z, nil
}

// alongRays returns the pool's hits, with those on the rays through the guesses.
func (s *Search) alongRays(ctx context.Context, guesses []component, level float64, budget uint64) (sample, error) {
	hits := s.pool.above(level)
	var points [][]float64
	for _, g := range guesses[:min(uint64(len(guesses)), budget/uint64(len(rayFactors)))] {
		for _, factor := range rayFactors {
			points = append(points, s.space.parents[g.parent].place(scaled(factor, g.shift)))
		}
	}
	values, err := s.evaluate(ctx, slices.Concat(points...))
	if isModelFailure(err) { // The estimate is too dear to lose for these.
		return hits, nil
	}
	for i, v := range values {
		if v > level {
			hits.add(points[i], 0, v)
		}
	}
	return hits, err
}

// likeliest returns, for each guess, the densest of the hits that are nearer to it
// than to any other, or -1.
func (s *Search) likeliest(ctx context.Context, guesses []component, hits sample) ([]int, error) {
	logs := make([]float64, hits.len())
	if err := s.space.density.Log(ctx, logs, slices.Concat(hits.points...)); err != nil {
		return nil, err
	}
	nearest, least := make([]int, hits.len()), slices.Repeat([]float64{math.Inf(1)}, hits.len())
	for k, g := range guesses {
		for i, square := range squaredDistances(s.space.parents[g.parent].standardise(hits.points), g.shift) {
			if square < least[i] {
				nearest[i], least[i] = k, square
			}
		}
	}
	best := slices.Repeat([]int{-1}, len(guesses))
	for i := 0; i < len(nearest) && len(best) > 0; i++ {
		if k := nearest[i]; best[k] < 0 || logs[i] > logs[best[k]] {
			best[k] = i
		}
	}
	return best, nil
}

// Hits returns, in the user's units, at most n of the search's points above a level,
// picked in proportion to their weights.
func (s *Search) Hits(ctx context.Context, level float64, n int) ([]float64, error) {
	hits := s.pool.above(level)
	if !(hits.mass() > 0) {
		return nil, nil
	}
	return s.space.ToUser(ctx, slices.Concat(hits.thinned(min(n, int(effectiveSize(hits.weights)))).points...))
}
