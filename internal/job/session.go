package job

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// Stdio is the path that stands for standard input or output.
const Stdio = textfile.Stdin

// A session is one request being run.
type session struct {
	Request
	env    Environment
	target *mixture // See targetMixture.

	screening screening
	runPath   string   // the run directory, once it is open
	tables    []*sheet // the functions whose values the user fills in

	mu   sync.Mutex
	held []io.Closer
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// hold sees to it that resource is closed when the job ends, or is abandoned.
// The function returned closes it sooner.
func (s *session) hold(resource io.Closer) (closeNow func()) {
	once := closerFunc(sync.OnceValue(resource.Close))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = append(s.held, once)
	if s.env.Hold != nil {
		s.env.Hold(once)
	}
	return func() { _ = once() }
}

func (s *session) close() {
	for _, resource := range slices.Backward(s.held) {
		_ = resource.Close() // Whoever needs the outcome has closed it already.
	}
}

// input returns the reader that goes with path to a function that opens files,
// as its standard input. What says what the file holds.
func (s *session) input(path, what string) (io.Reader, error) {
	if contents, ok := s.Files[path]; ok {
		return textfile.Inline{Reader: bytes.NewReader(contents)}, nil
	}
	switch {
	case path != Stdio:
		return nil, nil
	case s.env.Stdin == nil:
		return nil, sdk.Invalid("", "there is no standard input to hold %s; name a file", what)
	}
	return s.env.Stdin(what)
}

// stream returns the writer that stands for an output path, or nil for a file.
func (env Environment) stream(path string) io.Writer {
	if w, ok := env.Outputs[path]; ok || path != "" && path != Stdio {
		return w
	}
	if env.Stdout == nil {
		return io.Discard
	}
	return env.Stdout
}

// CheckWritable spares the user a long run whose result has nowhere to go.
func (env Environment) CheckWritable(path string) error {
	if env.stream(path) != nil {
		return nil
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil // To open and close a named pipe would end its reader's input.
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	return file.Close()
}

// WriteFile calls write with the stream that path stands for, or else with a
// file that appears at path only if write succeeds.
func (env Environment) WriteFile(path string, write func(io.Writer) error) error {
	if w := env.stream(path); w != nil {
		return writeBuffered(w, write)
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	discard := closerFunc(sync.OnceValue(file.Close))
	defer func() { _ = discard() }()
	if env.Hold != nil {
		env.Hold(discard)
	}
	if err := writeBuffered(file, write); err != nil {
		return err
	}
	return file.Commit()
}

// writeBuffered also reports the write errors that write did not check for.
func writeBuffered(w io.Writer, write func(io.Writer) error) error {
	buffered := bufio.NewWriter(w)
	if err := write(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// checkFigurePath tries a path for writeFigure before the work, unless it is "".
func (s *session) checkFigurePath(path string) error {
	if path == "" {
		return nil
	}
	if _, err := plots.FormatOf(path); err != nil {
		return err
	}
	return s.env.CheckWritable(path)
}

// writeFigure draws a figure in the format that its path names.
func (s *session) writeFigure(path string, figure plots.Figure) error {
	format, err := plots.FormatOf(path)
	if err != nil {
		return err
	}
	return s.env.WriteFile(path, func(w io.Writer) error { return figure.Write(w, format) })
}
