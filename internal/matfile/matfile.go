// Package matfile reads MATLAB's .mat files of versions 4 to 7, as MATLAB,
// Octave and SciPy write them, without trusting the sizes that they declare.
//
// A variable is read as one of these:
//
//	Array           real numbers or logicals
//	[]string        the rows of a character array
//	[]any           a cell array, or a struct array whose length is not 1
//	map[string]any  a struct
//	error           anything else, such as a sparse matrix or [ErrOpaque]
//
// The layout is that of MathWorks' "MAT-File Format".
package matfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// An Array is a block of numbers whose first index varies fastest.
type Array struct {
	Shape []int // at least two extents
	Data  []float64
}

// Limits bound the work and the memory that a file can cost.
type Limits struct {
	Bytes  int // in all compressed variables, once inflated
	Values int // numbers and characters
	Arrays int // variables, fields and cells
	Depth  int // of cells and structs inside one another
}

var (
	// ErrDamaged is the error for a file that breaks the format.
	ErrDamaged = errors.New("the file is damaged or cut short")
	// ErrHDF5 is the error for a file of version 7.3, which is another format.
	ErrHDF5 = errors.New("it is a .mat file of version 7.3, which cannot be read")
	// ErrLimit is matched by the error for a file that passes one of its [Limits].
	ErrLimit = errors.New("it holds more than the limit")
	// ErrOpaque stands for an instance of a class, such as a gmdistribution or a
	// table, which MATLAB stores in a form that it does not document.
	ErrOpaque = errors.New("it is a MATLAB object, which only MATLAB can read")
)

const headerSize = 128

// Is reports whether data starts as a .mat file does.
func Is(data []byte) bool {
	_, old := version4Header(data)
	return old || bytes.HasPrefix(data, []byte("MATLAB ")) && bytes.Contains(data[:min(len(data), 32)], []byte("MAT-file")) || byteOrder(data) != nil
}

// byteOrder returns the order that a header of version 5 or later gives, or nil.
func byteOrder(data []byte) binary.ByteOrder {
	if len(data) < headerSize {
		return nil
	}
	switch string(data[headerSize-4 : headerSize]) {
	case "\x00\x01IM", "\x00\x02IM":
		return binary.LittleEndian
	case "\x01\x00MI", "\x02\x00MI":
		return binary.BigEndian
	}
	return nil
}

// Parse returns the variables in a file, by name.
func Parse(data []byte, limits Limits) (map[string]any, error) {
	p := &parser{order: byteOrder(data), limits: limits}
	if _, old := version4Header(data); old {
		return p.version4(data)
	}
	switch {
	case bytes.HasPrefix(data, []byte("MATLAB 7.3")), p.order != nil && p.order.Uint16(data[headerSize-4:]) == 0x200:
		return nil, ErrHDF5
	case p.order == nil:
		return nil, ErrDamaged
	}
	return p.version5(data[headerSize:])
}

// A parser counts what a file has cost so far.
type parser struct {
	order        binary.ByteOrder
	limits, used Limits
}

// spend adds n to a count, unless that passes its limit.
func spend(used *int, n, limit int, what string) error {
	if n > limit-*used {
		return fmt.Errorf("%w of %d %s", ErrLimit, limit, what)
	}
	*used += n
	return nil
}

func (p *parser) spendValues(n int) error { return spend(&p.used.Values, n, p.limits.Values, "values") }
func (p *parser) spendArrays(n int) error { return spend(&p.used.Arrays, n, p.limits.Arrays, "arrays") }

// count returns the number of entries in an array, or a number above any limit.
func count(shape []int) int {
	const huge = 1<<31 - 1
	n := int64(1)
	for _, extent := range shape {
		n = min(n*int64(extent), huge)
	}
	return int(n)
}

var (
	errSparse  = errors.New("it is a sparse matrix; save full() of it")
	errComplex = errors.New("it is complex; save real() of it")
)
