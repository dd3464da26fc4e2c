package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// A Writer writes a table. Callers defer Close, and call Commit after the last
// block.
type Writer struct {
	shape     Shape
	names     []string
	array     bool // .npy, not text
	separator byte

	out   io.Writer
	file  *atomicfile.File // nil for standard output
	spool *spool           // holds an array for a pipe until its length is known
	begun bool
	rows  int64

	buffers sync.Pool
}

// A Block is an encoded chunk. It can be written once.
type Block struct {
	data *[]byte
	rows int
}

// Rows returns the number of points in the block.
func (b Block) Rows() int { return b.rows }

// otherFormats are extensions that would mislead if the file held CSV.
var otherFormats = []string{".npz", ".json", ".yaml", ".yml", ".toml", ".xlsx", ".xls", ".mat", ".parquet", ".h5", ".gz", ".zip"}

// Create starts a table at path, or on stdout if path is "" or "-". It is a
// NumPy array if the extension is .npy, has tabs if it is .tsv, and is
// otherwise CSV.
func Create(path string, stdout io.Writer, shape Shape) (*Writer, error) {
	ext := textfile.Ext(path)
	if slices.Contains(otherFormats, ext) {
		return nil, sdk.Invalid(path, "points cannot be written as %s; end the name in .csv, .tsv or .npy", ext)
	}
	w := To(stdout, ext, shape)
	if path == "" || path == "-" {
		return w, nil
	}
	var err error
	if w.file, err = atomicfile.Create(path); err != nil {
		return nil, err
	}
	w.out = w.file
	if w.array && shape.Rows == UnknownRows && w.file.Direct() {
		if w.spool, err = newSpool(); err != nil {
			_ = w.Close()
			return nil, err
		}
		w.out = w.spool
	}
	return w, nil
}

// To starts a table on a stream, in the format that an extension stands for. An
// array's number of rows must be known.
func To(out io.Writer, ext string, shape Shape) *Writer {
	w := &Writer{shape: shape, array: ext == ".npy", separator: ',', out: out}
	w.buffers.New = func() any { return new([]byte) }
	if ext == ".tsv" {
		w.separator = '\t'
	}
	return w
}

// SetNames gives the coordinates headings other than x1 to xd, unless names is
// nil. It comes before the first Write.
func (w *Writer) SetNames(names []string) { w.names = names }

// Encode formats a chunk. Unlike the other methods, it may be called from
// several goroutines at once.
func (w *Writer) Encode(c Chunk) Block {
	rows := len(c.Points) / w.shape.Dim
	if rows*w.shape.Dim != len(c.Points) || len(c.Points)+len(c.Weights) != rows*w.shape.columns() {
		panic("table: the chunk does not have the table's columns")
	}
	data := w.buffers.Get().(*[]byte)
	if w.array {
		*data = w.appendArray((*data)[:0], c)
	} else {
		*data = w.appendText((*data)[:0], c)
	}
	return Block{data, rows}
}

func (w *Writer) appendArray(dst []byte, c Chunk) []byte {
	dst = slices.Grow(dst, 8*(len(c.Points)+len(c.Weights)))
	if !w.shape.Weighted {
		return npy.Append(dst, c.Points...)
	}
	dim := w.shape.Dim
	for i, weight := range c.Weights {
		dst = npy.Append(npy.Append(dst, c.Points[i*dim:(i+1)*dim]...), weight)
	}
	return dst
}

// maxNumberSize is the length of the longest number, with its separator.
const maxNumberSize = len("-1.2345678901234567e-308,")

func (w *Writer) appendText(dst []byte, c Chunk) []byte {
	dst = slices.Grow(dst, maxNumberSize*(len(c.Points)+len(c.Weights)))
	dim := w.shape.Dim
	var weight []byte // most rules repeat one, so its text is kept
	for i := range len(c.Points) / dim {
		for _, x := range c.Points[i*dim : (i+1)*dim] {
			dst = append(strconv.AppendFloat(dst, x, 'g', -1, 64), w.separator)
		}
		if !w.shape.Weighted {
			dst[len(dst)-1] = '\n'
			continue
		}
		if i == 0 || math.Float64bits(c.Weights[i]) != math.Float64bits(c.Weights[i-1]) {
			weight = append(strconv.AppendFloat(weight[:0], c.Weights[i], 'g', -1, 64), '\n')
		}
		dst = append(dst, weight...)
	}
	return dst
}

// Write appends a block to the table.
func (w *Writer) Write(b Block) error {
	defer w.buffers.Put(b.data)
	if err := w.begin(); err != nil {
		return err
	}
	w.rows += int64(b.rows)
	_, err := w.out.Write(*b.data)
	return err
}

// begin writes the header. It waits for the first block, so that a run that
// fails at once prints nothing.
func (w *Writer) begin() error {
	if w.begun {
		return nil
	}
	w.begun = true
	_, err := w.out.Write(w.header())
	return err
}

func (w *Writer) header() []byte {
	if w.array {
		return npy.MatrixHeader(w.shape.Rows, w.shape.columns())
	}
	var header []byte
	for k := range w.shape.Dim {
		heading := coordinateName(k)
		if w.names != nil {
			heading = Heading(w.names[k])
		}
		header = append(append(header, heading...), w.separator)
	}
	if w.shape.Weighted {
		return append(header, weightHeading(w.names)+"\n"...)
	}
	return append(header[:len(header)-1], '\n')
}

// Commit completes the table. A file appears only now.
func (w *Writer) Commit() error {
	if err := w.begin(); err != nil {
		return err
	}
	if w.shape.Rows != UnknownRows && w.shape.Rows != w.rows {
		return fmt.Errorf("the table should have %d rows, but %d were written", w.shape.Rows, w.rows)
	}
	if w.array && w.shape.Rows == UnknownRows {
		if err := w.recordRows(); err != nil {
			return err
		}
	}
	if w.file == nil {
		return nil
	}
	return w.file.Commit()
}

// recordRows revises an array's header now that its length is known.
func (w *Writer) recordRows() error {
	w.shape.Rows = w.rows
	if w.file == nil {
		return errors.New("an array on a stream needs its number of rows beforehand")
	}
	if w.spool == nil {
		_, err := w.file.WriteAt(w.header(), 0)
		return err
	}
	if _, err := w.spool.WriteAt(w.header(), 0); err != nil {
		return err
	}
	_, err := io.Copy(w.file, io.NewSectionReader(w.spool, 0, math.MaxInt64))
	return err
}

// Close discards the file, unless it was committed.
func (w *Writer) Close() error {
	w.spool.discard()
	if w.file == nil {
		return nil
	}
	return w.file.Close()
}
