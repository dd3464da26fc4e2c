package rundir

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"golang.org/x/sync/errgroup"

	"github.com/tqmc/tqmc/quadrature"
)

// A Runner is the [quadrature.Runner] that works through a run directory.
type Runner struct {
	Dir *Dir
	// Workers is the number of chunks computed at once; 0 means all CPUs.
	Workers int
	// MaxChunk, if positive, is the most points in a chunk.
	MaxChunk uint64
	// Elsewhere, if not nil, gets each unfinished round that other processes can
	// do. It returns once Dir.Missing finds none of it, and may call Here for that.
	Elsewhere func(ctx context.Context, round quadrature.Round) error
	// Progress, if not nil, is told how many of a round's missing points have
	// been stored, so that recalled ones do not pass for speed. Its calls may overlap.
	Progress func(done, total uint64)

	// Recalled counts the points that were found stored, and not computed.
	Recalled uint64

	started time.Time
	cutters map[string]*cutter // by the kind of work
	paces   map[string]time.Duration
}

// Run stores what is missing in whatever order it is finished, so that no
// result waits in memory behind a slower one, and then reads the round back.
func (r *Runner) Run(ctx context.Context, round quadrature.Round) error {
	if err := r.Complete(ctx, round); err != nil {
		return err
	}
	return r.Dir.Read(round.Tasks, func(piece quadrature.Task, result []byte) error {
		return cmp.Or(context.Cause(ctx), round.Accept(piece, result))
	})
}

// Complete returns once all of the round is stored. It does not call Accept.
func (r *Runner) Complete(ctx context.Context, round quadrature.Round) error {
	missing := r.Dir.Missing(round.Tasks)
	r.Recalled += Count(round.Tasks) - Count(missing)
	if missing == nil {
		return nil
	}
	if round.Stage != nil {
		if err := r.Dir.keepStage(*round.Stage); err != nil {
			return err
		}
	}
	if r.Elsewhere != nil && (!round.Local || round.Stage != nil) {
		return r.Elsewhere(ctx, round)
	}
	return r.Here(ctx, round)
}

// Store computes and stores the missing pieces of the tasks in this process.
func (r *Runner) Store(ctx context.Context, tasks []quadrature.Task, compute quadrature.ComputeFunc) error {
	return r.Here(ctx, quadrature.Round{Tasks: tasks, Compute: compute})
}

// Kind returns the letters with which the tasks' first series begins. Rounds of
// one kind call the same functions, so one tells what the next will cost.
func Kind(tasks []quadrature.Task) string {
	series := tasks[0].Series
	return series[:len(series)-len(strings.TrimLeftFunc(series, unicode.IsLetter))]
}

// Pace returns the time for a point on one worker, in the last round of a kind
// that was computed here, and whether there has been one.
func (r *Runner) Pace(kind string) (time.Duration, bool) {
	pace, ok := r.paces[kind]
	return pace, ok
}

// Here computes and stores what is missing of a round in this process.
func (r *Runner) Here(ctx context.Context, round quadrature.Round) error {
	missing := r.Dir.Missing(round.Tasks)
	total := Count(missing)
	workers := min(uint64(cmp.Or(r.Workers, runtime.GOMAXPROCS(0))), total)
	if workers == 0 {
		return nil
	}
	kind := Kind(round.Tasks)
	cutter := r.cutterFor(kind)
	// Several chunks for each worker let them all finish at about the same time.
	// A small share stays whole, since a program may be started for each chunk.
	share := (total + workers - 1) / workers
	limit := share / 4
	if share <= smallShare {
		limit = share
	}
	cutter.begin(missing, min(limit, cmp.Or(r.MaxChunk, limit)), round.ComputeBatch != nil)
	report := func() {
		if r.Progress != nil {
			r.Progress(total-cutter.unfinished(), total)
		}
	}
	report()
	var spent atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range workers {
		group.Go(func() error {
			for batch := cutter.next(); batch != nil && ctx.Err() == nil; batch = cutter.next() {
				bytes, took, err := r.storeBatch(ctx, round, batch)
				if err != nil {
					return err
				}
				spent.Add(int64(took))
				cutter.finished(Count(batch), bytes, took, time.Since(r.started))
				report()
			}
			return context.Cause(ctx)
		})
	}
	err := group.Wait()
	if err == nil {
		r.paces[kind] = time.Duration(uint64(spent.Load()) / total)
	}
	return err
}

func (r *Runner) cutterFor(kind string) *cutter {
	if r.cutters == nil {
		r.started, r.cutters, r.paces = time.Now(), map[string]*cutter{}, map[string]time.Duration{}
	}
	if r.cutters[kind] == nil {
		r.cutters[kind] = newCutter()
	}
	return r.cutters[kind]
}

// storeBatch returns the size of the batch's results, and how long they took.
func (r *Runner) storeBatch(ctx context.Context, round quadrature.Round, batch []quadrature.Task) (bytes int, took time.Duration, err error) {
	began, results := time.Now(), make([][]byte, 1)
	if round.ComputeBatch != nil {
		results, err = round.ComputeBatch(ctx, batch)
	} else {
		results[0], err = round.Compute(ctx, batch[0])
	}
	if took = time.Since(began); err != nil {
		return 0, took, err
	}
	for i, piece := range batch {
		var atStake time.Duration // The last piece takes the whole batch to the disk.
		if i == len(batch)-1 {
			atStake = took
		}
		if err := r.Dir.store(piece, results[i], atStake); err != nil {
			return 0, took, fmt.Errorf("storing a chunk: %w; the same command resumes once that is mended", err)
		}
		bytes += len(results[i])
	}
	return bytes, took, nil
}

// StoredByFirstRelease reports whether a directory of format 1 holds the task. That
// release's solver took other steps, and so chose other points to check its error at.
func (r *Runner) StoredByFirstRelease(task quadrature.Task) bool {
	return r.Dir.Format() == 1 && r.Dir.Missing([]quadrature.Task{task}) == nil
}
