package cli

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tqmc/tqmc/internal/caller"
	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/sdk"
)

// A pipe is the program for which a command is run, in place of a person. Its
// keywords go through the command's own flags, so every command is open to it.
type pipe struct {
	conn *caller.Conn
	call caller.Call

	mu           sync.Mutex
	lastProgress time.Time
}

// progressInterval keeps a fast job from spending its time on reports.
const progressInterval = 100 * time.Millisecond

func newPipeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:    "pipe",
		Short:  "Run one command for the Python package, over standard input and output",
		Hidden: true,
		Args:   exactly(),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			p := &pipe{conn: caller.New(a.stdin, a.stdout)}
			if p.call, err = p.conn.ReadCall(); err != nil {
				return err
			}
			go func() {
				_ = p.conn.Listen() // Whatever the reason, nobody is left to tell.
				a.signals <- syscall.SIGHUP
			}()
			return p.conn.Send("end", p.describe(a, p.run(cmd.Context(), a)), nil)
		},
	}
}

// run runs the call as a command line whose streams are frames.
func (p *pipe) run(ctx context.Context, a *app) error {
	a.pipe, a.stdin = p, strings.NewReader("")
	a.stdout = resultStream{Writer: p.conn.Writer("text", nil)}
	a.stderr.out, a.stderr.terminal = p.conn.Writer("stderr", nil), false
	root := newRootCommand(a)
	cmd, _, err := root.Find([]string{p.call.Command})
	if err != nil {
		return err
	}
	args := []string{p.call.Command}
	for _, name := range slices.Sorted(maps.Keys(p.call.Options)) {
		lists, flag := p.call.Options[name], cmd.Flag(name)
		if flag == nil && len(name) == 1 {
			if flag = cmd.Flags().ShorthandLookup(name); flag != nil {
				name = flag.Name
			}
		}
		for _, values := range lists {
			for _, text := range flagTexts(flag, values) {
				args = append(args, "--"+name+"="+text)
			}
		}
	}
	root.SetArgs(slices.Concat(args, []string{"--"}, p.call.Arguments))
	return root.ExecuteContext(ctx)
}

// flagTexts returns a list of values as it is written after a flag, once for each
// time that the flag is given. A flag that is nil is for the parser to refuse.
func flagTexts(flag *pflag.Flag, values []string) []string {
	if flag == nil || len(values) == 0 {
		return values
	}
	switch flag.Value.Type() {
	case "stringArray":
		return values
	case "stringSlice":
		var line strings.Builder
		_ = csv.NewWriter(&line).WriteAll([][]string{values}) // A builder takes any write.
		return []string{strings.TrimSuffix(line.String(), "\n")}
	}
	return []string{strings.Join(values, ",")}
}

// An ending says how a call ended.
type ending struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (p *pipe) describe(a *app, err error) ending {
	if err == nil {
		return ending{}
	}
	message := err.Error()
	if usage, ok := errors.AsType[*usageError](err); ok {
		message = usage.reason
	}
	return ending{exitCode(err), strings.Join(append([]string{message}, a.hints(err)...), "\n")}
}

// runJob is [job.Run] with the caller's functions and files. It sends the result.
func (p *pipe) runJob(ctx context.Context, request job.Request, env job.Environment) (job.Outcome, error) {
	request.Files = p.call.Files
	env.Integrand, env.Target, env.Outputs = p.conn.Function("integrand"), p.conn.Function("target"), map[string]io.Writer{}
	for _, path := range p.call.Outputs {
		env.Outputs[path] = p.conn.Writer("output", path)
	}
	for _, own := range []struct {
		role, id string
		function *job.Function
	}{{"integrand", p.call.Integrand, &request.Integrand}, {"target", p.call.Target, &request.Target}} {
		if own.id == "" {
			continue
		}
		if !reflect.ValueOf(*own.function).IsZero() {
			return job.Outcome{}, sdk.Invalid("", "the %s is given both as a function and by a keyword; keep one", own.role)
		}
		own.function.Memory = own.id
	}
	outcome, err := job.Run(ctx, request, env)
	if err != nil {
		return outcome, err
	}
	return outcome, p.conn.Send("result", outcome.Result, nil)
}

// show sends an event. If the caller has gone, the job is being stopped anyway.
func (p *pipe) show(event job.Event) {
	switch event := event.(type) {
	case job.Note:
		_ = p.conn.Send("note", event, nil)
	case job.Warning:
		_ = p.conn.Send("warning", event, nil)
	case job.Interim:
		var text bytes.Buffer
		_ = writeEstimate(&text, event.Estimate)
		_ = p.conn.Send("interim", nil, text.Bytes())
	case job.Progress:
		p.mu.Lock()
		defer p.mu.Unlock()
		if !event.Ended && time.Since(p.lastProgress) >= progressInterval {
			p.lastProgress = time.Now()
			_ = p.conn.Send("progress", event, nil)
		}
	}
}
