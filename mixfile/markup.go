package mixfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"go.yaml.in/yaml/v3"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// checkMarkupSize refuses YAML or TOML that is too large before a library
// builds it. Nearly every value comes after one of the marks that it counts.
func checkMarkupSize(text []byte) error {
	values := 0
	for _, mark := range []string{",", "[", "{", "- ", "-\n", ":", "?"} {
		values += bytes.Count(text, []byte(mark))
	}
	if len(text) > maxMarkupSize || values > maxMarkupValues {
		return sdk.Invalid("", "it is past the limit for YAML and TOML, of %d MiB or %d values; use JSON or .npz", maxMarkupSize>>20, maxMarkupValues)
	}
	return nil
}

func parseYAML(text []byte) (any, error) {
	if err := checkMarkupSize(text); err != nil {
		return nil, err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var doc any
	for {
		var node yaml.Node
		if err := decoder.Decode(&node); errors.Is(err, io.EOF) {
			return doc, nil
		} else if err != nil {
			return nil, sdk.Invalid("", "it is not valid YAML: %.200s%s", strings.TrimPrefix(err.Error(), "yaml: "), textfile.Pitfall(textfile.YAML, text))
		}
		value, err := (&yamlWalk{anchors: map[*yaml.Node]anchor{}}).value(node.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case doc == nil:
			doc = value
		case value != nil:
			return nil, invalidNode(&node, "a second YAML document starts here; keep one mixture in a file")
		}
	}
}

// A yamlWalk converts nodes to values. An alias shares its anchor's value, but
// counts towards the limit as if it were written out.
type yamlWalk struct {
	anchors map[*yaml.Node]anchor
	count   int
}

type anchor struct {
	value any
	count int
}

func invalidNode(node *yaml.Node, reason string) error {
	return sdk.Invalid(fmt.Sprintf("line %d", node.Line), "%s", reason)
}

func (w *yamlWalk) value(node *yaml.Node, depth int) (value any, err error) {
	start := w.count
	w.count++
	switch {
	case node.Kind == yaml.ScalarNode:
		value = yamlScalar(node)
	case node.Kind == yaml.AliasNode:
		value, err = w.alias(node)
	case depth == maxDepth:
		err = invalidNode(node, tooDeep)
	case node.Kind == yaml.SequenceNode:
		value, err = w.list(node, depth+1)
	default:
		value, err = w.object(node, depth+1)
	}
	if node.Anchor != "" {
		w.anchors[node] = anchor{value, w.count - start}
	}
	return value, err
}

func (w *yamlWalk) alias(node *yaml.Node) (any, error) {
	target, ok := w.anchors[node.Alias]
	if !ok {
		return nil, invalidNode(node, "the alias stands for no complete value; write the value out")
	}
	if w.count += target.count; w.count > maxValues {
		return nil, invalidNode(node, "with its aliases written out, "+tooMany)
	}
	return target.value, nil
}

func yamlScalar(node *yaml.Node) any {
	if node.Style == 0 {
		// This is faster than the library, and does not take 010 for 8.
		if x, err := strconv.ParseFloat(node.Value, 64); err == nil {
			return x
		}
	}
	var value any
	if node.Decode(&value) == nil {
		switch v := value.(type) {
		case nil, bool, float64:
			return v
		case int:
			return float64(v)
		}
	}
	return node.Value
}

func (w *yamlWalk) list(node *yaml.Node, depth int) (any, error) {
	var list listBuilder
	for _, item := range node.Content {
		value, err := w.value(item, depth)
		if err != nil {
			return nil, err
		}
		list.add(value)
	}
	return list.list(), nil
}

func (w *yamlWalk) object(node *yaml.Node, depth int) (any, error) {
	if strings.HasPrefix(node.Tag, "!!python/") {
		return errors.New("it is a Python object; convert arrays with .tolist() before writing them"), nil
	}
	if len(node.Content) > 2*maxKeys {
		return nil, invalidNode(node, tooManyKeys)
	}
	o := object{}
	for i := 0; i < len(node.Content); i += 2 {
		key := node.Content[i]
		if o.has(key.Value) {
			return nil, invalidNode(key, repeatedKey(key.Value))
		}
		value, err := w.value(node.Content[i+1], depth)
		if err != nil {
			return nil, err
		}
		o[key.Value] = value
	}
	return o, nil
}

func parseTOML(text []byte) (any, error) {
	if err := checkMarkupSize(text); err != nil {
		return nil, err
	}
	if err := checkTOMLKeys(text); err != nil {
		return nil, err
	}
	var doc map[string]any
	if err := toml.Unmarshal(text, &doc); err != nil {
		field := ""
		if at, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := at.Position()
			field = fmt.Sprintf("line %d, column %d", line, column)
		}
		return nil, sdk.Invalid(field, "it is not valid TOML: %.200s%s", strings.TrimPrefix(err.Error(), "toml: "), textfile.Pitfall(textfile.TOML, text))
	}
	return tomlValue(doc, 0)
}

// checkTOMLKeys counts the keys first, because the decoder takes time in
// proportion to the square of their number. It leaves bad syntax to the decoder.
func checkTOMLKeys(text []byte) error {
	var parser unstable.Parser
	parser.Reset(text)
	for keys := 0; parser.NextExpression(); {
		if keys += countKeys(parser.Expression()); keys > maxKeys {
			return sdk.Invalid("", "%s", tooManyKeys)
		}
	}
	return nil
}

func countKeys(node *unstable.Node) (keys int) {
	if node.Kind == unstable.Key {
		return 1
	}
	for children := node.Children(); children.Next(); {
		keys += countKeys(children.Node())
	}
	return keys
}

func tomlValue(value any, depth int) (_ any, err error) {
	if depth > maxDepth {
		return nil, sdk.Invalid("", "%s", tooDeep)
	}
	switch v := value.(type) {
	case bool, float64, string:
		return v, nil
	case int64:
		return float64(v), nil
	case []any:
		var list listBuilder
		for _, item := range v {
			if item, err = tomlValue(item, depth+1); err != nil {
				return nil, err
			}
			list.add(item)
		}
		return list.list(), nil
	case map[string]any:
		for key, item := range v {
			if v[key], err = tomlValue(item, depth+1); err != nil {
				return nil, err
			}
		}
		return object(v), nil
	}
	return fmt.Sprint(value), nil // a date or a time
}
