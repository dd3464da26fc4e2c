package integrand

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// An outputCount holds a program to the number of values in its first answer.
type outputCount struct{ atomic.Int64 }

func (c *outputCount) check(model string, values, x []float64) error {
	c.CompareAndSwap(0, int64(max(1, len(values))))
	if want := int(c.Load()); len(values) != want {
		return valueError(fmt.Sprintf("%s printed %d values at %s, but %d elsewhere; print the same number for every point", model, len(values), describePoint(x), want))
	}
	return nil
}

func appendValues(dst []float64, line []byte) ([]float64, error) {
	for field := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' }) {
		v, err := parseNumber(field)
		if err != nil {
			return nil, err
		}
		dst = append(dst, v)
	}
	return dst, nil
}

// Fortran writes an exponent with a D, and one of three digits with no letter.
var fortranExponent = lazyregexp.New(`^([-+]?[\d.]+)[dD]([-+]?\d+)$|^([-+]?\d*\.\d+)([-+]\d{3})$`)

// parseNumber also reads Fortran's 1.5D+00 and 0.15-100, and the C library's -nan.
func parseNumber(field []byte) (float64, error) {
	v, err := strconv.ParseFloat(string(field), 64)
	if err != nil {
		field = fortranExponent.ReplaceAll(field, []byte("${1}${3}e${2}${4}"))
		v, err = strconv.ParseFloat(string(bytes.Replace(bytes.ToLower(field), []byte("-nan"), []byte("nan"), 1)), 64)
	}
	if errors.Is(err, strconv.ErrRange) {
		return v, nil // an infinity, which the role judges
	}
	return v, err
}
