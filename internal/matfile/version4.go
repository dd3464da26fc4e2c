package matfile

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/tqmc/tqmc/internal/npy"
)

// A header4 stands before each variable in a file of version 4.
type header4 struct {
	number     npy.Type
	kind       int // 0 for numbers, 1 for text, 2 for a sparse matrix
	shape      []int
	complex    bool
	nameLength int
}

const header4Size = 20

// version4Header reads a header. Version 4 has no mark of its own, so a file is
// known by a header that makes sense.
func version4Header(data []byte) (header4, bool) {
	if len(data) < header4Size {
		return header4{}, false
	}
	numbers := []npy.Type{{Kind: 'f', Size: 8}, {Kind: 'f', Size: 4}, {Kind: 'i', Size: 4}, {Kind: 'i', Size: 2}, {Kind: 'u', Size: 2}, {Kind: 'u', Size: 1}}
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		var fields [5]int
		for i := range fields {
			fields[i] = int(int32(order.Uint32(data[4*i:])))
		}
		// The type's decimal digits are the byte order, zero, the precision and the kind.
		code := fields[0] - 1000*machine
		h := header4{kind: code % 10, shape: fields[1:3], complex: fields[3] == 1, nameLength: fields[4]}
		if code < 0 || code/10 >= len(numbers) || h.kind > 2 || slices.Min(fields[:]) < 0 || fields[3] > 1 ||
			h.nameLength < 2 || h.nameLength > len(data)-header4Size || bytes.IndexByte(data[header4Size:], 0) != h.nameLength-1 {
			continue
		}
		h.number = numbers[code/10]
		h.number.BigEndian = machine == 1
		return h, true
	}
	return header4{}, false
}

func (p *parser) version4(data []byte) (map[string]any, error) {
	variables := map[string]any{}
	for len(data) > 0 {
		h, ok := version4Header(data)
		if !ok {
			return nil, ErrDamaged
		}
		name, n := string(data[header4Size:][:h.nameLength-1]), count(h.shape)
		data = data[header4Size+h.nameLength:]
		size := h.number.Size
		if h.complex {
			size *= 2
		}
		if n > len(data)/size {
			return nil, ErrDamaged
		}
		if err := p.spendArrays(1); err != nil {
			return nil, err
		}
		values, err := p.decode(h.number, data[:n*h.number.Size])
		if err != nil {
			return nil, err
		}
		switch data = data[n*size:]; {
		case h.complex:
			variables[name] = errComplex
		case h.kind == 2:
			variables[name] = errSparse
		case h.kind == 1:
			if variables[name], err = p.text(runes(values), h.shape); err != nil {
				return nil, err
			}
		default:
			variables[name] = Array{h.shape, values}
		}
	}
	return variables, nil
}
