package flow

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/tqmc/tqmc/internal/kernel"
)

const (
	// maxSteps is the most steps that an adaptive method may try on one point.
	maxSteps = 200_000
	// checkEvery is the number of steps between searches for points that are stuck.
	checkEvery = 256
)

// A driver integrates many points at once, one in each lane of its blocks.
type driver[T float] struct {
	kernels kernel.Set[T]
	field   evaluator[T]
	method  method[T]
	problem Problem
	control kernel.Control[T]
	first   T // step

	blocks  []block[T]
	queries [][]query[T] // for each stage, one for each block
	steps   int

	// Points wait in a queue with their first velocities, which are found in
	// batches, and so a lane can start again without holding up the others.
	queue   []query[T]
	queued  []int     // the index of the point in each of its slots
	head    int       // the first slot whose point has not started
	waiting selection // the points yet to join it
}

// A block is the state of one set of lanes.
type block[T float] struct {
	kernel.Block[T]
	coarse *row[T] // a second estimate of the error

	live        uint32 // a bit for each lane that holds a point
	index, born [kernel.Lanes]int
}

// drive moves the points that are chosen.
func drive[T float](ctx context.Context, kernels kernel.Set[T], w *workspace[T], field evaluator[T], tableau Tableau, p Problem, chosen selection, bounds pace) (Work, error) {
	if err := tableau.Validate(); err != nil {
		return Work{}, err
	}
	if len(chosen) == 0 || p.From == p.To {
		return Work{}, nil
	}
	d := &driver[T]{kernels: kernels, field: field, method: newMethod[T](tableau), problem: p, waiting: chosen}
	d.control, d.first = newControl[T](bounds, tableau, p)
	d.allocate(w)
	return d.run(ctx)
}

func (d *driver[T]) allocate(w *workspace[T]) {
	dim, stages := d.problem.Dim, len(d.method.c)
	space := w.arena(d.field.blocks() * (7 + (4+stages)*dim))
	d.queued = make([]int, 0, d.field.blocks()*kernel.Lanes)
	d.queries = make([][]query[T], stages)
	for range d.field.blocks() {
		b := block[T]{coarse: space.row()}
		b.Time, b.Step, b.At, b.Norm, b.Proposed = space.row(), space.row(), space.row(), space.row(), space.row()
		b.X, b.Y, b.K = space.rows(dim), space.rows(dim), space.rows(stages*dim)
		b.FirstK, b.LastK = b.K[:dim], b.K[len(b.K)-dim:]
		waiting := query[T]{Time: space.row(), X: space.rows(dim), V: space.rows(dim)}
		for l := range kernel.Lanes {
			// A lane that never gets a point stands still where the field is defined.
			b.Time[l], waiting.Time[l] = T(d.problem.From), T(d.problem.From)
			setLane(b.X, l, d.point(d.waiting[0].start))
			setLane(waiting.X, l, d.point(d.waiting[0].start))
		}
		for s := range stages {
			d.queries[s] = append(d.queries[s], query[T]{Time: b.At, X: b.Y, V: b.K[s*dim : (s+1)*dim]})
		}
		d.blocks, d.queue = append(d.blocks, b), append(d.queue, waiting)
	}
}

func (d *driver[T]) run(ctx context.Context) (Work, error) {
	work := Work{Evaluations: int64(d.waiting.count())}
	cancelled := ctx.Done()
	for {
		live := 0
		for b := range d.blocks {
			if err := d.refill(ctx, &d.blocks[b]); err != nil {
				return work, err
			}
			live += bits.OnesCount32(d.blocks[b].live)
		}
		if live == 0 {
			return work, nil
		}
		select {
		case <-cancelled:
			return work, context.Cause(ctx)
		default:
		}
		work.Evaluations += int64(live * (len(d.method.c) - 1))
		if err := d.step(ctx); err != nil {
			return work, err
		}
	}
}

