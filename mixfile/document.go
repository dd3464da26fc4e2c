package mixfile

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// An object maps keys to values. A value is nil, a bool, a float64, a string,
// an object, a list ([]float64 if it holds only numbers, and otherwise []any),
// an array, or an error that matters only if the value is needed.
type object map[string]any

func (o object) keys() []string { return slices.Sorted(maps.Keys(o)) }

func (o object) has(key string) bool {
	_, ok := o[key]
	return ok
}

// A listBuilder collects a list, and keeps it compact while it holds only numbers.
type listBuilder struct {
	numbers []float64
	values  []any
}

func (b *listBuilder) len() int { return len(b.numbers) + len(b.values) }

func (b *listBuilder) addNumber(x float64) {
	if b.values == nil {
		b.numbers = append(b.numbers, x)
	} else {
		b.values = append(b.values, x)
	}
}

func (b *listBuilder) add(value any) {
	if x, ok := value.(float64); ok {
		b.addNumber(x)
		return
	}
	for _, x := range b.numbers {
		b.values = append(b.values, x)
	}
	b.numbers, b.values = nil, append(b.values, value)
}

func (b *listBuilder) list() any {
	if b.values != nil {
		return b.values
	}
	return b.numbers
}

// unbox returns the one value in a list, which is how jsonlite writes a scalar,
// and any other value as it is.
func unbox(value any) any {
	switch list := value.(type) {
	case []any:
		if len(list) == 1 {
			return list[0]
		}
	case []float64:
		if len(list) == 1 {
			return list[0]
		}
	case array:
		if len(list.data) == 1 {
			return list.data[0]
		}
	}
	return value
}

// textOf returns a value that must be a string.
func textOf(field string, value any) (string, error) {
	text, ok := unbox(value).(string)
	if !ok {
		return "", mistyped(field, value, "a name")
	}
	return text, nil
}

// mistyped refuses a value that is not what its field needs.
func mistyped(field string, value any, want string) error {
	if err, ok := value.(error); ok {
		return sdk.Invalid(field, "%v", err)
	}
	return sdk.Invalid(field, "it is %s; give %s", describe(value), want)
}

// describe words a value for a message.
func describe(value any) string {
	switch v := value.(type) {
	case nil:
		return "empty"
	case string:
		return fmt.Sprintf("the text %.40q", v)
	case float64:
		return fmt.Sprint("the number ", v)
	case object:
		return "a set of keys"
	case []any:
		return fmt.Sprint("a list of ", len(v))
	case []float64:
		return fmt.Sprint("a list of ", len(v))
	case array:
		return v.shapeText()
	}
	return fmt.Sprint(value)
}

// The reasons that several syntaxes share.
var (
	tooDeep = fmt.Sprintf("lists and keys are nested deeper than the limit of %d; a mixture needs no more than 6", maxDepth)
	tooLong = fmt.Sprintf("a list is longer than the limit of %d components; thin or merge them", MaxComponents)
	tooMany = fmt.Sprintf("it holds more than the limit of %d values; use fewer components, or tied or diagonal covariances", maxValues)

	tooManyKeys = fmt.Sprintf("it has more than the limit of %d keys; give each parameter as one list over the components", maxKeys)
)

func repeatedKey(key string) string {
	return fmt.Sprintf("the key %.40q is given twice; keep one", key)
}
