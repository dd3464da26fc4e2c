package mixfile

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// maxWrappers is how many keys deep a mixture is looked for.
const maxWrappers = 3

// holdsMixture reports whether value has means, or is a list of components that
// do, or has such a value up to depth keys down.
func holdsMixture(value any, depth int) bool {
	if list, ok := value.([]any); ok {
		value, depth = list[0], 0
	}
	doc, ok := value.(object)
	return ok && (len(doc.keysFor(meansRole)) > 0 || depth > 0 && len(doc.wrappers(depth-1)) > 0)
}

// wrappers returns the keys whose values hold a mixture.
func (o object) wrappers(depth int) []string {
	return slices.DeleteFunc(o.keys(), func(key string) bool { return !holdsMixture(o[key], depth) })
}

// flatten returns a document with the parameters at its top. They may have been
// under a key, as in a MATLAB struct, or in a list of components. The keys beside
// them come along, so that none that matters is lost.
func flatten(value any) (object, error) {
	if list, ok := value.([]any); ok && holdsMixture(list, 0) {
		return byParameter("", list)
	}
	doc, ok := value.(object)
	if !ok {
		return nil, sdk.Invalid("", "it holds %s, not a mixture; give the keys weights, means and covariances", describe(value))
	}
	if inner, ok := doc["parameters"].(object); ok && inner.has("pro") { // a whole fit from mclust
		maps.Copy(inner, takeCoordinates(doc))
		return inner, nil
	}
	if len(doc.keysFor(meansRole)) > 0 {
		return doc, nil
	}
	keys := doc.wrappers(maxWrappers - 1)
	switch {
	case len(keys) == 0:
		return doc, nil
	case keys[0] == "params" && doc.has("distribution"): // They are the distribution's options.
		return doc, nil
	case len(keys) > 1:
		return nil, sdk.Invalid(shortKey(keys[1]), "it holds a mixture, and so does %s; save one in each file", shortKey(keys[0]))
	}
	var inner object
	var err error
	if list, ok := doc[keys[0]].([]any); ok {
		inner, err = byParameter(shortKey(keys[0]), list)
	} else {
		inner, err = flatten(doc[keys[0]])
	}
	if err != nil {
		return nil, err
	}
	delete(doc, keys[0])
	for key, value := range doc {
		if !inner.has(key) {
			inner[key] = value
		}
	}
	return inner, nil
}

// byParameter turns a list of components into one list for each parameter.
func byParameter(field string, components []any) (object, error) {
	first := components[0].(object)
	for j, component := range components {
		if c, ok := component.(object); !ok || !slices.Equal(c.keys(), first.keys()) {
			return nil, sdk.Invalid(fmt.Sprintf("%s[%d]", field, j), "it does not have the same keys as the first component, %.20q; give each the same", first.keys()[:min(len(first), 8)])
		}
	}
	if len(components) == 1 && len(first.keysFor(weightsRole)) == 1 && numbersIn(first[first.keysFor(weightsRole)[0]]) > 1 {
		return first, nil // It is a whole mixture, in brackets.
	}
	doc := object{}
	for key, value := range first {
		differs := func(component any) bool { return !reflect.DeepEqual(component.(object)[key], value) }
		_, text := value.(string)
		if shared := key == "params" || text && numbersIn(value) == 0 || spelt(key, dfSpellings); shared && !slices.ContainsFunc(components, differs) {
			doc[key] = value
		} else if key != namesKey {
			doc[key] = listOf(components, func(component any) any { return component.(object)[key] })
		}
	}
	return doc, nil
}
