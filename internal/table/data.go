package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// The limits on a table that is read whole.
const (
	maxDataColumns = 2000
	maxDataValues  = 1 << 28
)

// ErrMissing is matched by the error for a missing value, which
// Selection.DropMissing would pass over.
var ErrMissing = errors.New("a value is missing")

// Data is a whole table of observations or draws.
type Data struct {
	Dim     int
	Points  []float64 // column k of row i is at i*Dim+k; all are finite
	Weights []float64 // one for each row, or nil
	Names   []string  // distinct, or nil if the columns have none but x1, x2, ...
	Notes   []string  // what was left out or assumed; each names the file
}

// Rows returns the number of rows.
func (d *Data) Rows() int { return len(d.Points) / d.Dim }

// A Selection says which part of a table to read.
type Selection struct {
	// Columns are headings, numbers from 1, or ranges such as 2-5. A vector's name,
	// such as theta, stands for theta.1, theta.2 and so on. With none, every column
	// of numbers is read, but for an index and a sampler's own columns.
	Columns []string
	// Prefer stands in for empty Columns if the header has all of these names.
	Prefer []string
	// Weights is the column of weights. If it is empty, a column is taken for the
	// weights only if it clearly is that.
	Weights string
	// DropMissing leaves out the rows that lack a selected value.
	DropMissing bool
	// Names are the header of a table that has none, if there is one for each of
	// its columns. Otherwise they rename the columns that are read.
	Names []string
}

// A dataSource is a table whose columns are known.
type dataSource interface {
	// next fills row with the given columns of the next row, with NaN for a missing
	// value. It returns io.EOF at the end.
	next(row []float64, columns []int) error
	// place says where the last row is.
	place() string
}

// errWarmUpEnded says that the rows so far were a sampler's warm-up.
var errWarmUpEnded = errors.New("the warm-up ended")

// errNewChain says that another chain's rows follow.
var errNewChain = errors.New("a chain began")

// ReadData reads the table at path, or on stdin if path is "-". Unlike [Open],
// it finds the number of columns for itself. Its errors name the file, and wrap
// an [*sdk.InputError] if the fault is in the table.
func ReadData(path string, stdin io.Reader, selection Selection) (*Data, error) {
	file, err := textfile.Open(path, stdin)
	if err != nil {
		return nil, err
	}
	r := &Reader{name: textfile.Name(path), file: file}
	defer func() { _ = r.Close() }()
	d, err := r.readData(file, selection)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.name, err)
	}
	for i, note := range d.Notes {
		d.Notes[i] = r.name + ": " + note
	}
	return d, nil
}

func (r *Reader) readData(file io.Reader, selection Selection) (*Data, error) {
	var (
		source dataSource
		s      *schema
		err    error
	)
	buffered := bufio.NewReader(file)
	if magic, _ := buffered.Peek(len(npy.Magic)); string(magic) == npy.Magic {
		source, s, err = r.openArrayData(buffered, file)
	} else {
		source, s, err = openTextData(buffered)
	}
	if err != nil {
		return nil, err
	}
	if err := s.choose(selection); err != nil {
		return nil, err
	}
	values, err := s.gather(source, selection.DropMissing)
	if err != nil {
		return nil, err
	}
	return s.data(values, selection.Weights != "")
}

