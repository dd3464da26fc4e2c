package rare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

const (
	// Up to freeRounds of freePoints each fit a proposal to the surrogate's event.
	// They end once their effective size is enoughFreeSize, or has stopped growing.
	freeRounds, freePoints, enoughFreeSize = 6, 4096, 500
	// The surrogate is trusted where the importance ratio is at most a factor times
	// the 90th percentile of those in its event. Beyond, the proposal has few points,
	// so the surrogate has seen few, and one false hit would outweigh the rest. The
	// factor is trustScale over the rank error, and at most mostTrust, until it is checked.
	trustScale, mostTrust = 3, 3000
)

// refit fits the clusters to the event that the output exceeds the level.
func (s *Search) refit(ctx context.Context) (err error) {
	for round, before := 0, 0.0; round < freeRounds; round++ {
		event := s.pool.above(s.level)
		if s.surrogate.useful() {
			free, err := s.freeEvent(ctx, s.proposal, freePoints)
			if err != nil {
				return err
			}
			if event, err = s.joined(ctx, free, event); err != nil {
				return err
			}
		}
		if !(event.mass() > 0) {
			return nil
		}
		size := effectiveSize(event.weights)
		if s.clusters, err = s.findClusters(ctx, event); err != nil {
			return err
		}
		if s.proposal, err = s.space.propose(ctx, s.searchComponents()); err != nil {
			return err
		}
		// Further rounds would follow a rough surrogate wherever it is wrong.
		rough := !s.surrogate.useful() || round >= 1 && s.surrogate.RankError > goodRankError
		if rough || size > enoughFreeSize || round >= 2 && size < 1.2*before {
			break
		}
		before = size
	}
	return nil
}

// freeEvent returns those of n free points of a proposal at which the surrogate
// exceeds the level. Its usual error is added to each prediction, so that the
// event's edge is as blurred as it is uncertain.
func (s *Search) freeEvent(ctx context.Context, from *Proposal, n int) (event sample, err error) {
	points, err := s.draw(ctx, from, n)
	if err != nil {
		return event, err
	}
	logRatios, err := from.logRatios(ctx, points)
	if err != nil {
		return event, err
	}
	x := rows(points, s.space.Dim())
	scores, err := s.surrogate.scores(ctx, x)
	if err != nil {
		return event, err
	}
	for i := range scores {
		scores[i] += s.surrogate.ScoreError * s.rng.NormFloat64()
	}
	edge := s.surrogate.ScoreOf(s.level)
	limit := s.surrogate.trustedLogRatio(logRatios, scores, edge)
	for i, score := range scores {
		if score > edge && logRatios[i] <= limit {
			event.add(x[i], math.Exp(logRatios[i])/float64(n), score)
		}
	}
	return event, nil
}

// joined adds real hits to a free event. All get a share that grows with the
// surrogate's error, and those that it or the proposal misses get their own weights.
func (s *Search) joined(ctx context.Context, event, hits sample) (sample, error) {
	const sharePerRankError, mostMissed, usualErrors = 6, 0.1, 3
	if hits.len() == 0 || !(event.mass() > 0) || !(hits.mass() > 0) {
		return hits, nil
	}
	logRatios, err := s.proposal.logRatios(ctx, slices.Concat(hits.points...))
	if err != nil {
		return event, err
	}
	scores, err := s.surrogate.scores(ctx, hits.points)
	if err != nil {
		return event, err
	}
	// A hit within the usual error of the edge is no news.
	edge := s.surrogate.ScoreOf(s.level) - usualErrors*s.surrogate.ScoreError
	heaviest := math.Log(slices.Max(event.weights) * freePoints)
	mass, even := event.mass(), tempered(hits.weights, float64(hits.len())/3)
	floats.Scale(sharePerRankError*s.surrogate.RankError*mass/floats.Sum(even), even)
	for i, weight := range even {
		if scores[i] < edge || logRatios[i] > heaviest {
			weight = max(weight, min(hits.weights[i], mostMissed*mass))
		}
		event.add(hits.points[i], weight, hits.values[i])
	}
	return event, nil
}

// fitted returns each cluster's component, with a weight that is a power of its share.
func (s *Search) fitted(w widening, power float64, turn bool) (components []component) {
	for _, c := range s.clusters {
		components = append(components, component{c.parent, math.Pow(c.share, power), c.centre, c.stretch(w, turn)})
	}
	return components
}

// searchComponents returns the next round's. Their weights are far more even than
// the clusters' shares, since a light cluster may be the heaviest at a higher level.
func (s *Search) searchComponents() []component {
	const power = 0.4
	narrow, wide := s.fitted(closeFit, power, false), s.fitted(wideFit, power, false)
	for _, c := range s.transferred() {
		c.weight = math.Pow(c.weight, power)
		wide = append(wide, c)
	}
	return slices.Concat(normalised(0.35, narrow), normalised(0.65, wide))
}

// transferred returns copies of parents that have no cluster where another has,
// if the plane through that cluster leaves them mass that matters. Their weights
// estimate their shares. A light, wide parent can take over far out in the tail,
// and would by then have lost all of its points.
func (s *Search) transferred() (components []component) {
	const most, matters = 8, 1e-3
	for _, c := range s.clusters {
		from, distance := s.space.parents[c.parent], floats.Norm(c.centre, 2)
		if distance == 0 || c.share < matters {
			continue
		}
		normal, through := times(from.inverse.T(), c.centre), from.place(c.centre)
		for j, p := range s.space.parents {
			direction := times(p.scale.T(), normal)
			length := floats.Norm(direction, 2)
			gap := max(0, floats.Dot(normal, through)-floats.Dot(normal, p.centre)) / length
			share := c.share * p.weight / from.weight * math.Exp(s.space.logTail(gap)-s.space.logTail(distance))
			shift := scaled(gap/length, direction)
			if share > matters && !s.covered(j, shift, components) {
				components = append(components, component{j, min(share, 1), shift, isotropic(len(shift), max(1, c.bulk))})
			}
		}
	}
	slices.SortStableFunc(components, func(a, b component) int { return cmp.Compare(b.weight, a.weight) })
	return components[:min(len(components), most)]
}

// covered reports whether a parent has a cluster, or another component, in about
// the direction of a shift.
func (s *Search) covered(parent int, shift []float64, others []component) bool {
	const cosine = 0.8
	near := func(j int, centre []float64) bool {
		return j == parent && floats.Dot(shift, centre) >= cosine*floats.Norm(shift, 2)*floats.Norm(centre, 2)
	}
	return slices.ContainsFunc(s.clusters, func(c cluster) bool { return near(c.parent, c.centre) }) ||
		slices.ContainsFunc(others, func(c component) bool { return near(c.parent, c.shift) })
}

// logTail is roughly the logarithm of the reference's mass beyond a plane.
func (s *Space) logTail(distance float64) float64 {
	switch {
	case s.ref.TailIndex > 0:
		return -s.ref.TailIndex / 2 * math.Log1p(distance*distance/s.ref.TailIndex)
	case s.ref.Gaussian():
		return math.Log(max(sdk.NormalCDF(-distance), math.SmallestNonzeroFloat64))
	}
	return -math.Sqrt2 * distance // as for Laplace's distribution
}
