package npy

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// A Type is a real number, a Boolean or a string, as NumPy stores it.
type Type struct {
	Kind      byte // NumPy's letter: f, i, u, b, U or S
	Size      int  // in bytes
	BigEndian bool
}

// ErrObjects is matched by the error for an array of Python objects. The header
// that comes with it has the array's shape, and a pickle follows.
var ErrObjects = errors.New("the array holds Python objects")

// parseType parses a description such as "<f8".
func parseType(descr string) (Type, error) {
	if len(descr) >= 3 && strings.ContainsAny(descr[:1], "<>|=") {
		size, _ := strconv.ParseUint(descr[2:], 10, 16)
		t := Type{Kind: descr[1], Size: int(size), BigEndian: descr[0] == '>'}
		if t.Kind == 'U' {
			t.Size *= 4
		}
		if t.Numeric() || t.Size > 0 && strings.ContainsAny(descr[1:2], "bUS") {
			return t, nil
		}
	}
	holds := "values of the type " + strconv.Quote(descr)
	switch descr {
	case "[":
		holds = "records with named fields"
	case "|O":
		return Type{}, &sdk.InputError{Reason: "the array holds pickled Python objects, as one with ragged rows does; save a plain array of float64", Err: ErrObjects}
	}
	return Type{}, sdk.Invalid("", "the array holds %s; save a plain array of float64", holds)
}

// Numeric reports whether the values are real numbers.
func (t Type) Numeric() bool {
	switch t.Kind {
	case 'f':
		return t.Size == 2 || t.Size == 4 || t.Size == 8
	case 'i', 'u':
		return t.Size == 1 || t.Size == 2 || t.Size == 4 || t.Size == 8
	}
	return false
}

// Decode fills dst with the numbers in raw, which it may overwrite.
func (t Type) Decode(dst []float64, raw []byte) {
	if t.BigEndian {
		for value := range slices.Chunk(raw, t.Size) {
			slices.Reverse(value)
		}
	}
	switch {
	case t.Kind == 'f' && t.Size == 8:
		for i := range dst {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i : 8*i+8]))
		}
	case t.Kind == 'f' && t.Size == 4:
		for i := range dst {
			dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i : 4*i+4])))
		}
	case t.Kind == 'f':
		for i := range dst {
			dst[i] = fromHalf(binary.LittleEndian.Uint16(raw[2*i:]))
		}
	default:
		for i := range dst {
			dst[i] = t.integer(raw[t.Size*i : t.Size*(i+1)])
		}
	}
}

func (t Type) integer(raw []byte) float64 {
	var padded [8]byte
	copy(padded[:], raw)
	bits := binary.LittleEndian.Uint64(padded[:])
	if t.Kind == 'u' {
		return float64(bits)
	}
	unused := 64 - 8*len(raw)
	return float64(int64(bits<<unused) >> unused)
}

// fromHalf converts an IEEE 754 half-precision number.
func fromHalf(bits uint16) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// Text returns the one string in raw, whose kind is U or S.
func (t Type) Text(raw []byte) string {
	if t.Kind == 'U' {
		var order binary.ByteOrder = binary.LittleEndian
		if t.BigEndian {
			order = binary.BigEndian
		}
		var runes []rune
		for unit := range slices.Chunk(raw, 4) {
			runes = append(runes, rune(order.Uint32(unit)))
		}
		raw = []byte(string(runes))
	}
	return strings.TrimRight(string(raw), "\x00")
}

// Append appends values as they follow a [MatrixHeader].
func Append(dst []byte, values ...float64) []byte {
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}
