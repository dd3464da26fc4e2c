package mixfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

const (
	namesKey  = "names"
	boundsKey = "bounds"
)

// coordinateKeys describe the coordinates, and may stand beside any dialect's keys.
var coordinateKeys = []string{namesKey, boundsKey}

// takeCoordinates moves the coordinateKeys out of doc, with any other tool's
// names for the coordinates.
func takeCoordinates(doc object) object {
	taken := object{}
	for _, key := range coordinateKeys {
		if doc[key] != nil {
			taken[key] = doc[key]
		}
		delete(doc, key)
	}
	for _, key := range doc.keysSpelt(nameSpellings) {
		if _, isError := doc[key].(error); !taken.has(namesKey) && doc[key] != nil && (isError || numbersIn(doc[key]) == 0) {
			taken[key] = doc[key]
			delete(doc, key)
		}
	}
	return taken
}

func (f *File) setCoordinates(doc object) (err error) {
	if doc.has(namesKey) {
		if f.Names, err = namesOf(namesKey, doc[namesKey]); err != nil {
			return err
		}
	}
	for _, key := range doc.keysSpelt(nameSpellings) {
		// These are not ours, so it is no fault if they do not suit.
		if names, err := namesOf(key, doc[key]); f.Names == nil && err == nil && len(names) == f.Mixture.Dim() && CheckNames(names) == nil {
			f.Names = names
		} else if f.Names == nil {
			f.Notes = append(f.Notes, shortKey(key)+" is passed over, since it is not one name for each coordinate")
		}
	}
	if doc.has(boundsKey) {
		if f.Bounds, err = boundsOf(doc[boundsKey], f.Mixture.Dim()); err != nil {
			return err
		}
	}
	return f.Check()
}

// Check returns an [*sdk.InputError] if the names or the bounds do not suit the
// mixture.
func (f *File) Check() error {
	dim := f.Mixture.Dim()
	if f.Bounds != nil && f.Bounds.Dim() != dim {
		return sdk.Invalid(boundsKey, "there are %d, but the mixture has %d coordinates; give a pair for each", f.Bounds.Dim(), dim)
	}
	if f.Names != nil && len(f.Names) != dim {
		return sdk.Invalid(namesKey, "there are %d, but the mixture has %d coordinates; give one for each", len(f.Names), dim)
	}
	return CheckNames(f.Names)
}

// CheckNames returns an [*sdk.InputError] unless the names are distinct lines
// of text, none of them blank.
func CheckNames(names []string) error {
	seen := map[string]bool{}
	for k, name := range names {
		field := fmt.Sprintf("%s[%d]", namesKey, k)
		switch {
		case strings.TrimSpace(name) == "":
			return sdk.Invalid(field, "it is blank; give every coordinate a name")
		case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
			return sdk.Invalid(field, "%.40q is not one line of text; remove its control characters", name)
		case seen[name]:
			return sdk.Invalid(field, "%.40q is given twice; give each coordinate a name of its own", name)
		}
		seen[name] = true
	}
	return nil
}

// itemsOf returns the entries of a list of any kind.
func itemsOf(value any) (items []any, isList bool) {
	switch list := value.(type) {
	case []any:
		return list, true
	case []float64:
		for _, x := range list {
			items = append(items, x)
		}
		return items, true
	case array:
		if len(list.shape) == 0 || list.shape[0] == 0 {
			return nil, false
		}
		size := len(list.data) / list.shape[0]
		for i := range list.shape[0] {
			if block := list.data[i*size:][:size]; len(list.shape) == 1 {
				items = append(items, block[0])
			} else {
				items = append(items, block)
			}
		}
		return items, true
	}
	return nil, false
}

func namesOf(field string, value any) ([]string, error) {
	if name, ok := value.(string); ok {
		return []string{name}, nil
	}
	items, ok := itemsOf(value)
	if !ok {
		return nil, mistyped(field, value, "a list with a name for each coordinate")
	}
	names := make([]string, len(items))
	for k, item := range items {
		if names[k], ok = item.(string); !ok {
			return nil, mistyped(fmt.Sprintf("%s[%d]", field, k), item, "a name, in quotes")
		}
	}
	return names, nil
}

func boundsOf(value any, dim int) (*sdk.Bounds, error) {
	const pair = "a pair such as [0, 1], or [0, null] to leave a side open"
	pairs, ok := itemsOf(value)
	if !ok {
		return nil, mistyped(boundsKey, value, "for each coordinate "+pair)
	}
	if dim == 1 && len(pairs) == 2 {
		if _, nested := itemsOf(pairs[0]); !nested {
			pairs = []any{value} // One coordinate has lost its brackets.
		}
	}
	if len(pairs) != dim {
		return nil, sdk.Invalid(boundsKey, "there are %d, but the mixture has %d coordinates; give each %s", len(pairs), dim, pair)
	}
	sides := [2][]float64{make([]float64, dim), make([]float64, dim)}
	for k, item := range pairs {
		field := fmt.Sprintf("%s[%d]", boundsKey, k)
		ends, _ := itemsOf(item)
		if item == nil {
			ends = []any{nil, nil}
		}
		if len(ends) != 2 {
			return nil, mistyped(field, item, pair)
		}
		for side, end := range ends {
			if sides[side][k], ok = endOf(end, math.Inf(2*side-1)); !ok {
				return nil, mistyped(fmt.Sprintf("%s[%d]", field, side), end, "a number, or null to leave the side open")
			}
		}
	}
	return sdk.NewBounds(sides[0], sides[1])
}

// endOf reads one end of a range. R's jsonlite writes an infinity as text.
func endOf(value any, open float64) (float64, bool) {
	switch v := value.(type) {
	case nil:
		return open, true
	case string:
		x, err := strconv.ParseFloat(v, 64)
		return x, err == nil && math.IsInf(x, 0)
	}
	x, ok := value.(float64)
	return x, ok
}

// coordinates writes the names and the bounds, if there are any.
func (e encoder) coordinates(f *File, syntax string) {
	if f.Names != nil {
		e.list(namesKey, len(f.Names), func(dst []byte, k int) []byte { return append(dst, quote(f.Names[k])...) })
	}
	if f.Bounds == nil {
		return
	}
	appendEnd := func(dst []byte, x float64, tomlInfinity string) []byte {
		switch {
		case !math.IsInf(x, 0):
			return appendNumber(dst, x)
		case syntax == textfile.TOML: // TOML has no null.
			return append(dst, tomlInfinity...)
		}
		return append(dst, "null"...)
	}
	e.list(boundsKey, f.Mixture.Dim(), func(dst []byte, k int) []byte {
		low, high := f.Bounds.Range(k)
		dst = append(appendEnd(append(dst, '['), low, "-inf"), ", "...)
		return append(appendEnd(dst, high, "inf"), ']')
	})
}
