package replicate

import (
	"cmp"
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// A store is what an estimator holds of a sequence, besides its snapshot.
type store struct {
	count uint64
	// kept holds the values of the first points, and nodes those that have been asked for.
	kept  sums.Batch
	nodes []float64
	// unobserved holds the last points, which do not yet fill a block.
	unobserved sums.Batch
}

// reusable returns how many points sequence i keeps when it grows to count.
func (r *Estimator) reusable(i int, count uint64) uint64 {
	if i >= len(r.stores) || r.stores[i].count > count || r.Sequences[i].Size != 0 && r.Sequences[i].Size != count {
		return 0
	}
	return r.stores[i].count
}

// grow evaluates the points that the rule of size n adds to the first replicates.
func (r *Estimator) grow(ctx context.Context, n uint64, replicates int) (err error) {
	if r.Strata, err = r.Layout.Strata(n); err != nil {
		return err
	}
	r.n = n
	if r.Sequences == nil {
		r.Sequences = make([]assess.Sequence, len(r.Strata)*r.Replicates)
		r.stores = make([]store, len(r.Sequences))
	}
	keep := r.keptStrata()
	var spans []stage.Span
	for i := range r.Sequences {
		source := stage.Source{Replicate: i % r.Replicates, Stratum: i / r.Replicates}
		count := r.Strata[source.Stratum].Count
		if source.Replicate >= replicates {
			continue
		}
		if !r.extensible() {
			source.Size = count
		}
		if r.reusable(i, count) == 0 {
			r.Sequences[i], r.stores[i] = assess.Sequence{Source: source}, store{}
		}
		spans = append(spans, r.spans(ctx, i, count, keep[source.Stratum].Count)...)
		r.stores[i].count = count
	}
	return r.Stage.Evaluate(ctx, spans)
}

// keptStrata returns the strata of the largest rule whose values can all be kept.
func (r *Estimator) keptStrata() []rule.Stratum {
	most := r.options.Keep / uint64(r.Replicates)
	if rule.Count(r.Strata) <= most {
		return r.Strata
	}
	// Halving retraces the run's own sizes, at which every sequence is balanced.
	for n := r.n / 2; n > 0 && most > 0; n /= 2 {
		if strata, err := r.Layout.Strata(n); err == nil && rule.Count(strata) <= most {
			return strata
		}
	}
	return make([]rule.Stratum, len(r.Strata))
}

// spans takes sequence i on to count points: by values as far as anyone needs them,
// and then by sums. A sparse grid also has the nodes that only the level below uses.
func (r *Estimator) spans(ctx context.Context, i int, count, keep uint64) []stage.Span {
	seq, own := &r.Sequences[i], &r.stores[i]
	head := r.HeadLen(seq.Source)
	values := min(count, max(head, keep))
	if r.HasLower() || len(r.options.Observers) > 0 {
		values = count
	}
	if r.HasLower() {
		head = 0
		if r.Stage.Rule.Map() != nil { // A map's errors are judged from all of the nodes.
			head = count
		}
	}
	useBatch := func(start uint64, b sums.Batch) error {
		err := cmp.Or(extendTo(&seq.Head, head, start, b), extendTo(&own.kept, keep, start, b),
			seq.Tally.AddBatch(start, b, r.Target && !r.HasLower()), r.observe(i, start, b))
		if err == nil && r.HasLower() {
			err = r.addLower(ctx, seq, start, b)
		}
		return err
	}
	spans := []stage.Span{
		{Range: stage.Range{Source: seq.Source, Start: own.count, End: values}, Kind: stage.Values, UseBatch: useBatch},
		{Range: stage.Range{Source: seq.Source, Start: max(own.count, values), End: count}, Kind: stage.Sums, UseTally: seq.Tally.AddTally},
	}
	if r.HasLower() && own.count == 0 {
		spans = append(spans, stage.Span{
			Range: stage.Range{Source: seq.Source, Start: count, End: r.Layout.Traits().LowerSize}, Kind: stage.Values,
			UseBatch: func(start uint64, b sums.Batch) error { return r.addLower(ctx, seq, start, b) },
		})
	}
	return spans
}

// extendTo continues a prefix of at most limit points with b, which begins at start.
func extendTo(prefix *sums.Batch, limit, start uint64, b sums.Batch) error {
	if start >= limit || uint64(prefix.Len()) != start {
		return nil
	}
	return prefix.Extend(b.Slice(0, int(min(uint64(b.Len()), limit-start))))
}

// addLower tallies a sparse grid's values with the weights of its lower levels.
func (r *Estimator) addLower(ctx context.Context, seq *assess.Sequence, start uint64, b sums.Batch) error {
	segment := r.Stage.Segment(stage.Range{Source: seq.Source, Start: start, End: start + uint64(b.Len())})
	segment.Request.Lower = true
	b.Weights = make([]float64, b.Len())
	for depth := range seq.Lower {
		segment.Request.Replicate = uint64(depth)
		if err := r.Layout.Weights(ctx, b.Weights, []rule.Segment{segment}); err != nil {
			return err
		}
		if err := seq.Lower[depth].AddBatch(start, b, false); err != nil {
			return err
		}
	}
	return nil
}