// refill starts waiting points in b's empty lanes.
func (d *driver[T]) refill(ctx context.Context, b *block[T]) error {
	x, k := b.X, b.FirstK[:len(b.X)]
	for empty := ^b.live; empty != 0; empty &= empty - 1 {
		if d.head == len(d.queued) {
			if len(d.waiting) == 0 {
				break
			}
			if err := d.enqueue(ctx); err != nil {
				return err
			}
		}
		slot := uint(d.head)
		waiting, from, l := &d.queue[slot/kernel.Lanes], slot%kernel.Lanes, bits.TrailingZeros32(empty)%kernel.Lanes
		start, velocity := waiting.X[:len(x)], waiting.V[:len(x)]
		for i := range x {
			x[i][l], k[i][l] = start[i][from], velocity[i][from]
		}
		b.Time[l], b.Step[l], b.Proposed[l] = T(d.problem.From), d.first, 0
		b.index[l], b.born[l] = d.queued[slot], d.steps
		b.live |= 1 << l
		d.head++
	}
	return nil
}

// enqueue fills the queue with the next points.
func (d *driver[T]) enqueue(ctx context.Context) error {
	d.head, d.queued = 0, d.waiting.take(d.queued[:0])
	for slot, index := range d.queued {
		setLane(d.queue[slot/kernel.Lanes].X, slot%kernel.Lanes, d.point(index))
	}
	return d.field.evaluateAtStart(ctx, d.queue)
}

// step tries one step in every lane, and writes out the points that arrive.
func (d *driver[T]) step(ctx context.Context) error {
	for s := 1; s < len(d.method.c); s++ {
		for n := range d.blocks {
			d.kernels.Stage(&d.blocks[n].Block, d.method.a[s], d.method.c[s])
		}
		if err := d.field.evaluate(ctx, d.queries[s]); err != nil {
			return err
		}
	}
	d.steps++
	for n := range d.blocks {
		b := &d.blocks[n]
		d.measureError(b)
		arrived := b.live & d.kernels.Advance(&b.Block, &d.control)
		if err := d.retire(b, arrived); err != nil {
			return err
		}
		if d.steps%checkEvery == 0 {
			if err := d.findStuck(b); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *driver[T]) measureError(b *block[T]) {
	if d.method.fixed {
		return
	}
	d.kernels.Measure(b.Norm, &b.Block, d.method.fine)
	if d.method.coarse == nil {
		return
	}
	d.kernels.Measure(b.coarse, &b.Block, d.method.coarse)
	for l, fine := range b.Norm {
		if fine != 0 {
			b.Norm[l] *= fine / (fine + b.coarse[l]/100)
		}
	}
}

func (d *driver[T]) retire(b *block[T], arrived uint32) error {
	b.live &^= arrived
	for ; arrived != 0; arrived &= arrived - 1 {
		l := bits.TrailingZeros32(arrived) % kernel.Lanes
		for i := range b.X {
			if !finite(float64(b.X[i][l])) {
				return d.failure(b.index[l], "its path does not stay finite; check that it is not absurdly far out, or take more steps")
			}
		}
		getLane(d.point(b.index[l]), b.X, l)
	}
	return nil
}

func (d *driver[T]) findStuck(b *block[T]) error {
	for live := b.live; live != 0 && !d.method.fixed; live &= live - 1 {
		l := bits.TrailingZeros32(live)
		switch {
		case math.Abs(float64(b.Step[l])) < math.Abs(float64(d.first))*1e-100:
			return d.failure(b.index[l], fmt.Sprintf("the velocity is not finite at time %.6g; check that the point is not absurdly far out", b.Time[l]))
		case d.steps-b.born[l] > maxSteps:
			return d.failure(b.index[l], fmt.Sprintf("%d steps reached only time %.6g; loosen the tolerance, or standardise the mixture", maxSteps, b.Time[l]))
		}
	}
	return nil
}

func (d *driver[T]) failure(index int, reason string) error {
	return &PointError{Index: uint64(index), Point: slices.Clone(d.point(index)), Reason: reason}
}

func (d *driver[T]) point(index int) []float64 {
	return d.problem.Points[index*d.problem.Dim:][:d.problem.Dim]
}
