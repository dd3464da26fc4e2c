package matfile

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"fmt"
	"io"
	"slices"
	"unicode/utf16"

	"github.com/tqmc/tqmc/internal/npy"
)

// The types of data elements that are not numbers.
const (
	typeMatrix     = 14
	typeCompressed = 15
	typeUTF8       = 16
)

// numberTypes are the other types. Characters in UTF-16 and UTF-32 are numbers too.
var numberTypes = map[uint32]npy.Type{
	1: {Kind: 'i', Size: 1}, 2: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, 4: {Kind: 'u', Size: 2},
	5: {Kind: 'i', Size: 4}, 6: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, 9: {Kind: 'f', Size: 8},
	12: {Kind: 'i', Size: 8}, 13: {Kind: 'u', Size: 8}, 17: {Kind: 'u', Size: 2}, 18: {Kind: 'u', Size: 4},
}

// The classes of arrays. Those from classDouble to classUint64 hold numbers.
const (
	classCell   = 1
	classStruct = 2
	classObject = 3
	classChar   = 4
	classSparse = 5
	classDouble = 6
	classUint64 = 15
	classOpaque = 17

	complexFlag = 0x800
	tagSize     = 8
	maxRank     = 32
)

// An element is a tagged run of bytes.
type element struct {
	kind uint32
	data []byte
}

// next cuts an element from the start of *data.
func (p *parser) next(data *[]byte) (element, error) {
	if len(*data) < tagSize {
		return element{}, ErrDamaged
	}
	kind, size, rest := p.order.Uint32(*data), uint64(p.order.Uint32((*data)[4:])), (*data)[tagSize:]
	if small := kind >> 16; small > 4 || small == 0 && size > uint64(len(rest)) {
		return element{}, ErrDamaged
	} else if small > 0 { // Up to four bytes are packed into the tag.
		e := element{kind & 0xffff, (*data)[4:][:small]}
		*data = rest
		return e, nil
	}
	padded := size
	if kind != typeCompressed {
		padded = min((size+7)&^7, uint64(len(rest)))
	}
	*data = rest[padded:]
	return element{kind, rest[:size]}, nil
}

func (p *parser) version5(data []byte) (map[string]any, error) {
	variables := map[string]any{}
	for len(data) > 0 {
		e, err := p.next(&data)
		if err == nil && e.kind == typeCompressed {
			e, err = p.inflate(e.data)
		}
		if err := cmp.Or(err, p.spendArrays(1)); err != nil {
			return nil, err
		}
		name, value, err := p.array(e, 0)
		if err != nil {
			return nil, err
		}
		if name != "" { // MATLAB keeps its objects' insides in a nameless array.
			variables[name] = value
		}
	}
	return variables, nil
}

// inflate returns the element in a compressed one. Its size is checked against
// the limit before it is inflated.
func (p *parser) inflate(data []byte) (element, error) {
	r, err := zlib.NewReader(bytes.NewReader(data))
	if err != nil {
		return element{}, ErrDamaged
	}
	var tag [tagSize]byte
	if _, err := io.ReadFull(r, tag[:]); err != nil {
		return element{}, ErrDamaged
	}
	size := int(min(p.order.Uint32(tag[4:]), 1<<31-1))
	if err := spend(&p.used.Bytes, size, p.limits.Bytes, "bytes once inflated"); err != nil {
		return element{}, err
	}
	const bestRatio = 1032 // of deflate
	if size/bestRatio > len(data) {
		return element{}, ErrDamaged
	}
	e := element{p.order.Uint32(tag[:]), make([]byte, size)}
	// Octave may declare a few bytes more than it writes. The checksum is verified
	// on reaching the end, which only padding may come before.
	n := 0
	for err == nil && n < size {
		var more int
		more, err = r.Read(e.data[n:])
		n += more
	}
	if err == nil {
		_, err = io.CopyN(io.Discard, r, tagSize)
	}
	if err != io.EOF { //nolint:errorlint // Readers return io.EOF itself.
		return element{}, ErrDamaged
	}
	e.data = e.data[:n]
	return e, nil
}

// array reads a matrix element. An error is the file's, while a value that is an
// error concerns this array alone.
func (p *parser) array(e element, depth int) (name string, value any, err error) {
	switch {
	case e.kind != typeMatrix:
		return "", nil, ErrDamaged
	case depth > p.limits.Depth:
		return "", nil, fmt.Errorf("%w of %d levels of cells and structs", ErrLimit, p.limits.Depth)
	case len(e.data) == 0:
		return "", Array{Shape: []int{0, 0}}, nil
	}
	data := e.data
	head, err := p.next(&data)
	if err != nil || len(head.data) < 4 {
		return "", nil, ErrDamaged
	}
	flags := p.order.Uint32(head.data)
	class := flags & 0xff
	var shape []int
	if class != classOpaque {
		if shape, err = p.shape(&data); err != nil {
			return "", nil, err
		}
	}
	label, err := p.next(&data)
	switch name = string(label.data); {
	case err != nil:
	case class == classCell:
		value, err = p.cells(&data, count(shape), depth)
	case class == classStruct, class == classObject:
		value, err = p.structs(data, class == classObject, count(shape), depth)
	case class == classChar:
		value, err = p.characters(data, shape)
	case class == classSparse:
		value = errSparse
	case class < classDouble || class > classUint64:
		value = ErrOpaque
	case flags&complexFlag != 0:
		value = errComplex
	default:
		a := Array{Shape: shape}
		if a.Data, err = p.numbers(&data); err == nil && len(a.Data) != count(shape) {
			err = ErrDamaged
		}
		value = a
	}
	return name, value, err
}

