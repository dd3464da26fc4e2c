package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// arraySource reads a NumPy array.
type arraySource struct {
	npy.Type
	rows, columns int
	byRow         io.Reader   // the values in C order,
	byColumn      io.ReaderAt // or else in Fortran order

	done   int // rows read
	raw    []byte
	column []float64
}

// openArray reads from stream, which buffers file.
func (r *Reader) openArray(stream, file io.Reader) error {
	a, err := r.openArraySource(stream, file, func(shape []int) (int, int, error) { return matrixSize(shape, r.shape.Dim) })
	if err == nil {
		r.source, r.shape.Rows, r.shape.Weighted = a, int64(a.rows), a.columns > r.shape.Dim
	}
	return err
}

// openArraySource reads the header, whose shape size turns into rows and columns.
func (r *Reader) openArraySource(stream, file io.Reader, size func(shape []int) (rows, columns int, err error)) (*arraySource, error) {
	header, err := npy.ReadHeader(stream)
	if err != nil {
		return nil, err
	}
	if !header.Type.Numeric() {
		return nil, sdk.Invalid("", "the array holds text or Booleans; save an array of numbers")
	}
	a := &arraySource{Type: header.Type, byRow: stream}
	if a.rows, a.columns, err = size(header.Shape); err != nil {
		return nil, err
	}
	if size, regular := textfile.Size(file); regular {
		if header.Fortran {
			a.byColumn = io.NewSectionReader(file.(io.ReaderAt), header.Size, header.DataSize())
		}
		return a, checkDataSize(size-header.Size, header)
	}
	if !header.Fortran {
		return a, nil
	}
	if r.spool, err = newSpool(); err != nil {
		return nil, err
	}
	a.byColumn = r.spool
	spooled, err := io.Copy(r.spool, io.LimitReader(stream, header.DataSize()+1))
	if err != nil {
		return nil, err
	}
	return a, checkDataSize(spooled, header)
}

// matrixSize returns the rows and columns of an array of points.
func matrixSize(shape []int, dim int) (rows, columns int, err error) {
	fits := func(n int) bool { return n == dim || n == dim+1 }
	switch {
	case slices.Contains(shape, 0):
		return 0, 0, noPoints()
	case len(shape) == 2 && fits(shape[1]):
		return shape[0], shape[1], nil
	case len(shape) == 1 && dim == 1:
		return shape[0], 1, nil
	case len(shape) == 1 && shape[0] == dim:
		return 1, dim, nil
	}
	mend := fmt.Sprintf("give it the shape (N, %d), or (N, %d) with the weights last", dim, dim+1)
	if len(shape) == 2 && fits(shape[0]) {
		mend += "; if each column is a point, transpose it"
	}
	return 0, 0, sdk.Invalid("", "the array has the shape %s, but the mixture has dimension %d; %s", npy.FormatShape(shape), dim, mend)
}

var (
	errCutShort = sdk.Invalid("", "the array is cut short; copy or save it again")
	errSurplus  = sdk.Invalid("", "more data follows the array; save all the points as one array")
)

func checkDataSize(size int64, header npy.Header) error {
	switch {
	case size < header.DataSize():
		return errCutShort
	case size > header.DataSize():
		return errSurplus
	}
	return nil
}

func (a *arraySource) read(dst []float64) (int, error) {
	before := a.done
	rows, err := a.readAny(dst)
	for i, v := range dst[:rows*a.columns] {
		if !(math.Abs(v) <= math.MaxFloat64) {
			return 0, sdk.Invalid(fmt.Sprintf("entry [%d, %d]", before+i/a.columns, i%a.columns), "%v is not allowed; give a finite number, or remove the row", v)
		}
	}
	return rows, err
}

// readAny is read for values that need not be finite.
func (a *arraySource) readAny(dst []float64) (int, error) {
	rows := min(len(dst)/a.columns, a.rows-a.done)
	dst = dst[:rows*a.columns]
	read := a.readRows
	if a.byColumn != nil {
		read = a.readColumns
	}
	if err := read(dst); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return 0, errCutShort
	} else if err != nil {
		return 0, err
	}
	a.done += rows
	return rows, nil
}

func (a *arraySource) readRows(dst []float64) error {
	if len(dst) == 0 {
		if n, _ := a.byRow.Read(make([]byte, 1)); n > 0 {
			return errSurplus
		}
		return nil
	}
	a.raw = resize(a.raw, len(dst)*a.Size)
	if _, err := io.ReadFull(a.byRow, a.raw); err != nil {
		return err
	}
	a.Decode(dst, a.raw)
	return nil
}

func (a *arraySource) readColumns(dst []float64) error {
	rows := len(dst) / a.columns
	if rows == 0 {
		return nil
	}
	a.raw, a.column = resize(a.raw, rows*a.Size), resize(a.column, rows)
	for k := range a.columns {
		if _, err := a.byColumn.ReadAt(a.raw, int64(k*a.rows+a.done)*int64(a.Size)); err != nil {
			return err
		}
		a.Decode(a.column, a.raw)
		for i, v := range a.column {
			dst[i*a.columns+k] = v
		}
	}
	return nil
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
