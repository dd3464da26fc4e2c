package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// gracePeriod is how long a command has to tidy up after a signal.
const gracePeriod = 1200 * time.Millisecond

// An interruption is the cause of a context that a signal has cancelled.
type interruption struct{ signal syscall.Signal }

func (i interruption) Error() string {
	if i.signal == syscall.SIGINT {
		return "interrupted"
	}
	return "stopped by a signal: " + i.signal.String()
}

// interruptible calls run with a context that a signal cancels. If run then
// outlasts the grace period, as it may when blocked on a terminal or a pipe, it
// is abandoned, so the caller must go on to end the process.
func interruptible(signals chan os.Signal, run func(context.Context) error) error {
	// With SIGPIPE caught, a write to a closed pipe fails instead of killing the
	// process. Ignoring it would do the same, but children would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		// Catching SIGHUP under nohup would undo it.
		if s != syscall.SIGHUP || !signal.Ignored(s) {
			signal.Notify(signals, s)
		}
	}

	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	done := make(chan error, 1)
	go func() { done <- run(ctx) }()

	select {
	case err := <-done:
		return err
	case s := <-signals:
		cancel(interruption{s.(syscall.Signal)})
	}
	select {
	case err := <-done:
		if err == nil {
			return nil // the work was complete, and its output is in place
		}
	case <-time.After(gracePeriod):
	}
	return context.Cause(ctx)
}
