package integrand

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"time"
)

// An exchange gives a process one batch of points and collects its answers.
type exchange struct {
	*pool
	proc   *process
	points []float64
	dim    int

	values   []float64
	answered int
	closed   time.Time // when the input was closed, if it was
}

func (e *exchange) run(ctx context.Context) error {
	if e.proc.used {
		select {
		case lines := <-e.proc.lines:
			if err := e.surplus(lines); err != nil {
				return err
			}
		default:
		}
	}
	e.proc.used = true

	written := e.send()
	var silence <-chan time.Time // nil until all is written, and after the input is closed
	timer := time.NewTimer(forever)
	defer timer.Stop()
	reminder := time.NewTicker(e.patience.reminderCheck)
	defer reminder.Stop()
	heard, waited := time.Now(), time.Duration(0)
	for e.answered < len(e.points)/e.dim {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-written:
			written, silence = nil, timer.C
			timer.Reset(e.patience.limit())
		case <-reminder.C:
			e.remind(time.Since(heard))
		case <-silence:
			_ = e.proc.input.Close() // a fault shows as missing answers
			silence, e.closed, waited = nil, time.Now(), time.Since(heard)
		case lines, open := <-e.proc.lines:
			if !open {
				return e.died(ctx)
			}
			e.patience.heard(time.Since(heard))
			if e.closed.IsZero() {
				e.patience.answered(time.Since(heard))
				timer.Reset(e.patience.limit())
			} else if heard.Before(e.closed) {
				e.patience.answeredAfterClosing(waited, time.Since(e.closed))
			}
			heard, e.proc.spoke = time.Now(), true
			if err := e.accept(lines); err != nil {
				return err
			}
		}
	}
	if e.Mode == Batch && e.closed.IsZero() {
		e.closed = time.Now()
	}
	return nil
}

// send writes the points beside the reading of answers, since either pipe may
// fill. A failed write shows as the end of the process's output.
func (e *exchange) send() <-chan struct{} {
	text := make([]byte, 0, 24*len(e.points))
	for x := range slices.Chunk(e.points, e.dim) {
		text = append(appendNumbers(text, x, " "), '\n')
	}
	written := make(chan struct{})
	go func() {
		defer close(written)
		_, _ = e.proc.input.Write(text)
	}()
	return written
}

func (e *exchange) accept(lines [][]byte) (err error) {
	for i, line := range lines {
		rest := e.points[e.answered*e.dim:]
		if len(rest) == 0 {
			return e.surplus(lines[i:])
		}
		if e.values, err = e.parse(e.values, line, rest[:e.dim]); err != nil {
			return err
		}
		e.answered++
	}
	return nil
}

// remind says what a stream is awaited for. A program that has skipped a point
// waits for more input, and from outside it looks like a slow one.
func (e *exchange) remind(silence time.Duration) {
	if e.Mode == Stream && e.patience.overdue(silence) {
		e.notef("waiting for %s: a process has answered %d of its %d points, and nothing for %v. If it skipped a point, "+
			"or does not flush its output, it will never answer; the mode auto detects both", e.name, e.answered, len(e.points)/e.dim, silence.Round(time.Second))
	}
}

// A deathError is the end of a process that owed answers.
type deathError struct {
	error
	inputClosed bool
	status      error
	x           []float64 // nil if it is not known
}

// FailedAt returns the point, or nil.
func (e *deathError) FailedAt() []float64 { return e.x }

func (e *deathError) Is(target error) bool { return target == ErrFailed && started(e.status) }

// died names a point only as far as it is known. A process that saw the end of
// its input may have skipped any point, or read them all before it began.
func (e *exchange) died(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	n := len(e.points) / e.dim
	if e.proc.readErr != nil {
		return fmt.Errorf("reading answer %d of %d from %s: %w", e.answered+1, n, e.name, e.proc.readErr)
	}
	end, status := "ended its output", e.proc.wait(ctx)
	if ctx.Err() != nil {
		status = nil
	} else if status != nil {
		end = "ended with " + status.Error()
	}
	closed, next := !e.closed.IsZero(), e.points[e.answered*e.dim:][:e.dim]
	var what string
	var culprit []float64
	switch {
	case slices.Equal(e.points, slices.Repeat(next, n)), !closed && status == nil:
		what, culprit = "before it answered "+describePoint(next), next
	case !closed:
		what = "before it answered " + describePoint(next) + " (if it holds back its output, it may have got further)"
	default:
		what = fmt.Sprintf("after answering %d of the %d points that it was given, and there is no telling at which it failed", e.answered, n)
	}
	return &deathError{fmt.Errorf("%s %s %s%s", e.name, end, what, e.advice(status)), closed, status, culprit}
}

// The shell's exit codes for a command that it could not start.
const notExecutable, notFound = 126, 127

func exitCode(status error) int {
	if exit, ok := errors.AsType[*exec.ExitError](status); ok {
		return exit.ExitCode()
	}
	return 0
}

// started reports whether the shell could start the command that ended so.
func started(status error) bool { return startAdvice(status) == "" }

func startAdvice(status error) string {
	switch exitCode(status) {
	case notFound:
		return "; a program in the working directory is written ./NAME"
	case notExecutable:
		return "; a script needs chmod +x"
	}
	return ""
}

// advice guesses why a process ended too soon.
func (e *exchange) advice(status error) string {
	switch {
	case e.proc.spoke && status == nil:
		return "; it must print a line for every line that it reads, with nan for a point that fails"
	case e.proc.spoke:
		return ""
	case !started(status):
		return startAdvice(status)
	case e.outputs.Load() > 0: // other processes have answered
		return ""
	}
	return "; points arrive on standard input, not as arguments, and each line needs a line in answer"
}
