package rule

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/sdk"
)

// A Draw picks one of a rule's point sets.
type Draw struct {
	// N is the number of points. Stratified and DM may use fewer, and a
	// generator of fixed size, such as a sparse grid, ignores it.
	N uint64
	// Sets that differ in Seed or Replicate are independent, if the generator
	// is randomised.
	Seed, Replicate uint64
	// Workers limits the goroutines at work. The default is one for each CPU.
	Workers int
}

// A PointSet is nodes with weights that sum to 1, which stand for a mixture. It
// computes them on demand, and is safe for concurrent use.
type PointSet struct {
	rule    *Rule
	draw    Draw
	starts  []uint64  // each stratum's first row, and then the length
	factors []float64 // from each stratum's raw weights to its final ones
}

// Points returns the point set that draw picks. For a widened rule it makes one
// pass over the untransported points, to normalise the weights.
func (r *Rule) Points(ctx context.Context, draw Draw) (*PointSet, error) {
	if r.traits.Adaptive {
		return nil, sdk.Invalid("points", "%s adapts to an integrand, so it has no points of its own; give it a level instead", r.plan.Points)
	}
	p, strata, err := r.rawPoints(draw)
	if err != nil {
		return nil, err
	}
	totals := make([]float64, len(strata))
	for s := range totals {
		totals[s] = float64(strata[s].Count)
		if r.traits.Weighted {
			totals[s] = 1
		}
	}
	if r.plan.Widen != 1 {
		if totals, err = p.rawTotals(ctx); err != nil {
			return nil, err
		}
	}
	for s, total := range totals {
		p.factors[s] = strata[s].Mass / total
		if !(total > 0) || math.IsInf(p.factors[s], 0) {
			return nil, sdk.Invalid("widen", "%v leaves no weight on a block of %d points; widen less, or ask for more points", r.plan.Widen, strata[s].Count)
		}
	}
	return p, nil
}

// rawPoints lays out a point set whose factors are yet to be found.
func (r *Rule) rawPoints(draw Draw) (*PointSet, []Stratum, error) {
	strata, err := r.Strata(draw.N)
	if err != nil {
		return nil, nil, err
	}
	p := &PointSet{rule: r, draw: draw, starts: make([]uint64, len(strata)+1), factors: make([]float64, len(strata))}
	for s := range strata {
		p.starts[s+1] = p.starts[s] + strata[s].Count
	}
	return p, strata, nil
}

// rawTotals sums each stratum's raw weights. Its chunks are the same for any
// number of workers, and so are the sums.
func (p *PointSet) rawTotals(ctx context.Context) ([]float64, error) {
	type weighed struct {
		segments []Segment
		weights  []float64
	}
	weigh := func(ctx context.Context, rows pipeline.Range) (weighed, error) {
		w := weighed{p.segments(rows.Start, rows.Len()), make([]float64, rows.Len())}
		return w, shiftPointError(p.rule.Weights(ctx, w.weights, w.segments), rows.Start)
	}
	totals, lost := make([]float64, len(p.factors)), make([]float64, len(p.factors))
	err := pipeline.Ordered(ctx, p.draw.Workers, pipeline.Range{End: p.Len()}.Split(FullChunk(p.rule.Dim())), weigh, func(w weighed) error {
		for _, s := range w.segments {
			term := floats.SumCompensated(w.weights[:s.Len]) + lost[s.Stratum]
			sum := totals[s.Stratum] + term
			lost[s.Stratum], totals[s.Stratum] = term-(sum-totals[s.Stratum]), sum
			w.weights = w.weights[s.Len:]
		}
		return nil
	})
	return totals, err
}

// Len returns the number of points.
func (p *PointSet) Len() uint64 { return p.starts[len(p.starts)-1] }

// Blocks returns the length of each run of rows that is a sequence of its own:
// one for each component with weight under Stratified, [Componentwise] and
// DM, and otherwise one for all. If the generator is extensible, a block's
// nodes are the first of that block in any set where it is longer.
func (p *PointSet) Blocks() []uint64 {
	lengths := make([]uint64, len(p.factors))
	for s := range lengths {
		lengths[s] = p.starts[s+1] - p.starts[s]
	}
	return lengths
}

// FullChunk is enough points to make a call to a plugin worth its overhead.
func FullChunk(dim int) int { return max(16, 1<<16/dim) }

// ChunkLen returns a good number of points for one call of [PointSet.Fill]:
// enough to hide the cost of the call, yet soon done.
func (p *PointSet) ChunkLen() int {
	length := FullChunk(p.rule.Dim())
	if p.rule.whole != nil {
		length = min(length, max(256, 1<<21/(p.rule.Dim()*p.rule.model.Mixture.Len())))
	}
	return length
}

// Fill writes len(weights) nodes and their weights, from row start on, using
// one goroutine. A row's bits do not depend on which others share its call.
// If nodes is nil it writes only the weights, which takes no transport.
func (p *PointSet) Fill(ctx context.Context, nodes, weights []float64, start uint64) error {
	if nodes != nil && len(nodes) != len(weights)*p.rule.Dim() {
		return fmt.Errorf("%d weights go with %d coordinates, not %d", len(weights), len(weights)*p.rule.Dim(), len(nodes))
	}
	if err := (sdk.Request{Start: start}).Check(len(weights), p.Len()); err != nil || len(weights) == 0 {
		return err
	}
	segments := p.segments(start, len(weights))
	var err error
	if nodes == nil {
		err = p.rule.Weights(ctx, weights, segments)
	} else {
		err = p.rule.Fill(ctx, nodes, weights, segments)
	}
	if err != nil {
		return shiftPointError(err, start)
	}
	for _, s := range segments {
		floats.Scale(p.factors[s.Stratum], weights[:s.Len])
		weights = weights[s.Len:]
	}
	return nil
}

// segments cuts n rows from start where one stratum gives way to the next.
func (p *PointSet) segments(start uint64, n int) []Segment {
	var segments []Segment
	s := sort.Search(len(p.starts), func(i int) bool { return p.starts[i] > start }) - 1
	for end := start + uint64(n); start < end; s++ {
		stop := min(end, p.starts[s+1])
		segments = append(segments, Segment{s, sdk.Request{
			Size: p.starts[s+1] - p.starts[s], Start: start - p.starts[s],
			Seed: p.draw.Seed, Replicate: p.draw.Replicate,
		}, int(stop - start)})
		start = stop
	}
	return segments
}

// Each computes all points in parallel, in bounded memory, and passes them to
// use in order, a chunk at a time, on the caller's goroutine. The slices are
// use's to keep. It stops at the first error.
func (p *PointSet) Each(ctx context.Context, use func(nodes, weights []float64) error) error {
	type rows struct{ nodes, weights []float64 }
	fill := func(ctx context.Context, r pipeline.Range) (rows, error) {
		c := rows{make([]float64, r.Len()*p.rule.Dim()), make([]float64, r.Len())}
		return c, p.Fill(ctx, c.nodes, c.weights, r.Start)
	}
	return pipeline.Ordered(ctx, p.draw.Workers, pipeline.Range{End: p.Len()}.Split(p.ChunkLen()), fill,
		func(c rows) error { return use(c.nodes, c.weights) })
}

// shiftPointError makes the index in a point's error count from start.
func shiftPointError(err error, start uint64) error {
	if failed, ok := errors.AsType[*sdk.PointError](err); ok {
		failed.Index += start
	}
	return err
}
