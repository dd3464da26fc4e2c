package rule

import (
	"context"

	"gonum.org/v1/gonum/floats"
)

// Estimate returns one point set's estimates of some cheap functions' expectations,
// on one goroutine. The function add must add to sums each function's weighted
// values at some nodes. Weights are normalised as it goes, which spares a widened
// rule its second pass.
func (r *Rule) Estimate(ctx context.Context, draw Draw, functions int, add func(sums, nodes, weights []float64)) ([]float64, error) {
	set, strata, err := r.rawPoints(draw)
	if err != nil {
		return nil, err
	}
	dim, chunk := r.Dim(), int(min(set.Len(), uint64(FullChunk(r.Dim()))))
	nodeBuffer, weightBuffer := make([]float64, chunk*dim), make([]float64, chunk)
	estimates, sums, total := make([]float64, functions), make([]float64, functions), 0.0
	for start := uint64(0); start < set.Len(); start += uint64(chunk) {
		n := int(min(uint64(chunk), set.Len()-start))
		nodes, weights, segments := nodeBuffer[:n*dim], weightBuffer[:n], set.segments(start, n)
		if err := r.Fill(ctx, nodes, weights, segments); err != nil {
			return nil, err
		}
		for _, s := range segments {
			add(sums, nodes[:s.Len*dim], weights[:s.Len])
			total += floats.SumCompensated(weights[:s.Len])
			nodes, weights = nodes[s.Len*dim:], weights[s.Len:]
			if s.Request.Start+uint64(s.Len) == s.Request.Size {
				floats.AddScaled(estimates, strata[s.Stratum].Mass/total, sums)
				clear(sums)
				total = 0
			}
		}
	}
	return estimates, nil
}
