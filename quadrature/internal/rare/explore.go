package rare

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/function"
)

const (
	// A way to fail that is a half-space, and as likely as the whole event, is due
	// exploreHits of the wide points, and exploreShare of them at least.
	exploreHits, exploreShare = 6, 0.025
	// A hit is explained by a cluster if it lies a share of the way to it. With
	// manyWays to fail, most far points lie the lesser share of the way to one or another.
	explained, strictlyExplained, manyWays = 0.7, 0.9, 5
	// gradientStep, in standard units, is long enough to see past a simulator's noise.
	gradientStep = 0.25
	// maxFaces is the most gradients that are taken to follow up one hit.
	maxFaces = 3
	// A point is covered if its importance ratio is below coveredRatio times the
	// event's mass. At the likeliest point of a half-space it is about 20.
	coveredRatio = 300
	// Hits are followed up until this many in a row turn out to be covered.
	coveredInARow = 4
)

// explore evaluates points that are spread so wide that any half-space of some
// weight gets a few, in any dimension, and keeps the hits. Raising the level misses
// a way to fail whose output is low until close to the threshold.
func (s *Search) explore(ctx context.Context) error {
	n := s.roundSize()
	if !s.affords(2 * n) {
		n /= 2
	}
	components, err := s.space.inflated(ctx, s.mass(), max(exploreShare, min(0.15, exploreHits/float64(n))))
	if err != nil {
		return err
	}
	wide, err := s.space.propose(ctx, components)
	if err != nil {
		return err
	}
	probes, err := s.sample(ctx, wide, n)
	if err != nil {
		return err
	}
	hits, err := s.locate(ctx, probes)
	s.farHits = append(s.farHits, hits...)
	return err
}

// scout follows up the far hits that no cluster explains. Each that leads to a part
// of the event which the proposal does not cover adds a component to the scouts.
func (s *Search) scout(ctx context.Context) (err error) {
	hits := slices.Clone(s.farHits)
	far, err := s.space.reach(ctx, s.mass())
	if err != nil {
		return err
	}
	for _, c := range s.clusters {
		// A cluster that surrounds its parent's centre points nowhere.
		if floats.Norm(c.centre, 2) > far/2 || far < 1 {
			hits = s.unexplained(hits, c.parent, c.centre)
		}
	}
	hits, s.leftOver = s.unexplainedByScouts(hits), false
	for covered := 0; len(hits) > 0 && covered < coveredInARow; {
		if !s.affords(s.space.Dim()+2) || len(s.scouts) == maxClusters {
			s.leftOver = covered == 0 && len(s.scouts) > 0
			break
		}
		hit := hits[0]
		if hit.shift, err = s.project(ctx, hit); err != nil {
			return err
		}
		hit.stretch = isotropic(s.space.Dim(), 1)
		if df := s.space.ref.TailIndex; df > 0 {
			hit.stretch = isotropic(s.space.Dim(), max(1, floats.Norm(hit.shift, 2)/math.Sqrt(df+1)))
		}
		missed, err := s.uncovered(ctx, []component{hit})
		if err != nil {
			return err
		}
		if covered++; len(missed) > 0 {
			covered = 0
			if len(s.unexplainedByScouts([]component{hit})) > 0 {
				s.scouts = append(s.scouts, hit)
			}
		}
		s.farHits = slices.DeleteFunc(s.farHits, func(c component) bool { return slices.Equal(c.shift, hits[0].shift) })
		hits = s.unexplained(hits[1:], hit.parent, hit.shift)
	}
	return nil
}

func (s *Search) unexplainedByScouts(hits []component) []component {
	for _, c := range s.scouts {
		hits = s.unexplained(hits, c.parent, c.shift)
	}
	return hits
}

// uncovered returns the components at whose centres the proposal is too thin.
func (s *Search) uncovered(ctx context.Context, components []component) (missed []component, err error) {
	for _, c := range components {
		logRatios, err := s.proposal.logRatios(ctx, s.space.parents[c.parent].place(c.shift))
		if err != nil {
			return nil, err
		}
		if logRatios[0] > math.Log(coveredRatio*s.mass()) {
			missed = append(missed, c)
		}
	}
	return missed, nil
}

// isModelFailure reports whether err is a value that is not finite. Any other
// failure may have left a program in no state to go on.
func isModelFailure(err error) bool {
	_, ok := errors.AsType[*function.ValueError](err)
	return ok
}

// locate returns the points above the level, each as a shift of the parent that
// is most responsible for it, with the likeliest first.
func (s *Search) locate(ctx context.Context, probes sample) (hits []component, err error) {
	var points [][]float64
	for i, v := range probes.values {
		if v > s.level {
			points = append(points, probes.points[i])
		}
	}
	if len(points) == 0 {
		return nil, nil
	}
	logs, shares := make([]float64, len(points)), make([]float64, len(s.space.parents))
	if err := s.space.density.Log(ctx, logs, slices.Concat(points...)); err != nil {
		return nil, err
	}
	all, err := s.space.responsibilities(ctx, descending(shares), points)
	if err != nil {
		return nil, err
	}
	for _, i := range descending(logs) {
		for j := range shares {
			shares[j] = all[j][i]
		}
		j := floats.MaxIdx(shares)
		hits = append(hits, component{parent: j, weight: 1, shift: s.space.parents[j].standardise(points[i : i+1])[0]})
	}
	return hits, nil
}

func (s *Search) many() bool { return max(len(s.clusters), len(s.scouts)) >= manyWays }

// unexplained drops the hits that lie well on the way to a parent's shift.
func (s *Search) unexplained(hits []component, parent int, shift []float64) []component {
	share := explained
	if s.many() {
		share = strictlyExplained
	}
	return slices.DeleteFunc(hits, func(hit component) bool {
		z := s.space.parents[parent].standardise([][]float64{s.space.parents[hit.parent].place(hit.shift)})[0]
		return floats.Dot(z, shift) >= share*floats.Dot(shift, shift)
	})
}

// project rids a hit of the coordinates that play no part in it, which in many
// dimensions make up most of its length. It projects the hit on the output's
// gradient there and, while that is no hit, on the gradient at the projection too.
func (s *Search) project(ctx context.Context, hit component) ([]float64, error) {
	p, z := s.space.parents[hit.parent], hit.shift
	var normals [][]float64
	for range maxFaces {
		if !s.affords(len(z) + 2) {
			break
		}
		values, err := s.evaluate(ctx, slices.Concat(p.stencil(z, gradientStep)...))
		if err != nil {
			return nil, err
		}
		gradient := differences(values, gradientStep)
		normal, steepness := orthogonalPart(gradient, normals), floats.Norm(gradient, 2)
		if !(floats.Norm(normal, 2) > steepness/10) {
			break
		}
		normals = append(normals, scaled(1/floats.Norm(normal, 2), normal))
		z = make([]float64, len(z))
		for _, normal := range normals {
			floats.AddScaled(z, floats.Dot(hit.shift, normal), normal)
		}
		if values, err = s.evaluate(ctx, p.place(z)); err != nil || values[0] > s.level {
			return z, err
		}
	}
	return z, nil
}
