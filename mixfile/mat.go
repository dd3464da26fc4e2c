package mixfile

import (
	"errors"
	"maps"
	"slices"

	"github.com/tqmc/tqmc/internal/matfile"
	"github.com/tqmc/tqmc/sdk"
)

// maxMatArrays is enough for a struct array of some 80,000 components.
const maxMatArrays = 1 << 18

// matExport is the line that saves a gmdistribution in a form that can be read.
const matExport = `for a gmdistribution gm, run: mu = gm.mu; Sigma = gm.Sigma; ComponentProportion = gm.ComponentProportion; ` +
	`save('fit.mat', 'mu', 'Sigma', 'ComponentProportion', '-v7')`

// octaveMagic starts the text that Octave's save writes by default.
const octaveMagic = "# Created by Octave"

var errOctaveText = sdk.Invalid("", "it is in Octave's own format; save it again with the option '-v7'; %s", matExport)

func parseMAT(data []byte) (any, error) {
	variables, err := matfile.Parse(data, matfile.Limits{Bytes: maxFileSize, Values: maxValues, Arrays: maxMatArrays, Depth: maxDepth})
	switch {
	case errors.Is(err, matfile.ErrHDF5):
		return nil, sdk.Invalid("", "%v; save it again with the option '-v7'; %s", err, matExport)
	case errors.Is(err, matfile.ErrLimit):
		return nil, sdk.Invalid("", "%v; save only the weights, means and covariances", err)
	case err != nil:
		return nil, sdk.Invalid("", "%v; save or copy it again", err)
	case len(variables) > maxKeys:
		return nil, sdk.Invalid("", "%s", tooManyKeys)
	}
	doc := fromMAT(variables).(object)
	if name := firstOpaque(doc); name != "" && !holdsMixture(doc, maxWrappers) {
		return nil, sdk.Invalid(shortKey(name), "%v; %s", matfile.ErrOpaque, matExport)
	}
	return doc, nil
}

// firstOpaque returns the name of an object among the variables or their fields.
func firstOpaque(doc object) string {
	for _, key := range slices.Sorted(maps.Keys(doc)) {
		switch value := doc[key].(type) {
		case error:
			if errors.Is(value, matfile.ErrOpaque) {
				return key
			}
		case object:
			if name := firstOpaque(value); name != "" {
				return key + "." + name
			}
		}
	}
	return ""
}

// fromMAT converts a value as jsonencode would: a vector becomes a plain list,
// since MATLAB has no array of one index.
func fromMAT(value any) any {
	switch v := value.(type) {
	case matfile.Array:
		switch {
		case len(v.Data) == 0:
			return nil
		case len(v.Data) == 1:
			return v.Data[0]
		case len(squeeze(v.Shape)) == 1:
			return v.Data
		}
		return array{shape: v.Shape, data: fromFortran(v.Data, v.Shape)}
	case []string:
		if len(v) == 1 {
			return v[0]
		}
		return listOf(v, func(text string) any { return text })
	case []any:
		return listOf(v, fromMAT)
	case map[string]any:
		for key, field := range v {
			v[key] = fromMAT(field)
		}
		return object(v)
	}
	return value
}

func listOf[T any](items []T, convert func(T) any) any {
	var list listBuilder
	for _, item := range items {
		list.add(convert(item))
	}
	return list.list()
}
