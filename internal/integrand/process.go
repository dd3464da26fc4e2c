package integrand

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

const (
	// grace is how long a process has to end when asked, before it is killed.
	grace = 2 * time.Second
	// maxLine bounds a line of output.
	maxLine = 16 << 20
	// maxTail is how much of standard error is kept for messages.
	maxTail = 2000
)

// A process is one run of a shell command, with all that it starts.
type process struct {
	input io.WriteCloser
	// lines carries whole lines, but for blank ones and comments. It is closed
	// at the end of the output, after readErr is set.
	lines   chan [][]byte
	readErr error
	used    bool // it has been given points
	spoke   bool // it has answered some

	output  *os.File
	stderr  tail
	family  *family
	exited  chan struct{}
	status  error // valid once exited is closed
	stopped chan struct{}
}

func startProcess(command string, stderr io.Writer) (*process, error) {
	p := &process{lines: make(chan [][]byte), exited: make(chan struct{}), stopped: make(chan struct{})}
	output, childOutput, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = childOutput.Close() }()
	cmd := shellCommand(command)
	// Python then streams without a call to flush. The user's own setting comes later, and wins.
	cmd.Env = append([]string{"PYTHONUNBUFFERED=1"}, os.Environ()...)
	p.output, p.stderr.echo = output, stderr
	cmd.Stdout, cmd.Stderr = childOutput, &p.stderr
	cmd.WaitDelay = grace / 4 // a grandchild may hold standard error open
	if p.input, err = cmd.StdinPipe(); err == nil {
		p.family, err = startFamily(cmd)
	}
	if err != nil {
		_ = output.Close()
		return nil, err
	}
	go p.read()
	go func() {
		if err := cmd.Wait(); cmd.ProcessState == nil || !cmd.ProcessState.Success() {
			p.status = err
			p.family.terminate() // or its children would keep the output open for ever
		}
		close(p.exited)
	}()
	return p, nil
}

func (p *process) read() {
	defer close(p.lines)
	scanner := bufio.NewScanner(p.output)
	scanner.Buffer(make([]byte, 64<<10), maxLine)
	scanner.Split(wholeLines)
	for scanner.Scan() {
		if !bytes.HasSuffix(scanner.Bytes(), []byte("\n")) {
			if <-p.exited; p.status != nil {
				return // a crash may have cut the last number short
			}
		}
		var lines [][]byte
		for line := range bytes.Lines(bytes.Clone(scanner.Bytes())) {
			if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
				lines = append(lines, line)
			}
		}
		if lines == nil {
			continue
		}
		select {
		case p.lines <- lines:
		case <-p.stopped:
			return
		}
	}
	if p.readErr = scanner.Err(); errors.Is(p.readErr, bufio.ErrTooLong) {
		p.readErr = fmt.Errorf("a line is longer than %d MiB; end each point's values with a newline", maxLine>>20)
	}
}

// wholeLines takes all the lines that have arrived at once.
func wholeLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.LastIndexByte(data, '\n') + 1
	if atEOF {
		end = len(data)
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// wait returns how the process ended, or ctx's error if that is done first.
func (p *process) wait(ctx context.Context) error {
	select {
	case <-p.exited:
		return p.status
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stop leaves neither the process nor its descendants running.
func (p *process) stop() {
	close(p.stopped)
	_ = p.input.Close()
	p.family.end(p.exited)
	_ = p.output.Close()
}

// end asks all members to end, and kills them once the first has exited or the
// grace is over.
func (f *family) end(exited <-chan struct{}) {
	f.terminate()
	select {
	case <-exited:
	case <-time.After(grace):
	}
	f.kill()
	<-exited
}

// explain adds a stopped process's last words to err, unless err is nil.
func (p *process) explain(err error) error {
	words := lastWords(p.stderr.text)
	if err == nil || words == "" {
		return err
	}
	if e, ok := errors.AsType[*pointError](err); ok {
		e.details += words
		return err
	}
	return fmt.Errorf("%w%s", err, words)
}

// lastWords quotes the end of what a program printed, for the end of a message.
func lastWords(text []byte) string {
	message := strings.TrimSpace(strings.ToValidUTF8(string(text[max(0, len(text)-maxTail):]), ""))
	if message == "" {
		return ""
	}
	return "\nits last messages were:\n  " + strings.ReplaceAll(message, "\n", "\n  ")
}

// A tail keeps the end of what is written to it.
type tail struct {
	echo io.Writer
	text []byte
}

func (t *tail) Write(text []byte) (int, error) {
	if t.echo != nil {
		_, _ = t.echo.Write(text)
	}
	t.text = append(t.text, text...)
	t.text = t.text[max(0, len(t.text)-maxTail):]
	return len(text), nil
}
