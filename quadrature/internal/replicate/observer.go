package replicate

import (
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// An Observer accumulates whatever sums cannot, such as quantiles. It is shown the
// same blocks in the same order for any workers and any runner.
type Observer interface {
	// Observe takes the next points of one sequence, and must not keep their slices.
	Observe(Block) error
}

// A Block is consecutive points of one stratum of one replicate. Its Outputs is 0 if
// the target is zero at all of them. A Start of 0 means that the sequence begins
// afresh, and that any of its points seen before no longer count.
type Block struct {
	Replicate, Stratum int
	Start              uint64
	sums.Batch
}

// blockLen is the most points in a block. Any number would do.
const blockLen = 1024

// observe shows the observers the points of sequence i from start on, cut at fixed
// indices and at the end of the round.
func (r *Estimator) observe(i int, start uint64, b sums.Batch) error {
	own, source := &r.stores[i], r.Sequences[i].Source
	for len(r.options.Observers) > 0 && b.Len() > 0 {
		n := min(b.Len(), int(blockLen-start%blockLen))
		if err := own.unobserved.Extend(b.Slice(0, n)); err != nil {
			return err
		}
		b, start = b.Slice(n, b.Len()), start+uint64(n)
		if start%blockLen != 0 && start != own.count {
			continue
		}
		block := Block{source.Replicate, source.Stratum, start - uint64(own.unobserved.Len()), own.unobserved}
		if math.IsInf(slices.Max(block.LogRatios), -1) {
			block.Values, block.Outputs = nil, 0
		}
		own.unobserved = sums.Batch{}
		for _, observer := range r.options.Observers {
			if err := observer.Observe(block); err != nil {
				return err
			}
		}
	}
	return nil
}
