// Package job runs what a user asks for, whether the request came from the
// command line, from Python or, in part, to a task on a cluster.
//
// A [Request] says what to do and can be stored as JSON. An [Environment] has
// what cannot be: plugins, streams and functions in memory. [Run] reports an
// [Event] as things happen, and returns an [Outcome].
//
// A command is a struct of its own options, in a file of its own, with a row in
// the table of commands. Its run method gets a session, which opens mixtures,
// functions, files, the run directory and the cluster.
package job

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Command is a kind of job, with the options that only it has.
type Command interface {
	run(ctx context.Context, s *session) (Outcome, error)
}

// commands makes each command by its name. Run directories store the names.
var commands = map[string]func() Command{
	"fit":         func() Command { return new(Fit) },
	"integrate":   func() Command { return new(Integrate) },
	"lais":        func() Command { return new(LAIS) },
	"plot":        func() Command { return new(Plot) },
	"points":      func() Command { return new(Points) },
	"posterior":   func() Command { return new(Posterior) },
	"sample":      func() Command { return new(Sample) },
	"study":       func() Command { return new(Study) },
	"study paper": func() Command { return new(StudyPaper) },
	"tail":        func() Command { return new(Tail) },
	"transport":   func() Command { return new(Transport) },
}

// An Environment is what a job takes from the program that runs it. Only
// Catalog is required.
type Environment struct {
	// Catalog returns the plugins. It may be called often, or never.
	Catalog func() (sdk.Catalog, error)
	// Report hears of each event. Its calls may overlap.
	Report func(Event)

	// Integrand and Target are used where a [Function] has its field Memory set.
	Integrand, Target quadrature.Integrand
	// Outputs take what would be written to the files at these paths.
	Outputs map[string]io.Writer

	// Stdin returns what the path "-" reads, for the purpose that what describes.
	Stdin func(what string) (io.Reader, error)
	// Stdout is what the output paths "" and "-" write.
	Stdout io.Writer
	// Stderr takes what the user's programs print there.
	Stderr io.Writer

	// TaskCommand returns the program and arguments with which a cluster's task
	// reaches [RunTask]. The task's folder is added to them.
	TaskCommand func() ([]string, error)
	// Detach reports whether work on a cluster should outlive a job whose
	// context ended with this cause.
	Detach func(cause error) bool
	// Hold is told of each process or file that the job opens, so that a program
	// that cannot wait for Run can close it. Close may be called twice.
	Hold func(io.Closer)
}

// An Outcome is what a job that ran to its end has to show.
type Outcome struct {
	// Result encodes as the command's JSON. Each command says which type it is.
	Result any
	// Warnings are about the result, and so best shown after it.
	Warnings []Warning
	// Shortfall, if not nil, says why the result is not what was asked for. It
	// matches [ErrNotConverged] or [ErrUnreliable].
	Shortfall error
}

// The kinds of shortfall.
var (
	ErrNotConverged = errors.New("the tolerance was not reached")
	ErrUnreliable   = errors.New("the result is not reliable")
)

// A UsageError is a request that lacks something, or has parts that conflict.
type UsageError struct{ Reason string }

func (e *UsageError) Error() string { return e.Reason }

func usagef(format string, args ...any) error { return &UsageError{fmt.Sprintf(format, args...)} }

// IsBadInput reports whether err is a fault in the request or in its files, as
// opposed to a failure while running it.
func IsBadInput(err error) bool {
	_, usage := errors.AsType[*UsageError](err)
	_, input := errors.AsType[*sdk.InputError](err)
	return usage || input
}

// Run does what the request asks. When it returns, all that it opened is closed.
func Run(ctx context.Context, request Request, env Environment) (Outcome, error) {
	if request.Command == nil {
		return Outcome{}, usagef("the command is missing")
	}
	if request.Workers <= 0 {
		request.Workers = runtime.GOMAXPROCS(0)
	}
	s := &session{Request: request, env: env}
	defer s.close()
	s.prestart()
	outcome, err := request.Command.run(ctx, s)
	return s.markFaults(outcome), err
}
