package rare

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

const (
	// The surrogate's own tail comes from freeFactor free points for each real one,
	// and from moreFree times as many if its error is then the larger part, and
	// above smallFreeError. It is of no use with fewer than leastFreeFactor.
	freeFactor, moreFree, leastFreeFactor = 16, 12, 4
	smallFreeError                        = 0.003
	// The free points cost at most about freeWork floating-point operations.
	freeWork = 4e9
)

// A control is a surrogate, where a proposal lets it be trusted.
type control struct {
	proposal    *Proposal
	surrogate   *surrogate
	maxLogRatio float64
}

// at returns the log-ratio and the prediction at each point. Where the surrogate is
// not trusted, it predicts the least of all values.
func (c control) at(ctx context.Context, points []float64) (logRatios, predictions []float64, err error) {
	if logRatios, err = c.proposal.logRatios(ctx, points); err != nil || c.surrogate == nil {
		return logRatios, nil, err
	}
	if predictions, err = c.surrogate.predict(ctx, rows(points, c.proposal.space.Dim())); err != nil {
		return nil, nil, err
	}
	for i, logRatio := range logRatios {
		if logRatio > c.maxLogRatio {
			predictions[i] = -MaxValue
		}
		predictions[i] = min(predictions[i], MaxValue)
	}
	return logRatios, predictions, nil
}

// trustedLogRatio returns the largest at which the surrogate is trusted, from its
// predictions at free points.
func (g *surrogate) trustedLogRatio(logRatios, predictions []float64, level float64) float64 {
	var inside []float64
	for i, logRatio := range logRatios {
		if predictions[i] > level {
			inside = append(inside, logRatio)
		}
	}
	if slices.Sort(inside); len(inside) == 0 {
		return math.Inf(-1)
	}
	return inside[len(inside)*9/10] + math.Log(g.trust)
}

// checkTrust evaluates the output at a few of the surrogate's heaviest hits under a
// proposal, which the final rule will seldom reach. If they are mostly real, it trusts
// the surrogate far out, and otherwise hardly at all.
func (s *Search) checkTrust(ctx context.Context, proposal *Proposal) error {
	const checks, leastTrust, leastReal = 16, 8, 0.7
	if !s.surrogate.useful() || !s.exploring() || !s.affords(checks) {
		return nil
	}
	before := s.surrogate.trust
	s.surrogate.trust = mostTrust
	event, err := s.freeEvent(ctx, proposal, sharpPoints)
	if s.surrogate.trust = before; err != nil || event.len() == 0 {
		return err
	}
	var heavy sample
	usual := slices.Sorted(slices.Values(event.weights))[event.len()*9/10]
	for i, weight := range event.weights {
		if weight > leastTrust*usual {
			heavy.add(event.points[i], weight, 0)
		}
	}
	if heavy = heavy.thinned(checks); heavy.len() == 0 {
		return nil
	}
	values, err := s.evaluate(ctx, slices.Concat(heavy.points...))
	if err != nil && !isModelFailure(err) {
		return err
	}
	var confirmed float64
	for i, v := range values {
		if v > s.level {
			confirmed += heavy.weights[i]
		}
	}
	if s.surrogate.trust = leastTrust; confirmed >= leastReal*heavy.mass() {
		s.surrogate.trust = mostTrust
	}
	return nil
}

// freeLimit is the most free points that each replicate can afford.
func (e *Estimator) freeLimit() uint64 {
	const overhead = 3000 // for a point's generation and its place in a sketch
	dim := float64(e.search.space.Dim())
	components := float64(e.control.proposal.Model.Mixture.Len() + e.search.space.mixture.Len())
	return uint64(freeWork / (overhead + e.control.surrogate.Cost()/4 + dim*dim*(4+components/4)) / float64(e.replicates))
}

// controlled returns the table with the control variate, once it has free points
// to suit n real ones in each replicate, or nil if they cannot be afforded.
func (e *Estimator) controlled(ctx context.Context, masses []float64, n uint64, plain Estimate, studentT float64) (*quantile.Table, error) {
	if e.control.surrogate == nil || e.freeLimit() < leastFreeFactor*n {
		return nil, nil
	}
	if e.freeN < leastFreeFactor*n {
		if err := e.drawFree(ctx, min(freeFactor*n, e.freeLimit())); err != nil {
			return nil, err
		}
	}
	none, negated := make([]float64, len(masses)), scaled(-1, masses)
	reach := func(masses ...[]float64) float64 {
		return halfWidth(e.values.Table(0, slices.Concat(masses...), false).MassAbove(plain.Threshold.Estimate).Shifts, studentT)
	}
	more := min(moreFree*freeFactor*n, e.freeLimit())
	if more >= 2*e.freeN && reach(none, none, masses) > max(reach(masses, negated, none)/2, smallFreeError*plain.Probability.Estimate) {
		if err := e.drawFree(ctx, more); err != nil {
			return nil, err
		}
	}
	return e.values.Table(0, slices.Concat(masses, negated, masses), false), nil
}

// drawFree replaces the free points by n new ones in each replicate.
func (e *Estimator) drawFree(ctx context.Context, n uint64) error {
	dim := e.search.space.Dim()
	e.freeN, e.freeSeed = n, e.freeSeed+1
	type job struct {
		set   *rule.PointSet
		row   uint64
		block quantile.Block
	}
	jobs := func(yield func(job, error) bool) {
		for r := range e.replicates {
			set, err := e.rule.Points(ctx, rule.Draw{N: n, Seed: e.freeSeed, Replicate: uint64(r)})
			if err != nil {
				yield(job{}, err)
				return
			}
			var row uint64
			for j, length := range set.Blocks() {
				for start, most := uint64(0), uint64(set.ChunkLen()); start < length; start += most {
					b := quantile.Block{Replicate: r, Stratum: j, Start: start, Weights: make([]float64, min(most, length-start))}
					if !yield(job{set, row + start, b}, nil) {
						return
					}
				}
				row += length
			}
		}
	}
	predict := func(ctx context.Context, j job) (b quantile.Block, err error) {
		b = j.block
		nodes := make([]float64, len(b.Weights)*dim)
		if err = j.set.Fill(ctx, nodes, b.Weights, j.row); err == nil {
			b.LogRatios, b.Values, err = e.control.at(ctx, nodes)
		}
		return b, err
	}
	return pipeline.Ordered(ctx, e.search.settings.Workers, jobs, predict, func(b quantile.Block) error {
		e.add(freePredictions, b, b.Values)
		return nil
	})
}
