package mixfile

import (
	"slices"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// A dialect is one tool's way to name and arrange a mixture's parameters.
type dialect struct {
	name string
	keys []string // the weights, the means and the covariances
	read func(object) (*parameters, error)
}

var dialects = []dialect{{"MATLAB", matlabKeys[:3], readMATLAB}, {"mclust", mclustKeys, readMclust}}

// readDialect reads doc as a tool's export if it has that tool's keys, which then
// fix the order of the indices. A key of our own beside them is refused, since it
// would be ignored or read in the wrong order.
func readDialect(doc object, fromMATLAB bool) (*parameters, error) {
	for _, d := range dialects {
		_, nested := doc[d.keys[2]].(object)
		exported := doc.has(d.keys[2]) && (nested || d.name != "mclust") || len(doc.keysFor(matricesRole)) == 0
		if !doc.has(d.keys[0]) || !doc.has(d.keys[1]) || !exported {
			continue
		}
		for _, key := range slices.Concat(nativeKeys, []string{"weights_", "means_", "covariances_"}) {
			if doc.has(key) {
				return nil, sdk.Invalid(key, "the key is tqmc's, but %s is %s's, and they order their arrays differently; use only weights, means (J x d) and covariances (J x d x d), or one tool's export as it is", d.keys[0], d.name)
			}
		}
		return d.read(doc)
	}
	return readNative(doc, fromMATLAB)
}

func unknownKey(key string, known []string) error {
	return sdk.Invalid(shortKey(key), "unknown key; %s", suggest.Hint(key, known))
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