func (p *parser) shape(data *[]byte) ([]int, error) {
	e, err := p.next(data)
	if err != nil || len(e.data)%4 != 0 || len(e.data) < 2*4 || len(e.data) > maxRank*4 {
		return nil, ErrDamaged
	}
	shape := make([]int, len(e.data)/4)
	for i := range shape {
		if shape[i] = int(int32(p.order.Uint32(e.data[4*i:]))); shape[i] < 0 {
			return nil, ErrDamaged
		}
	}
	return shape, nil
}

// numbers reads an element of any numeric type, since MATLAB stores doubles in
// the smallest type that holds them.
func (p *parser) numbers(data *[]byte) ([]float64, error) {
	e, err := p.next(data)
	number, ok := numberTypes[e.kind]
	if err != nil || !ok || len(e.data)%number.Size != 0 {
		return nil, ErrDamaged
	}
	number.BigEndian = p.order.Uint16([]byte{0, 1}) == 1
	return p.decode(number, e.data)
}

func (p *parser) decode(number npy.Type, raw []byte) ([]float64, error) {
	if err := p.spendValues(len(raw) / number.Size); err != nil {
		return nil, err
	}
	if number.BigEndian {
		raw = slices.Clone(raw) // Decode would swap the caller's bytes.
	}
	values := make([]float64, len(raw)/number.Size)
	number.Decode(values, raw)
	return values, nil
}

func (p *parser) characters(data []byte, shape []int) (any, error) {
	rest := data
	if e, err := p.next(&rest); err == nil && e.kind == typeUTF8 {
		if err := p.spendValues(len(e.data)); err != nil {
			return nil, err
		}
		return p.text([]rune(string(e.data)), shape)
	}
	values, err := p.numbers(&data)
	if err != nil {
		return nil, err
	}
	return p.text(runes(values), shape)
}

func runes(codes []float64) []rune {
	characters := make([]rune, len(codes))
	for i, code := range codes {
		characters[i] = rune(code)
	}
	return characters
}

// text returns the rows of a character array. MATLAB's characters are UTF-16.
func (p *parser) text(characters []rune, shape []int) ([]string, error) {
	rows := max(min(shape[0], len(characters)), 1)
	if err := p.spendArrays(rows - 1); err != nil {
		return nil, err
	}
	texts := make([]string, rows)
	for i := range texts {
		var row []rune
		for at := i; at < len(characters); at += rows {
			if last := len(row) - 1; last >= 0 && utf16.IsSurrogate(row[last]) {
				row[last] = utf16.DecodeRune(row[last], characters[at])
			} else {
				row = append(row, characters[at])
			}
		}
		texts[i] = string(bytes.TrimRight([]byte(string(row)), " \x00"))
	}
	return texts, nil
}

// cells reads n arrays that follow one another.
func (p *parser) cells(data *[]byte, n, depth int) ([]any, error) {
	if n > len(*data)/tagSize {
		return nil, ErrDamaged
	}
	if err := p.spendArrays(n); err != nil {
		return nil, err
	}
	cells := make([]any, n)
	for i := range cells {
		e, err := p.next(data)
		if err != nil {
			return nil, err
		}
		if _, cells[i], err = p.array(e, depth+1); err != nil {
			return nil, err
		}
	}
	return cells, nil
}

// structs reads n structs. An object of the old kind is one after a class's name.
func (p *parser) structs(data []byte, object bool, n, depth int) (any, error) {
	if object {
		if _, err := p.next(&data); err != nil {
			return nil, err
		}
	}
	length, lengthErr := p.next(&data)
	names, err := p.next(&data)
	if lengthErr != nil || err != nil || len(length.data) != 4 {
		return nil, ErrDamaged
	}
	width := int(int32(p.order.Uint32(length.data)))
	if len(names.data) == 0 {
		return map[string]any{}, nil
	}
	if width < 1 || len(names.data)%width != 0 {
		return nil, ErrDamaged
	}
	values, err := p.cells(&data, count([]int{n, len(names.data) / width}), depth)
	if err != nil || n == 0 {
		return []any{}, err
	}
	var fields []string
	for name := range slices.Chunk(names.data, width) {
		name, _, _ = bytes.Cut(name, []byte{0})
		fields = append(fields, string(name))
	}
	var list []any
	for values := range slices.Chunk(values, len(fields)) {
		s := map[string]any{}
		for i, field := range fields {
			s[field] = values[i]
		}
		list = append(list, s)
	}
	if n == 1 {
		return list[0], nil
	}
	return list, nil
}
