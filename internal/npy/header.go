// Package npy reads and writes NumPy's array format in pieces, without trusting
// the sizes that a file declares.
//
// codeberg.org/sbinet/npyio (v0.14.0) cannot serve here. It writes only whole
// arrays, while a table may be larger than memory and of unknown length. Its
// reader allocates whatever length a header declares, panics on a header that is
// cut short, and makes a call of Read for each value.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// Magic starts every array.
const Magic = "\x93NUMPY"

const (
	maxHeaderSize = 10000 // as in numpy.load
	maxDataSize   = 1 << 60
)

// A Header describes the values that follow it.
type Header struct {
	Type    Type
	Shape   []int
	Fortran bool  // the first index varies fastest
	Size    int64 // of the header itself, in bytes
}

// Len returns the number of values.
func (h Header) Len() int {
	n := 1
	for _, extent := range h.Shape {
		n *= extent
	}
	return n
}

// DataSize returns the number of bytes that the values take.
func (h Header) DataSize() int64 { return int64(h.Len()) * int64(h.Type.Size) }

var (
	typeEntry  = lazyregexp.New(`['"]descr['"]\s*:\s*(\[|['"][^'"]*['"])`)
	orderEntry = lazyregexp.New(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry = lazyregexp.New(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)
	digits     = lazyregexp.New(`\d+`)
)

func damaged() error {
	return sdk.Invalid("", "the array's header is damaged or cut short; save it again with numpy.save")
}

// ReadHeader reads up to the first value. A fault in the file is an
// [*sdk.InputError].
func ReadHeader(r io.Reader) (Header, error) {
	text, size, err := readHeaderText(r)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Header{}, damaged()
	}
	if err != nil {
		return Header{}, err
	}
	descr, order, shape := typeEntry.FindStringSubmatch(text), orderEntry.FindStringSubmatch(text), shapeEntry.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return Header{}, damaged()
	}
	h := Header{Fortran: order[1] == "True", Size: size}
	var typeErr error
	h.Type, typeErr = parseType(strings.Trim(descr[1], `'"`))
	room := maxDataSize / int64(max(h.Type.Size, 1))
	for _, number := range digits.FindAllString(shape[1], -1) {
		extent, err := strconv.Atoi(number)
		if room /= int64(max(extent, 1)); err != nil || room == 0 {
			return Header{}, damaged()
		}
		h.Shape = append(h.Shape, extent)
	}
	return h, typeErr
}

func readHeaderText(r io.Reader) (text string, size int64, err error) {
	start := make([]byte, len(Magic)+2)
	if _, err := io.ReadFull(r, start); err != nil {
		return "", 0, err
	}
	version := start[len(Magic)]
	if string(start[:len(Magic)]) != Magic || version < 1 || version > 3 {
		return "", 0, damaged()
	}
	var length [4]byte
	lengthSize := 4
	if version == 1 {
		lengthSize = 2
	}
	if _, err := io.ReadFull(r, length[:lengthSize]); err != nil {
		return "", 0, err
	}
	n := binary.LittleEndian.Uint32(length[:])
	if n > maxHeaderSize {
		return "", 0, damaged()
	}
	body := make([]byte, n)
	_, err = io.ReadFull(r, body)
	return string(body), int64(len(start) + lengthSize + len(body)), err
}

// MatrixHeader returns the header of a float64 matrix that is stored row by
// row. Its length is the same for any size, so it can be revised in place.
func MatrixHeader(rows int64, columns int) []byte {
	const length = 128 - len(Magic) - 4
	text := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d), }", rows, columns)
	header := binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(length))
	return fmt.Appendf(header, "%-*s\n", length-1, text)
}

// FormatShape writes a shape as NumPy prints it.
func FormatShape(shape []int) string {
	if len(shape) == 1 {
		return fmt.Sprintf("(%d,)", shape[0])
	}
	return "(" + strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ") + ")"
}
