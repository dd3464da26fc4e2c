package replicate

import (
	"context"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// A Sample is the first points of every sequence, with what was found there. They
// are listed as the snapshot's sequences are, stratum by stratum.
type Sample struct {
	Dim int
	// Nodes are on the mixture's own scale.
	Nodes []float64
	// Batch has the rule's raw weights, the log-ratios and the values.
	sums.Batch
	// Replicate and Stratum say to which each point belongs.
	Replicate, Stratum []int
	// Complete means that no point evaluated so far is missing.
	Complete bool

	masses []float64 // of the strata
}

// Sample returns the points kept so far: at most Options.Keep of them.
func (r *Estimator) Sample(ctx context.Context) (*Sample, error) {
	if err := r.placeKept(ctx); err != nil {
		return nil, err
	}
	s := &Sample{Dim: r.Layout.Dim(), Complete: true, masses: r.Layout.Masses()}
	for i, own := range r.stores {
		if err := s.Extend(own.kept); err != nil {
			return nil, err
		}
		s.Nodes = append(s.Nodes, own.nodes...)
		for range own.kept.Len() {
			s.Replicate, s.Stratum = append(s.Replicate, i%r.Replicates), append(s.Stratum, i/r.Replicates)
		}
		s.Complete = s.Complete && uint64(own.kept.Len()) == own.count
	}
	return s, nil
}

// placeKept computes the nodes that the stores lack. That is cheaper than storing
// them with each result, and sending them back from a cluster.
func (r *Estimator) placeKept(ctx context.Context) error {
	dim := r.Layout.Dim()
	chunks := func(yield func([]stage.Range, error) bool) {
		var chunk []stage.Range
		points := 0
		for i := range r.stores {
			missing := pipeline.Range{Start: uint64(len(r.stores[i].nodes) / dim), End: uint64(r.stores[i].kept.Len())}
			for piece := range missing.Pieces(blockLen) {
				chunk = append(chunk, stage.Range{Source: r.Sequences[i].Source, Start: piece.Start, End: piece.End})
				if points += piece.Len(); points >= blockLen {
					if !yield(chunk, nil) {
						return
					}
					chunk, points = nil, 0
				}
			}
		}
		if chunk != nil {
			yield(chunk, nil)
		}
	}
	type placed struct {
		ranges []stage.Range
		nodes  []float64
	}
	place := func(ctx context.Context, ranges []stage.Range) (placed, error) {
		nodes, _, err := r.Stage.Nodes(ctx, r.Stage.Rule, ranges...)
		return placed{ranges, nodes}, err
	}
	return pipeline.Ordered(ctx, r.Stage.Run.Settings.Workers, chunks, place, func(p placed) error {
		for _, piece := range p.ranges {
			own := &r.stores[piece.Stratum*r.Replicates+piece.Replicate]
			own.nodes, p.nodes = append(own.nodes, p.nodes[:piece.Len()*dim]...), p.nodes[piece.Len()*dim:]
		}
		return nil
	})
}

// RuleWeights returns each point's weight in the rule that pools the sample's
// replicates. They sum to 1, and leave out the log-ratios.
func (s *Sample) RuleWeights() []float64 {
	totals := make([]float64, len(s.masses))
	for i, j := range s.Stratum {
		totals[j] += s.Weights[i]
	}
	final := make([]float64, s.Len())
	for i, j := range s.Stratum {
		final[i] = s.Weights[i] * s.masses[j] / totals[j]
	}
	return final
}

// Derive returns the snapshot that the sample's points would give with other
// log-ratios and values, such as the residuals of a surrogate. Its Assess then
// applies every term of the error to those, except the solver's. The sample must be
// of all replicates, and the rule no sparse grid.
func (r *Estimator) Derive(s *Sample, derived sums.Batch) (*assess.Snapshot, error) {
	snapshot := r.Snapshot
	snapshot.Strata, snapshot.Sequences = slices.Clone(r.Strata), make([]assess.Sequence, len(r.Sequences))
	for start, end := 0, 0; start < s.Len(); start = end {
		j, replicate := s.Stratum[start], s.Replicate[start]
		for end < s.Len() && s.Stratum[end] == j && s.Replicate[end] == replicate {
			end++
		}
		i, b := j*r.Replicates+replicate, derived.Slice(start, end)
		seq := &snapshot.Sequences[i]
		seq.Source, snapshot.Strata[j].Count = r.Sequences[i].Source, uint64(b.Len())
		seq.Head = b.Slice(0, min(b.Len(), int(r.HeadLen(seq.Source))))
		if err := seq.Tally.AddBatch(0, b, r.Target); err != nil {
			return nil, err
		}
	}
	return &snapshot, nil
}
