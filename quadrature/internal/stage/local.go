package stage

import (
	"context"
	"iter"
	"math/bits"
	"runtime"

	"github.com/tqmc/tqmc/internal/pipeline"
)

// localRunner computes everything, on this many goroutines.
type localRunner int

const (
	// maxBatch is the most points that are held, or passed to an integrand, at once.
	// At a quarter of it, round trips to plugins took a third of a cheap run's time.
	maxBatch = 16384
	// batchesPerWorker keeps all workers busy to the end, if some points cost more.
	batchesPerWorker = 8
	// leastBatch is the size below which a worker's share is not cut further, since
	// a program may be started for each batch.
	leastBatch = 32
)

func (workers localRunner) Run(ctx context.Context, round Round) error {
	if workers <= 0 {
		workers = localRunner(runtime.GOMAXPROCS(0))
	}
	share := (countPoints(round.Tasks) + uint64(workers) - 1) / uint64(workers)
	size := share
	if share > leastBatch {
		size = max(leastBatch, uint64(1)<<(bits.Len64(min(maxBatch, share/batchesPerWorker))-1))
	}
	type done struct {
		pieces  []Task
		results [][]byte
	}
	compute := func(ctx context.Context, pieces []Task) (done, error) {
		results, err := round.ComputeBatch(ctx, pieces)
		return done{pieces, results}, err
	}
	return pipeline.Ordered(ctx, int(workers), pipeline.Jobs(batches(round.Tasks, size)), compute, func(d done) error {
		for i, piece := range d.pieces {
			if err := round.Accept(piece, d.results[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

// batches cuts and joins tasks into lists of size points. A single point that is
// left over joins the last list, since programs often mistake a table of one row.
func batches(tasks []Task, size uint64) iter.Seq[[]Task] {
	return func(yield func([]Task) bool) {
		var batch []Task
		var room uint64
		left := countPoints(tasks)
		for _, task := range tasks {
			for task.Start < task.End {
				if room == 0 {
					batch, room = nil, min(size, left)
					if size > 1 && left == size+1 {
						room = left
					}
				}
				n := min(room, task.End-task.Start)
				batch = append(batch, Task{task.Series, task.Start, task.Start + n})
				task.Start, room, left = task.Start+n, room-n, left-n
				if room == 0 && !yield(batch) {
					return
				}
			}
		}
	}
}
