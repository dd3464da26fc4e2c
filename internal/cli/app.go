// Package cli is the command line of tqmc-host.
//
// Each command has a constructor that binds ordinary flags to a request for
// package job, which does the work, and that prints the outcome.
// The frame around them fills those flags from the environment and the settings
// file, starts and ends plugins, handles signals and picks the exit code.
package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// Main runs the command in [os.Args] and returns the code with which the caller
// must exit. The bundled plugins run in a second copy of this executable, for
// which Main serves them and does not return.
func Main(bundled sdk.Plugins) int {
	host.ServeBundled(bundled)
	a := newApp(bundled, os.Stdin, os.Stdout, os.Stderr)
	return a.finish(interruptible(a.signals, newRootCommand(a).ExecuteContext))
}

// An app is what the commands share during one run of the program.
type app struct {
	bundled sdk.Plugins
	stdin   io.Reader // see inputFor
	stdout  resultStream
	stderr  *console
	signals chan os.Signal
	pipe    *pipe // nil unless the command is run for another program

	config    string
	hostFlags hostFlags
	stdinUser string
	// rowsOnScreen says that a table is being written to a terminal.
	rowsOnScreen bool

	// plugins returns the plugin host, which the frame closes.
	plugins func() (*host.Host, error)

	mu       sync.Mutex
	cleanups []func()
	inForce  []string             // the settings that gave flags their values
	bars     map[string]*progress // by label
	interim  *job.Estimate        // the last complete estimate of a run that goes on
}

func newApp(bundled sdk.Plugins, stdin io.Reader, stdout, stderr io.Writer) *app {
	a := &app{
		bundled: bundled,
		stdin:   stdin,
		signals: make(chan os.Signal, 1),
		bars:    map[string]*progress{},
		stdout:  resultStream{stdout, isTerminal(stdout)},
		stderr:  &console{out: stderr, terminal: isTerminal(stderr)},
	}
	a.plugins = sync.OnceValues(a.startHost)
	return a
}

// inputFor returns standard input, which is what the path "-" reads, unless it
// is wanted for two things.
func (a *app) inputFor(path, what string) (io.Reader, error) {
	if path != stdio {
		return a.stdin, nil
	}
	if a.stdinUser != "" {
		return nil, sdk.Invalid("", "standard input cannot hold both %s and %s; put one of them in a file", a.stdinUser, what)
	}
	a.stdinUser = what
	return a.stdin, nil
}

// atExit sees to it that resource is closed, even if a signal ends the program
// while its user is blocked.
func (a *app) atExit(resource io.Closer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.cleanups = append(a.cleanups, func() { _ = resource.Close() })
}

// finish tidies up after a command that ended in err, and returns the exit code.
func (a *app) finish(err error) int {
	a.mu.Lock()
	cleanups, interim := a.cleanups, a.interim
	a.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
	if err != nil && !errors.Is(err, errClosedPipe) {
		fmt.Fprintf(a.stderr, "tqmc-host: %v\n", err)
	}
	code := exitCode(err)
	if code > exitSignal && interim != nil {
		fmt.Fprintln(a.stderr, "The last complete estimate, which has not reached the tolerance:")
		_ = writeEstimate(a.stderr, *interim) // There is nowhere else to report a failure.
	}
	for _, hint := range a.hints(err) {
		fmt.Fprintln(a.stderr, hint)
	}
	return code
}

// hints returns lines that may help the user to mend err.
func (a *app) hints(err error) (lines []string) {
	if errors.Is(err, quadrature.ErrWidened) {
		return []string{"To keep the points from going so far, give --widen 1."}
	}
	if exitCode(err) != exitUsage {
		return nil
	}
	if errors.Is(err, sdk.ErrNoPlugin) {
		lines = append(lines, "For a plugin of your own, name its directory with --plugin-dir.")
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.inForce) > 0 { // The fault may lie in a setting that the user has forgotten.
		lines = append(lines, "Settings in force: "+strings.Join(a.inForce, "; "))
	}
	return lines
}
