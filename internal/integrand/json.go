package integrand

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/tqmc/tqmc/internal/integrand/template"
)

// A decimal is a number that JSON gives a decimal point.
type decimal float64

func (d decimal) MarshalJSON() ([]byte, error) {
	if v := float64(d); math.IsNaN(v) || math.IsInf(v, 0) {
		return nil, fmt.Errorf("JSON cannot hold %v", v)
	}
	return template.AppendDecimal(nil, float64(d)), nil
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
