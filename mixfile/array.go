package mixfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// An array is a rectangular block of numbers whose last index varies fastest.
type array struct {
	field string // as the user spelt it
	shape []int
	data  []float64
}

// maxRank is the most indices that any parameter has.
const maxRank = 3

// arrayOf converts a number or nested lists of numbers. A missing number
// becomes NaN, to be refused once its component is known.
func arrayOf(field string, value any) (array, error) {
	a, ok := value.(array)
	if !ok {
		a.shape = leadingShape(value)
	}
	a.field = field
	switch {
	case len(a.shape) > maxRank:
		return a, sdk.Invalid(field, "its lists are nested more than %d deep; remove the extra brackets", maxRank)
	case value == nil || slices.Contains(a.shape, 0):
		return a, sdk.Invalid(field, "it is empty, or starts with an empty list; give its numbers")
	case ok:
		return a, nil
	}
	// The first lists may promise more than the others hold.
	a.data = make([]float64, 0, min(product(a.shape), MaxComponents))
	err := a.gather(value, make([]int, 0, maxRank))
	return a, err
}

// leadingShape returns the lengths of the first list at each depth.
func leadingShape(value any) (shape []int) {
	for len(shape) <= maxRank {
		switch list := value.(type) {
		case []float64:
			return append(shape, len(list))
		case array:
			return append(shape, list.shape...)
		case []any:
			shape, value = append(shape, len(list)), list[0]
		default:
			return shape
		}
	}
	return shape
}

// gather appends the numbers in the value at the given indices.
func (a *array) gather(value any, indices []int) error {
	depth := len(indices)
	if inner, ok := value.(array); ok && slices.Equal(inner.shape, a.shape[depth:]) { // as in a cell array
		a.data = append(a.data, inner.data...)
		return nil
	}
	if depth == len(a.shape) {
		x, ok := numberOf(value)
		if !ok {
			return mistyped(a.path(indices), value, "a number")
		}
		a.data = append(a.data, x)
		return nil
	}
	if numbers, ok := value.([]float64); ok && depth == len(a.shape)-1 && len(numbers) == a.shape[depth] {
		a.data = append(a.data, numbers...)
		return nil
	}
	list, ok := value.([]any)
	if numbers, flat := value.([]float64); flat && len(numbers) == a.shape[depth] {
		return a.gather(numbers[0], append(indices, 0))
	}
	if !ok || len(list) != a.shape[depth] {
		return sdk.Invalid(a.path(indices), "it is %s, but %s is a list of %d; give them the same length", describe(value), a.path(make([]int, depth)), a.shape[depth])
	}
	for i, item := range list {
		if err := a.gather(item, append(indices, i)); err != nil {
			return err
		}
	}
	return nil
}

// numberOf also accepts a number in quotes, as jsonlite writes those that are
// not finite.
func numberOf(value any) (float64, bool) {
	switch v := value.(type) {
	case float64:
		return v, true
	case nil:
		return math.NaN(), true
	case string:
		x, err := strconv.ParseFloat(strings.TrimSpace(v), 64)
		return x, err == nil
	}
	return 0, false
}

func (a array) path(indices []int) string {
	path := a.field
	for _, i := range indices {
		path += "[" + strconv.Itoa(i) + "]"
	}
	return path
}

// pathAt returns the path of the number at an offset in data.
func (a array) pathAt(offset int) string {
	indices := make([]int, len(a.shape))
	for axis, extent := range slices.Backward(a.shape) {
		indices[axis], offset = offset%extent, offset/extent
	}
	return a.path(indices)
}

func (a array) shapeText() string { return shapeText(a.shape) }

func shapeText(shape []int) string {
	switch len(shape) {
	case 0:
		return "one number"
	case 1:
		return fmt.Sprint("a list of ", shape[0])
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", " x ")
}

// fits reports whether a has the shape, but perhaps for brackets around an
// extent of 1, which change nothing in the order of its numbers.
func (a array) fits(shape ...int) bool {
	return slices.Equal(squeeze(a.shape), squeeze(shape))
}

func squeeze(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(extent int) bool { return extent == 1 })
}

func product(shape []int) int {
	n := 1
	for _, extent := range shape {
		n *= extent
	}
	return n
}

// A stack is an array seen as one block of numbers for each component.
type stack struct {
	array
	count int  // blocks
	last  bool // the component is the last index, not the first
}

// size returns the numbers in a block.
func (s stack) size() int { return len(s.data) / s.count }

// offset returns where number i of block j is in data.
func (s stack) offset(j, i int) int {
	if s.last {
		return i*s.count + j
	}
	return j*s.size() + i
}

// block returns block j, which may share its memory with the array.
func (s stack) block(j int) []float64 {
	size := s.size()
	if !s.last {
		return s.data[j*size : (j+1)*size]
	}
	block := make([]float64, size)
	for i := range block {
		block[i] = s.data[s.offset(j, i)]
	}
	return block
}

// blockPath returns the path of block j.
func (s stack) blockPath(j int) string {
	switch {
	case s.count == 1 && (s.last || len(s.shape) != maxRank):
		return s.field
	case s.last:
		return fmt.Sprintf("%s%s[%d]", s.field, strings.Repeat("[:]", len(s.shape)-1), j)
	}
	return s.path([]int{j})
}

// invalid refuses the value at path in block j. Paths count from 0 and MATLAB
// and R from 1, so it says which component that is.
func (s stack) invalid(path string, j int, format string, args ...any) error {
	if s.count > 1 {
		format = fmt.Sprintf("in component %d of %d, %s", j+1, s.count, format)
	}
	return sdk.Invalid(path, format, args...)
}

func (s stack) checkFinite() error {
	offset := slices.IndexFunc(s.data, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
	if offset < 0 {
		return nil
	}
	j := offset / s.size()
	if s.last {
		j = offset % s.count
	}
	what := "NaN or a missing value"
	if x := s.data[offset]; !math.IsNaN(x) {
		what = fmt.Sprint(x)
	}
	return s.invalid(s.pathAt(offset), j, "%s is not allowed; give a finite number", what)
}
