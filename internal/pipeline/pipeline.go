// Package pipeline runs jobs in parallel and hands on their results in order,
// so that output does not depend on the number of workers.
package pipeline

import (
	"context"
	"iter"
	"runtime"
	"sync"
	"sync/atomic"
)

// Ordered calls work on each job, on up to workers goroutines (all CPUs if it
// is not positive), and passes the results to emit in the order of the jobs.
// At most 2*workers+1 jobs are held at once. It returns the first error in job
// order, once every call has ended. Jobs are drawn and emitted on the caller's
// goroutine.
func Ordered[Job, Result any](ctx context.Context, workers int, jobs iter.Seq2[Job, error], work func(context.Context, Job) (Result, error), emit func(Result) error) error {
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	type task struct {
		index  int
		job    Job
		result Result
		err    error
		done   chan struct{}
	}
	ctx, cancel := context.WithCancel(ctx)
	queue := make(chan *task, 2*workers)
	var running sync.WaitGroup
	// No job after a failed one would be emitted, so none is started.
	var failed atomic.Pointer[task]
	defer func() {
		cancel()
		close(queue)
		running.Wait()
	}()
	do := func(t *task) {
		if first := failed.Load(); first != nil && first.index < t.index {
			t.err = first.err
		} else if t.err = context.Cause(ctx); t.err == nil {
			if t.result, t.err = work(ctx, t.job); t.err != nil {
				failed.CompareAndSwap(nil, t)
			}
		}
	}
	for range workers {
		running.Go(func() {
			for t := range queue {
				do(t)
				close(t.done)
			}
		})
	}

	var pending []*task
	drawn := 0
	drainTo := func(n int) error {
		for len(pending) > n {
			t := pending[0]
			pending[0], pending = nil, pending[1:]
			if <-t.done; t.err != nil {
				return t.err
			}
			if err := emit(t.result); err != nil {
				return err
			}
		}
		return nil
	}
	for job, jobErr := range jobs {
		if jobErr != nil {
			if err := drainTo(0); err != nil {
				return err
			}
			return jobErr
		}
		if err := drainTo(cap(queue) - 1); err != nil {
			return err
		}
		t := &task{index: drawn, job: job, done: make(chan struct{})}
		pending, drawn = append(pending, t), drawn+1
		queue <- t
	}
	return drainTo(0)
}

// Jobs adapts a sequence that cannot fail to [Ordered].
func Jobs[Job any](jobs iter.Seq[Job]) iter.Seq2[Job, error] {
	return func(yield func(Job, error) bool) {
		jobs(func(job Job) bool { return yield(job, nil) })
	}
}

// A Range is the indices from Start up to, but not including, End.
type Range struct{ Start, End uint64 }

// Len returns the number of indices.
func (r Range) Len() int { return int(r.End - r.Start) }

// Split is [Range.Pieces] as jobs for [Ordered].
func (r Range) Split(size int) iter.Seq2[Range, error] { return Jobs(r.Pieces(size)) }

// Pieces yields consecutive ranges of at most size indices that cover r.
func (r Range) Pieces(size int) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		for start := r.Start; start < r.End; {
			end := start + min(uint64(size), r.End-start)
			if !yield(Range{start, end}) {
				return
			}
			start = end
		}
	}
}
