package table

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"sync"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// A Reader reads a table once, from first row to last. Its errors name the
// file, and wrap an [*sdk.InputError] if the fault is in the table.
type Reader struct {
	name   string
	file   io.Closer
	shape  Shape
	names  []string
	notes  []string
	source source
	spool  *spool
	spare  sync.Pool // of *Chunk
}

// A source reads one format.
type source interface {
	// read fills dst with whole rows, weight last, and returns their number,
	// which is 0 at the end.
	read(dst []float64) (int, error)
}

// Open opens the table of points in dim dimensions at path, or on stdin if path
// is "-". Its content, not its name, tells the format.
func Open(path string, stdin io.Reader, dim int) (*Reader, error) {
	return OpenNamed(path, stdin, dim, nil)
}

// OpenNamed is [Open] for coordinates that may have names. If the header has
// them, they pick the columns.
func OpenNamed(path string, stdin io.Reader, dim int, names []string) (*Reader, error) {
	file, err := textfile.Open(path, stdin)
	if err != nil {
		return nil, err
	}
	r := &Reader{name: textfile.Name(path), file: file, names: names, shape: Shape{Dim: dim, Rows: UnknownRows}}
	buffered := bufio.NewReader(file)
	if magic, _ := buffered.Peek(len(npy.Magic)); string(magic) == npy.Magic {
		err = r.openArray(buffered, file)
	} else {
		err = r.openText(buffered)
	}
	if err != nil {
		_ = r.Close()
		return nil, fmt.Errorf("%s: %w", r.name, err)
	}
	return r, nil
}

// Shape returns the table's shape. The rows of a long text are UnknownRows.
func (r *Reader) Shape() Shape { return r.shape }

// Notes returns what the user should know about how the table is being read.
func (r *Reader) Notes() []string { return r.notes }

// Chunks yields the rows, up to size at a time, in slices that the caller may
// keep. Every value is finite. It stops after an error.
func (r *Reader) Chunks(size int) iter.Seq2[Chunk, error] {
	return func(yield func(Chunk, error) bool) {
		for {
			var c Chunk
			if spare, ok := r.spare.Get().(*Chunk); ok {
				c = *spare
			}
			c.Points = resize(c.Points, size*r.shape.columns())
			rows, err := r.source.read(c.Points)
			if err != nil {
				yield(Chunk{}, fmt.Errorf("%s: %w", r.name, err))
				return
			}
			if rows == 0 || !yield(r.splitWeights(c, rows), nil) {
				return
			}
		}
	}
}

// Recycle takes back a chunk that the caller has done with, which saves fresh
// memory for a later one. It may be called from any goroutine.
func (r *Reader) Recycle(c Chunk) { r.spare.Put(&c) }

// splitWeights moves the weights out of c.Points, which holds whole rows.
func (r *Reader) splitWeights(c Chunk, rows int) Chunk {
	dim := r.shape.Dim
	if r.shape.Weighted {
		c.Weights = resize(c.Weights, rows)
		for i := range rows {
			row := c.Points[i*(dim+1) : (i+1)*(dim+1)]
			c.Weights[i] = row[dim]
			copy(c.Points[i*dim:], row[:dim])
		}
	}
	c.Points = c.Points[:rows*dim]
	return c
}

// Close closes the file.
func (r *Reader) Close() error {
	r.spool.discard()
	return r.file.Close()
}

func noPoints() error {
	return sdk.Invalid("", "it holds no points; give one row of numbers for each point")
}
