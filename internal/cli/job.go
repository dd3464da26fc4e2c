package cli

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/sdk"
)

// jobFlags bind a command's flags to the fields of a request. Each add method
// adds a group of flags that several commands share.
type jobFlags struct {
	job.Request
	app    *app
	cmd    *cobra.Command
	asJSON bool
	// completions finish the request, and check it, once the flags have their values.
	completions []func() error
}

// bind returns the flags of cmd, which runs the given command.
func (a *app) bind(cmd *cobra.Command, command job.Command) *jobFlags {
	return &jobFlags{Request: job.Request{Command: command}, app: a, cmd: cmd}
}

// beforeRun adds a step that completes or checks the request.
func (f *jobFlags) beforeRun(complete func() error) { f.completions = append(f.completions, complete) }

// run runs the job that the flags describe.
func (f *jobFlags) run() (job.Outcome, error) {
	for _, complete := range f.completions {
		if err := complete(); err != nil {
			return job.Outcome{}, err
		}
	}
	run := job.Run
	if f.app.pipe != nil {
		run = f.app.pipe.runJob
	}
	outcome, err := run(f.cmd.Context(), f.Request, f.app.environment())
	if usage, ok := errors.AsType[*job.UsageError](err); ok {
		err = usagef(f.cmd, "%s", usage.Reason)
	}
	return outcome, err
}

// environment returns what jobs take from this program.
func (a *app) environment() job.Environment {
	env := job.Environment{
		Catalog:     func() (sdk.Catalog, error) { return a.plugins() },
		Report:      a.show,
		Stdin:       func(what string) (io.Reader, error) { return a.inputFor(stdio, what) },
		Stdout:      a.stdout,
		TaskCommand: a.taskCommand,
		Detach:      lostSession,
		Hold:        a.atExit,
	}
	if !a.stderr.quiet {
		env.Stderr = a.stderr
	}
	return env
}

// show puts a job's event on standard error, or sends it down the pipe.
func (a *app) show(event job.Event) {
	if a.pipe != nil {
		a.pipe.show(event)
		return
	}
	switch event := event.(type) {
	case job.Note:
		a.notef("%s", event.Text)
	case job.Warning:
		a.warnf("%s", event.Message)
	case job.Progress:
		a.showProgress(event)
	case job.Interim:
		a.mu.Lock()
		defer a.mu.Unlock()
		a.interim = &event.Estimate
	}
}

func (a *app) showProgress(step job.Progress) {
	if a.rowsOnScreen && step.Label == job.WritingPoints {
		return // The bar would land among the rows.
	}
	a.mu.Lock()
	bar := a.bars[step.Label]
	if bar == nil {
		bar = a.progress(step.Label, step.Total)
		a.bars[step.Label] = bar
	}
	a.mu.Unlock()
	if step.Ended {
		bar.finish()
	} else {
		bar.set(step.Done, step.Total)
	}
}
