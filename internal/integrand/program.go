package integrand

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// A Mode says when a program's input is closed.
type Mode string

// The modes.
const (
	Auto   Mode = "auto"   // find out which of the other two the program needs
	Stream Mode = "stream" // never, until the run ends
	Batch  Mode = "batch"  // after each batch of points; a new process takes the next
)

// A Program is a shell command that reads a point from each line of its input
// and prints a line of values for it.
type Program struct {
	Command string
	Mode    Mode
	// Workers is the most processes that run at once.
	Workers int
	// Stderr, if not nil, receives what the processes print there. It must be
	// safe for concurrent use.
	Stderr io.Writer
	// Notef, if not nil, is told what the user should know during a run, such
	// as what a silent program is awaited for. Its calls may overlap.
	Notef func(format string, args ...any)
}

type pool struct {
	Program
	tolerance
	role     Role
	name     string
	slots    chan struct{}
	patience *patience
	merger   merger
	outputs  outputCount
	// Whether a lone point has been answered, and whether only when sent twice.
	readsOne, needsTwo atomic.Bool

	mu   sync.Mutex
	idle []*process
}

// Open returns the model that runs p. Processes start when they are first needed.
func (p Program) Open(role Role) Model {
	return &pool{
		Program:  p,
		role:     role,
		name:     "the command `" + abridge(p.Command, 120) + "`",
		slots:    make(chan struct{}, max(1, p.Workers)),
		patience: newPatience(p.Mode),
	}
}

func (p *pool) Names() []string { return nil }

func (p *pool) notef(format string, args ...any) {
	if p.Notef != nil {
		p.Notef(format, args...)
	}
}

func (p *pool) Evaluate(ctx context.Context, dst, points []float64, dim int) (_ []float64, err error) {
	var rows [][]float64
	switch {
	case len(points) == 0:
	case p.patience.limit() == 0:
		rows, err = p.merged(ctx, points, dim)
	default:
		err = p.withSlot(ctx, func() (err error) {
			rows, err = p.answer(ctx, points, dim)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	return appendRows(dst, rows), nil
}

func (p *pool) withSlot(ctx context.Context, work func() error) error {
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
		return work()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// attempt gives the points to one process.
func (p *pool) attempt(ctx context.Context, points []float64, dim int) ([]float64, error) {
	began := time.Now()
	proc, err := p.take()
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", p.name, err)
	}
	e := exchange{pool: p, proc: proc, points: points, dim: dim}
	if err := e.run(ctx); err != nil {
		proc.stop()
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return nil, proc.explain(err)
	}
	if !e.closed.IsZero() {
		p.merger.timed(len(points)/dim, time.Since(began))
		// A retirement that was cut short has not shown the answers to be in step.
		return e.values, cmp.Or(p.retire(ctx, proc), context.Cause(ctx))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, proc)
	return e.values, nil
}

func (p *pool) take() (*process, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		proc := p.idle[last]
		p.idle = p.idle[:last]
		return proc, nil
	}
	return startProcess(p.Command, p.Stderr)
}

// retire ends a process that has answered every point. Further numbers mean
// that answers were matched with the wrong points. Parting words and the exit
// status do not matter: many programs end by failing to read.
func (p *pool) retire(ctx context.Context, proc *process) error {
	ctx, cancel := context.WithTimeout(ctx, p.patience.lastCall())
	defer cancel()
	_ = proc.input.Close() // it may be closed already
	err := p.drain(ctx, proc)
	proc.stop()
	return proc.explain(err)
}

func (p *pool) drain(ctx context.Context, proc *process) error {
	var abandoned <-chan time.Time
	for exited := proc.exited; ; {
		select {
		case <-exited: // a descendant may hold the output open for ever
			exited, abandoned = nil, time.After(shortestFarewell)
		case <-abandoned:
			return nil
		case lines, open := <-proc.lines:
			if !open {
				_ = proc.wait(ctx)
				return nil
			}
			if err := p.surplus(lines); err != nil {
				return err
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (p *pool) Close() error {
	errs := make([]error, len(p.idle))
	var retiring sync.WaitGroup
	for i, proc := range p.idle {
		retiring.Go(func() { errs[i] = p.retire(context.Background(), proc) })
	}
	retiring.Wait()
	p.idle = nil
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

const oneLineEach = "print one line of numbers for each point, and send anything else to standard error"

// ErrOutOfStep is matched by the error for a program whose earlier answers may
// have been taken for those of other points.
var ErrOutOfStep = errors.New("printed more lines than it was given points")

// surplus judges lines that answer no point.
func (p *pool) surplus(lines [][]byte) error {
	for _, line := range lines {
		if _, err := appendValues(nil, line); err == nil {
			return fmt.Errorf("%s %w, such as %q; %s", p.name, ErrOutOfStep, abridge(string(line), 200), oneLineEach)
		}
	}
	return nil
}

// parse appends the values on a line, which answers the point x.
func (p *pool) parse(dst []float64, line []byte, x []float64) ([]float64, error) {
	start := len(dst)
	dst, err := appendValues(dst, line)
	if err != nil {
		return nil, &pointError{model: p.name, event: fmt.Sprintf("printed %q", abridge(string(line), 200)), x: x, advice: "; " + oneLineEach, badValue: true}
	}
	values := dst[start:]
	if p.record != nil && len(values) == 1 && !p.role.allows(values[0]) && p.outputs.Load() != 1 {
		return nil, p.role.check(p.name, values, x) // one NaN may stand for all the outputs
	}
	if err := p.outputs.check(p.name, values, x); err != nil || p.record != nil {
		return dst, err
	}
	return dst, p.role.check(p.name, values, x)
}
