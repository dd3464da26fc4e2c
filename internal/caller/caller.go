// Package caller talks to a program that runs one job through this one's
// standard input and output, as the Python package does.
//
// Both directions carry frames: the lengths of a head and of a payload as two
// little-endian uint64, then the head, which is a JSON object with a "kind", and
// then the payload. Numbers in a payload are little-endian float64. The caller
// sends a "file" for each input in its memory, then a "call", and after that
// only "values", in the order in which "evaluate" asked for them. The host's
// last frame is "end". The two ship together, so the format may change.
package caller

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
)

// version changes with the frames, so that a mismatched pair says so.
const version = 1

// The limits on a frame.
const (
	maxHead    = 1 << 26
	maxPayload = 1 << 40
)

// bufferSize lets a usual batch cross in one system call.
const bufferSize = 1 << 19

// A Call is the job that the caller wants.
type Call struct {
	Version   int      `json:"version"`
	Command   string   `json:"command"`
	Arguments []string `json:"arguments"`
	// Options has the values of flags, by their names: a list for each time that the
	// flag is given.
	Options map[string][][]string `json:"options"`
	// Integrand and Target, unless empty, identify functions that the caller evaluates.
	Integrand string `json:"integrand"`
	Target    string `json:"target"`
	// Outputs are the paths whose contents go to the caller.
	Outputs []string `json:"outputs"`

	// Files has the inputs from the caller's memory, by path.
	Files map[string][]byte `json:"-"`
}

// A Conn is the connection to the caller. It is safe for concurrent use.
type Conn struct {
	in *bufio.Reader

	sending sync.Mutex
	out     *bufio.Writer
	encoded []byte // the last points, whose memory the next ones reuse

	waiting sync.Mutex
	awaited []chan []byte // in the order of their requests
}

// New returns the connection that reads in and writes out.
func New(in io.Reader, out io.Writer) *Conn {
	return &Conn{in: bufio.NewReaderSize(in, bufferSize), out: bufio.NewWriterSize(out, bufferSize)}
}

// ReadCall reads the frames that describe the job.
func (c *Conn) ReadCall() (Call, error) {
	files := map[string][]byte{}
	for {
		var head struct {
			Kind, Path string
			Call
		}
		payload, err := c.read(&head)
		switch {
		case err != nil:
			return Call{}, fmt.Errorf("reading the call: %w", err)
		case head.Kind == "file":
			files[head.Path] = payload
		case head.Kind != "call" || head.Version != version:
			return Call{}, errors.New("the caller is of another release than this host; use the two from one release")
		default:
			head.Files = files
			return head.Call, nil
		}
	}
}

func (c *Conn) read(head any) (payload []byte, err error) {
	var sizes [2]uint64
	if err := binary.Read(c.in, binary.LittleEndian, &sizes); err != nil {
		return nil, err
	}
	if sizes[0] > maxHead || sizes[1] > maxPayload {
		return nil, errors.New("the input is not a frame")
	}
	text, err := c.readBytes(sizes[0])
	if err == nil {
		err = json.Unmarshal(text, head)
	}
	if err != nil {
		return nil, err
	}
	return c.readBytes(sizes[1])
}

// readBytes trusts a declared size only so far, and beyond that grows as bytes arrive.
func (c *Conn) readBytes(size uint64) ([]byte, error) {
	const trusted = 1 << 28
	buffer := bytes.NewBuffer(make([]byte, 0, min(size, trusted)+bytes.MinRead))
	_, err := io.CopyN(buffer, c.in, int64(size))
	return buffer.Bytes(), err
}

// Send writes a frame whose head has the kind, and the body under that key.
func (c *Conn) Send(kind string, body any, payload []byte) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	return c.write(kind, body, payload)
}

func (c *Conn) write(kind string, body any, payload []byte) error {
	head, err := json.Marshal(struct {
		Kind string `json:"kind"`
		Body any    `json:"body"`
	}{kind, body})
	if err != nil {
		return err
	}
	// The writer keeps its first error for Flush.
	_ = binary.Write(c.out, binary.LittleEndian, []uint64{uint64(len(head)), uint64(len(payload))})
	_, _ = c.out.Write(head)
	_, _ = c.out.Write(payload)
	return c.out.Flush()
}

// Writer returns a writer whose bytes are the payloads of such frames.
func (c *Conn) Writer(kind string, body any) io.Writer { return frameWriter{c, kind, body} }

type frameWriter struct {
	conn *Conn
	kind string
	body any
}

func (w frameWriter) Write(data []byte) (int, error) {
	if err := w.conn.Send(w.kind, w.body, data); err != nil {
		return 0, err
	}
	return len(data), nil
}
