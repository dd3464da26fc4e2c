package cli

import (
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/internal/job"
)

// The exit codes. A signal ends the program with exitSignal plus its number.
const (
	exitOK           = 0
	exitFailure      = 1
	exitUsage        = 2
	exitNotConverged = 3
	exitAwaited      = 4
	exitSignal       = 128
)

// errClosedPipe means that the reader of the results, such as head, has all that it wants.
var errClosedPipe = errors.New("standard output was closed")

// A usageError is a command line that could not be parsed.
type usageError struct {
	command string
	reason  string
}

func (e *usageError) Error() string {
	return fmt.Sprintf("%s\nRun '%s --help' for usage.", e.reason, e.command)
}

// exitCode returns the code with which the program ends after err.
func exitCode(err error) int {
	if stop, ok := errors.AsType[interruption](err); ok {
		return exitSignal + int(stop.signal)
	}
	_, badUsage := errors.AsType[*usageError](err)
	switch {
	case err == nil, errors.Is(err, errClosedPipe):
		return exitOK
	case badUsage, job.IsBadInput(err):
		return exitUsage
	case errors.Is(err, job.ErrNotConverged), errors.Is(err, job.ErrUnreliable):
		return exitNotConverged
	case errors.Is(err, job.ErrAwaited):
		return exitAwaited
	}
	return exitFailure
}
