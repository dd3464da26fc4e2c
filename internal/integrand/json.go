package integrand

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// appendDecimal writes v with all its digits and a decimal point. Without the
// point, NumPy would make an array of integers, and Fortran would place one itself.
func appendDecimal(text []byte, v float64) []byte {
	// Option parsers take -1e-05 for a flag, so exponents are kept for the extremes.
	format := byte('f')
	if size := math.Abs(v); size != 0 && (size < 1e-9 || size >= 1e15) {
		format = 'e'
	}
	start := len(text)
	text = strconv.AppendFloat(text, v, format, -1, 64)
	if bytes.IndexByte(text[start:], '.') >= 0 || math.IsInf(v, 0) || math.IsNaN(v) {
		return text
	}
	end := len(text)
	if format == 'e' {
		end = start + bytes.IndexByte(text[start:], 'e')
	}
	return slices.Insert(text, end, '.', '0')
}

// A decimal is a number that JSON gives a decimal point.
type decimal float64

func (d decimal) MarshalJSON() ([]byte, error) {
	if v := float64(d); math.IsNaN(v) || math.IsInf(v, 0) {
		return nil, fmt.Errorf("JSON cannot hold %v", v)
	}
	return appendDecimal(nil, float64(d)), nil
}

// ConfigJSON encodes a table of settings as a model's config. Unlike
// [json.Marshal], it keeps 2.0 apart from 2.
func ConfigJSON(table map[string]any) ([]byte, error) { return json.Marshal(withDecimals(table)) }

func withDecimals(value any) any {
	switch value := value.(type) {
	case float64:
		return decimal(value)
	case []any:
		list := make([]any, len(value))
		for i, item := range value {
			list[i] = withDecimals(item)
		}
		return list
	case map[string]any:
		table := make(map[string]any, len(value))
		for key, item := range value {
			table[key] = withDecimals(item)
		}
		return table
	case map[any]any: // YAML's, when a key is a number
		table := make(map[string]any, len(value))
		for key, item := range value {
			table[fmt.Sprint(key)] = item
		}
		return withDecimals(table)
	}
	return value
}
