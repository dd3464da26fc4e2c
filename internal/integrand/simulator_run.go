package integrand

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tqmc/tqmc/internal/integrand/shell"
	"github.com/tqmc/tqmc/internal/integrand/template"
)

const (
	// The files in a scratch directory that take what the command prints.
	stdoutName, stderrName = "tqmc-stdout.txt", "tqmc-stderr.txt"
	// maxKept bounds the directories of failed points, which may be large.
	maxKept = 20
)

var errTimeLimit = errors.New("the time limit was reached")

func (m *simulation) scratch() string { return cmp.Or(m.Scratch, os.TempDir()) }

func (m *simulation) makeRoot() (string, error) {
	parent := m.absolute(m.scratch())
	err := os.MkdirAll(parent, 0o777)
	if err != nil {
		return "", err
	}
	root, err := os.MkdirTemp(parent, "tqmc-scratch-")
	if err == nil {
		m.made.Store(&root)
	}
	return root, err
}

func (m *simulation) evaluate(ctx context.Context, x []float64) ([]float64, error) {
	root, err := m.root()
	if err != nil {
		return nil, fmt.Errorf("making a scratch directory: %w", err)
	}
	for attempt := 1; ; attempt++ {
		dir := filepath.Join(root, fmt.Sprintf("%06d", m.attempts.Add(1)))
		values, err := m.attempt(ctx, dir, x)
		failure, failed := errors.AsType[*pointError](err)
		last := !failed || attempt > m.Retries
		if failed && last && attempt > 1 {
			failure.event += fmt.Sprintf(" in the last of %d attempts", attempt)
		}
		if failed && (m.Keep || last && m.kept.Add(1) <= maxKept) {
			failure.details += "\nits files are in " + dir
		} else if !m.Keep {
			_ = os.RemoveAll(dir) // what cannot be removed harms no value
		}
		if last {
			return values, err
		}
		m.Notef("%s %s at %s; trying again", m.name, failure.event, abridge(describePoint(x), 200))
	}
}

// attempt runs the command at x in a new directory, and reads its result.
func (m *simulation) attempt(ctx context.Context, dir string, x []float64) ([]float64, error) {
	env, err := m.furnish(dir, x)
	if err != nil {
		return nil, fmt.Errorf("preparing the input of %s at %s: %w", m.name, describePoint(x), err)
	}
	status, err := m.run(ctx, dir, env)
	if err != nil {
		return nil, err
	}
	failure := &pointError{model: m.name, x: x}
	switch {
	case errors.Is(status, errTimeLimit):
		failure.event = fmt.Sprintf("passed its time limit of %v", m.TimeLimit)
	case !started(status):
		return nil, valueError(fmt.Sprintf("%s could not be started%s%s", m.name, cmp.Or(m.missingInput(dir), startAdvice(status)), m.lastWords(dir)))
	case status != nil:
		failure.event = "ended with " + status.Error()
	default:
		values, err := m.result(dir, x)
		if !errors.As(err, &failure) {
			return values, err
		}
	}
	failure.advice += m.missingInput(dir)
	failure.details = m.lastWords(dir)
	return nil, failure
}

// furnish makes dir with the input files for x, and returns the command's variables.
func (m *simulation) furnish(dir string, x []float64) (env []string, err error) {
	if err := os.Mkdir(dir, 0o777); err != nil {
		return nil, err
	}
	for _, path := range m.Copies {
		if err := copyInto(dir, m.absolute(path)); err != nil {
			return nil, err
		}
	}
	if m.ResultFile != "" { // A copy of an old result must not pass for this point's.
		if err := os.RemoveAll(filepath.Join(dir, m.ResultFile)); err != nil {
			return nil, err
		}
	}
	for _, input := range m.inputs {
		text, err := template.Fill(input.text, input.placeholders, x, m.here)
		if err != nil {
			return nil, valueError(err.Error())
		}
		path := filepath.Join(dir, input.name)
		// A copied directory may have put a link there, to a file that all points share.
		if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o777), os.RemoveAll(path), os.WriteFile(path, text, input.mode)); err != nil {
			return nil, err
		}
	}
	env = append(os.Environ(), hereVariable+"="+m.here, "PWD="+dir)
	for i, p := range m.arguments {
		values, err := p.Values(x)
		if err != nil {
			return nil, valueError(err.Error())
		}
		for j, value := range values {
			env = append(env, valueVariable(i, j)+"="+value)
		}
	}
	return env, nil
}

func copyInto(dir, path string) error {
	target := filepath.Join(dir, filepath.Base(path))
	source, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	info, err := source.Stat()
	if err != nil {
		return err
	} else if info.IsDir() {
		return os.CopyFS(target, os.DirFS(path))
	}
	file, err := os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_EXCL, info.Mode().Perm()|0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, source)
	return errors.Join(err, file.Close())
}

// run returns how the command ended, and leaves nothing that it started running.
// The error is for a fault that is not the command's.
func (m *simulation) run(ctx context.Context, dir string, env []string) (status, err error) {
	cmd := shellCommand(m.script)
	cmd.Dir, cmd.Env = dir, env
	for name, stream := range map[string]*io.Writer{stdoutName: &cmd.Stdout, stderrName: &cmd.Stderr} {
		file, err := os.Create(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // only the command writes to it
		*stream = file
	}
	family, err := startFamily(cmd)
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", m.name, err)
	}
	exited := make(chan struct{})
	var exit error
	go func() {
		exit = cmd.Wait()
		close(exited)
	}()
	defer family.end(exited)
	limit := time.NewTimer(cmp.Or(m.TimeLimit, forever))
	defer limit.Stop()
	select {
	case <-exited:
		return exit, context.Cause(ctx)
	case <-limit.C:
		return errTimeLimit, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// lastWords quotes the end of the standard error or, if that is empty, of the output.
func (m *simulation) lastWords(dir string) string {
	stderr, _ := readEnd(filepath.Join(dir, stderrName), maxTail)
	stdout, _ := readEnd(filepath.Join(dir, stdoutName), maxTail/4)
	return cmp.Or(lastWords(stderr), lastWords(stdout))
}

// missingInput points out a file that the command names, and that was left behind.
func (m *simulation) missingInput(dir string) string {
	scripts := shell.Scripts(m.Command)
	for _, word := range shell.Words(m.Command) {
		if !filepath.IsLocal(word) || slices.Contains(scripts, filepath.Clean(word)) || word == m.ResultFile {
			continue
		}
		_, outside := os.Stat(m.absolute(word))
		if _, inside := os.Stat(filepath.Join(dir, word)); outside == nil && inside != nil {
			return fmt.Sprintf("; it runs in a scratch directory, which has no %s: write {here}/%[1]s, or have it copied", word)
		}
	}
	return ""
}