// gather returns the chosen columns of all the rows.
func (s *schema) gather(source dataSource, dropMissing bool) ([]float64, error) {
	width := len(s.chosen)
	if s.rows > maxDataValues/width {
		return nil, errTooMuchData
	}
	values := pile{last: make([]float64, 0, s.rows*width)}
	row, missing := make([]float64, width), make([]int, width)
	chainStart, dropped, warmUp := 0, 0, 0
	for {
		switch err := source.next(row, s.chosen); {
		case err == nil:
		case errors.Is(err, io.EOF):
			s.noteDropped(missing, dropped, warmUp)
			return values.join(), nil
		case errors.Is(err, errWarmUpEnded):
			warmUp += (values.len() - chainStart) / width
			values.truncate(chainStart)
			continue
		case errors.Is(err, errNewChain):
			chainStart = values.len()
			continue
		default:
			return nil, err
		}
		switch k := slices.IndexFunc(row, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) }); {
		case k < 0 && values.len()+width > maxDataValues:
			return nil, errTooMuchData
		case k < 0:
			values.add(row)
		case !math.IsNaN(row[k]):
			return nil, sdk.Invalid(source.place()+", "+s.label(s.chosen[k]), "%v is not allowed; give a finite number, or remove the row", row[k])
		case !dropMissing:
			return nil, &sdk.InputError{Field: source.place() + ", " + s.label(s.chosen[k]), Reason: "the value is missing; fill it in, or leave out the column or the row", Err: ErrMissing}
		default:
			missing[k]++
			dropped++
		}
	}
}

var errTooMuchData = sdk.Invalid("", "it holds more than the limit of %d values; use a random sample of the rows", maxDataValues)

func (s *schema) noteDropped(missing []int, dropped, warmUp int) {
	if dropped > 0 {
		s.note("leaving out %s with a missing value, most often in %s", counted(dropped, "row"), s.label(s.chosen[slices.Index(missing, slices.Max(missing))]))
	}
	if warmUp > 0 {
		s.note("leaving out %s of warm-up", counted(warmUp, "row"))
	}
}

// A pile collects an unknown number of values. Growing one slice would leave
// several times their size as garbage.
type pile struct {
	full [][]float64
	size int // of the full pieces
	last []float64
}

func (p *pile) len() int { return p.size + len(p.last) }

func (p *pile) add(row []float64) {
	const piece = 1 << 15
	if len(p.last)+len(row) > cap(p.last) {
		p.full, p.size, p.last = append(p.full, p.last), p.len(), make([]float64, 0, piece)
	}
	p.last = append(p.last, row...)
}

func (p *pile) truncate(n int) {
	for p.size > n {
		p.full, p.last = p.full[:len(p.full)-1], p.full[len(p.full)-1]
		p.size -= len(p.last)
	}
	p.last = p.last[:n-p.size]
}

func (p *pile) join() []float64 {
	if p.size == 0 {
		return p.last
	}
	return slices.Concat(append(p.full, p.last)...)
}

// arrayData reads a NumPy array a row at a time.
type arrayData struct {
	*arraySource
	buffer, unread []float64
	row            int
}

func (r *Reader) openArrayData(stream, file io.Reader) (dataSource, *schema, error) {
	a, err := r.openArraySource(stream, file, func(shape []int) (rows, columns int, err error) {
		switch {
		case slices.Contains(shape, 0):
			return 0, 0, noPoints()
		case len(shape) == 1:
			return shape[0], 1, nil
		case len(shape) != 2:
			return 0, 0, sdk.Invalid("", "the array has the shape %s; reshape it to one row for each observation", npy.FormatShape(shape))
		case shape[1] > maxLineSize:
			return 0, 0, tooManyColumns(shape[1])
		}
		return shape[0], shape[1], nil
	})
	if err != nil {
		return nil, nil, err
	}
	s := &schema{columns: make([]column, a.columns)}
	if _, sized := textfile.Size(file); sized || a.rows > maxDataValues {
		s.rows = a.rows
	}
	return &arrayData{arraySource: a, buffer: make([]float64, max(1<<14, a.columns))}, s, nil
}

func (a *arrayData) next(row []float64, columns []int) error {
	if len(a.unread) == 0 {
		n, err := a.readAny(a.buffer)
		if err != nil {
			return err
		}
		if a.unread = a.buffer[:n*a.columns]; n == 0 {
			return io.EOF
		}
	}
	for k, column := range columns {
		row[k] = a.unread[column]
	}
	a.unread, a.row = a.unread[a.columns:], a.row+1
	return nil
}

func (a *arrayData) place() string { return fmt.Sprint("row ", a.row) }
