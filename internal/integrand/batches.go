package integrand

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// negligible is a time for which it is not worth keeping batches apart.
	negligible = time.Second
	// gatheringTime is how long a batch waits for others to join it: long enough
	// for workers that were released together, and little beside a program's start.
	gatheringTime = 2 * time.Millisecond
	// quickDeath is the longest run that is repeated to see whether the program
	// merely cannot read a single line. It allows for a slow interpreter's start.
	quickDeath = 30 * time.Second
)

// A merger joins the calls that arrive together, for a program that is started
// for each batch. It does so only while the start is most of a batch's time,
// since costly points are better spread over several processes.
type merger struct {
	mu       sync.Mutex
	open     *gathering    // nil if there is none to join
	quickest time.Duration // of all batches, which bounds the time of a start
	perPoint time.Duration // likewise an upper bound; 0 until a batch has ended
}

// A gathering is the points of one or more calls.
type gathering struct {
	points    []float64
	done      chan struct{}
	rows      [][]float64
	err       error
	abandoned bool // the call that ran it was cancelled
}

func (m *merger) timed(points int, took time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	each := max(1, took/time.Duration(points))
	if m.perPoint == 0 {
		m.quickest, m.perPoint = took, each
	}
	m.quickest, m.perPoint = min(m.quickest, took), min(m.perPoint, each)
}

// join adds points to a gathering, and returns the index of the first. The call
// that gets index 0 must seal the gathering and run it.
func (m *merger) join(points []float64, dim int) (g *gathering, first int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if g = m.open; g == nil || m.perPoint == 0 || (len(g.points)+len(points))/dim > int(max(m.quickest, negligible)/m.perPoint) {
		g = &gathering{done: make(chan struct{})}
		m.open = g
	}
	first = len(g.points) / dim
	g.points = append(g.points, points...)
	return g, first
}

func (m *merger) seal(g *gathering) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.open == g {
		m.open = nil
	}
}

// merged answers points together with those of other calls.
func (p *pool) merged(ctx context.Context, points []float64, dim int) ([][]float64, error) {
	g, first := p.merger.join(points, dim)
	if first == 0 {
		time.Sleep(gatheringTime)
		g.err = p.withSlot(ctx, func() (err error) {
			p.merger.seal(g)
			g.rows, err = p.answer(ctx, g.points, dim)
			return err
		})
		p.merger.seal(g)
		g.abandoned = ctx.Err() != nil
		close(g.done)
	}
	select {
	case <-g.done:
	case <-ctx.Done():
	}
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case g.abandoned:
		return p.merged(ctx, points, dim)
	case g.err != nil:
		return nil, g.err
	}
	return g.rows[first:][:len(points)/dim], nil
}

// answer returns each point's values, or nil where a failure is tolerated. The
// answers of a process that died cannot be matched with their points for sure,
// so its batch is halved until the failure is alone.
func (p *pool) answer(ctx context.Context, points []float64, dim int) ([][]float64, error) {
	n := len(points) / dim
	values, err := p.attemptReadably(ctx, points, dim)
	switch {
	case err == nil:
		return p.judge(values, points, dim)
	case p.record == nil || !errors.Is(err, ErrFailed):
		return nil, err
	case n == 1:
		return [][]float64{nil}, p.absorb(points, err)
	}
	left, err := p.answer(ctx, points[:n/2*dim], dim)
	if err != nil {
		return nil, err
	}
	right, err := p.answer(ctx, points[n/2*dim:], dim)
	return append(left, right...), err
}

// judge cuts values into rows. Only a model that tolerates failures has let bad ones through.
func (p *pool) judge(values, points []float64, dim int) ([][]float64, error) {
	rows := slices.Collect(slices.Chunk(values, len(values)/(len(points)/dim)))
	for i, row := range rows {
		x := points[i*dim:][:dim]
		if err := p.role.check(p.name, row, x); err != nil {
			if rows[i], err = nil, p.absorb(x, err); err != nil {
				return nil, err
			}
		}
	}
	return rows, nil
}

// attemptReadably gives a lone point twice over to a program that cannot read
// one line, as when numpy.loadtxt makes a vector of it and not a matrix.
func (p *pool) attemptReadably(ctx context.Context, points []float64, dim int) ([]float64, error) {
	if len(points) > dim {
		return p.attempt(ctx, points, dim)
	}
	var alone error
	if !p.needsTwo.Load() {
		began := time.Now()
		values, err := p.attempt(ctx, points, dim)
		death, died := errors.AsType[*deathError](err)
		if !died || !death.inputClosed || p.readsOne.Load() || time.Since(began) > quickDeath {
			p.readsOne.CompareAndSwap(false, err == nil)
			return values, err
		}
		alone = err
	}
	values, err := p.attempt(ctx, slices.Repeat(points, 2), dim)
	if err != nil && alone != nil {
		return nil, alone
	} else if err != nil {
		return nil, err
	}
	if !p.needsTwo.Swap(true) {
		p.notef("%s failed on one line of input but not on two, so a lone point is sent twice; with NumPy, use loadtxt(sys.stdin, ndmin=2)", p.name)
	}
	return values[:len(values)/2], nil
}
