package mixfile

import (
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// A dialect is one tool's way to name and arrange a mixture's parameters.
type dialect struct {
	name string
	keys []string // those that it reads, and no other dialect does
	read func(object) (*parameters, error)
}

var dialects = []dialect{
	{"tqmc", slices.Concat(nativeKeys, fittedKeys), readNative},
	{"MATLAB", matlabKeys, readMATLAB},
	{"mclust", mclustKeys, readMclust},
}

// readDialect reads doc in the dialect that has the most of its keys. A key of
// any other is refused, since it would be ignored or read in the wrong order.
func readDialect(doc object) (*parameters, error) {
	if inner, ok := doc["parameters"].(object); ok && inner.has("pro") {
		doc = inner // a whole fit from mclust
	}
	present := func(d dialect) []string {
		return slices.DeleteFunc(slices.Clone(d.keys), func(key string) bool { return !doc.has(key) })
	}
	chosen := slices.MaxFunc(dialects, func(a, b dialect) int { return len(present(a)) - len(present(b)) })
	for _, other := range dialects {
		if strays := present(other); other.name != chosen.name && len(strays) > 0 {
			if suggest.Nearest(strays[0], chosen.keys) != "" {
				return nil, unknownKey(strays[0], chosen.keys)
			}
			return nil, sdk.Invalid(strays[0], "the key is %s's, but %s is %s's, and they order their arrays differently; use only weights, means (J x d) and covariances (J x d x d), or one tool's export as it is",
				other.name, present(chosen)[0], chosen.name)
		}
	}
	return chosen.read(doc)
}

func unknownKey(key string, known []string) error {
	return sdk.Invalid(fmt.Sprintf("%.60s", key), "unknown key; %s", suggest.Hint(key, known))
}

// required returns the array under a key that must be there. Where other keys
// are let pass, this is what catches a misspelling.
func (o object) required(key string) (array, error) {
	if o.has(key) {
		return arrayOf(key, o[key])
	}
	if near := suggest.Nearest(key, o.keys()); near != "" {
		return array{}, unknownKey(near, []string{key})
	}
	return array{}, sdk.Invalid(key, "the key is missing; export the whole fit")
}

// weightsOf returns weights as a stack, if they are a plain list.
func weightsOf(a array) (stack, error) {
	if !a.fits(len(a.data)) {
		return stack{}, sdk.Invalid(a.field, "it is %s; give a plain list, with one number for each component", a.shapeText())
	}
	return stack{array: a, count: len(a.data)}, nil
}

// meansOf returns means as one block for each weight. A plain list is one
// component or one dimension that has lost its brackets.
func meansOf(a array, weights stack, last bool) (stack, error) {
	count, axis, layout := weights.count, 0, "row"
	if last {
		axis, layout = 1, "column"
	}
	if len(a.shape) == 2 && a.shape[axis] == count || len(a.shape) < 2 && (count == 1 || len(a.data) == count) {
		return stack{a, count, last}, nil
	}
	return stack{}, sdk.Invalid(a.field, "it is %s, but %s has %d; give one %s of coordinates for each component", a.shapeText(), weights.field, count, layout)
}
