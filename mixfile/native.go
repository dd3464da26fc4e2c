package mixfile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// A reading is a document in our own keys, or in the spellings that people use,
// on its way to being parameters.
type reading struct {
	*parameters
	doc  object
	keys keySet
	// loose allows the component to be the last index, as it is in MATLAB and R.
	// Our own keys promise that it is the first.
	loose bool
}

// readNative reads our own keys, scikit-learn's, and the common spellings.
func readNative(doc object, fromMATLAB bool) (*parameters, error) {
	keys, err := findKeys(doc)
	if err != nil {
		return nil, err
	}
	spec, err := readDistribution(doc)
	if err != nil {
		return nil, err
	}
	means, err := doc.arrayFor(keys.means, meansRole)
	if err != nil {
		return nil, err
	}
	matrices, err := doc.arrayFor(keys.matrices, matricesRole)
	if err != nil {
		return nil, err
	}
	r := reading{&parameters{distribution: spec.String(), notes: passedOver(keys.unrelated)}, doc, keys, fromMATLAB}
	r.loose = r.loose || !slices.Contains(meansRole.own, keys.means) || !slices.Contains(matricesRole.own, keys.matrices)
	if spec.Name != Gaussian && keys.matrices != "shapes" && keys.matrices != "scales" && !spelt(keys.matrices, factorSpellings) {
		return nil, sdk.Invalid(matrices.field, "only for %s is the covariance the same as the shape matrix A A^T (a Student component's is df/(df-2) times it); for %s give the key shapes, or scales for A itself", Gaussian, spec.Name)
	}
	if spelt(keys.matrices, sigmaSpellings) && len(matrices.shape) < 2 {
		return nil, ambiguousSigma(matrices.field)
	}
	if err := r.setComponents(means, matrices); err != nil {
		return nil, err
	}
	if err := keys.refuseHiddenWeights(doc, r.means.count); err != nil {
		return nil, err
	}
	if r.matrices, err = r.arrange(matrices); err != nil {
		return nil, err
	}
	return r.parameters, r.setForm()
}

// arrayFor returns the array under the key that was found for a role.
func (o object) arrayFor(key string, r role) (array, error) {
	if key == "" {
		return array{}, sdk.Invalid(r.own[0], "the key is missing; %s", r.mend)
	}
	return arrayOf(shortKey(key), o[key])
}

// setComponents sets the weights and the means.
func (r reading) setComponents(means, matrices array) error {
	if r.keys.weights != "" {
		weights, err := r.doc.arrayFor(r.keys.weights, weightsRole)
		if err != nil {
			return err
		}
		if r.weights, err = weightsOf(weights); err != nil {
			return err
		}
		byColumn := r.loose && len(means.shape) == 2 && means.shape[0] != r.weights.count && means.shape[1] == r.weights.count
		r.means, err = meansOf(means, r.weights, byColumn)
		return err
	}
	n := len(means.data)
	switch {
	case len(means.shape) == 2:
		r.means = stack{array: means, count: means.shape[0]}
	case len(means.shape) < 2 && matrices.fits(n, n):
		r.means = stack{array: means, count: 1}
	default:
		return sdk.Invalid(means.field, "it is %s, which does not tell components from coordinates; give one list for each component, as in [[0], [5]] or [[0, 5]]", means.shapeText())
	}
	return nil
}

// A covarianceType is one of scikit-learn's ways to store the matrices.
type covarianceType struct {
	name  string
	shape []int
	count int
}

// arrange finds each component's matrix. Without a covariance type, the shape
// must fit only one.
func (r reading) arrange(a array) (stack, error) {
	count, dim := r.means.count, r.means.size()
	types := []covarianceType{
		{"full", []int{count, dim, dim}, count},
		{"tied", []int{dim, dim}, 1},
		{"diag", []int{count, dim}, count},
		{"spherical", []int{count}, count},
	}
	var names, shapes []string
	for _, t := range types {
		names, shapes = append(names, t.name), append(shapes, fmt.Sprintf("%s (%s)", shapeText(t.shape), t.name))
	}
	sizes := fmt.Sprintf("with J = %d components and d = %d coordinates", count, dim)
	given, err := r.givenType(names)
	if err != nil {
		return stack{}, err
	}
	if s, found, err := r.arrangeByLastIndex(a); found || err != nil {
		return s, err
	}
	switch {
	case given >= 0 && a.fits(types[given].shape...):
		return stack{array: a, count: types[given].count}, nil
	case given >= 0 && slices.Equal(a.shape, types[0].shape): // Whole matrices have one reading, whatever was fitted.
	case given >= 0:
		return stack{}, sdk.Invalid(a.field, "it is %s, but %s it must be %s; mend it, or change %s", a.shapeText(), sizes, shapes[given], r.keys.covarianceType)
	case count == dim && dim > 1 && slices.Equal(a.shape, []int{dim, dim}):
		return stack{}, sdk.Invalid(a.field, "it is %s, which %s may be one matrix for all or a diagonal for each; set %s to tied or diag", a.shapeText(), sizes, typeKey)
	}
	for _, t := range types {
		// Brackets may go missing only where every type reads the same.
		if slices.Equal(a.shape, t.shape) || (count == 1 || dim == 1 && t.count == count) && a.fits(t.shape...) {
			return stack{array: a, count: t.count}, nil
		}
	}
	return stack{}, sdk.Invalid(a.field, "it is %s, but %s it must be %s or %s", a.shapeText(), sizes, strings.Join(shapes[:3], ", "), shapes[3])
}

// givenType returns the index of the document's covariance type, or -1.
func (r reading) givenType(names []string) (int, error) {
	key := r.keys.covarianceType
	if key == "" {
		return -1, nil
	}
	name, err := textOf(key, r.doc[key])
	if err != nil {
		return -1, err
	}
	i := slices.Index(names, strings.Replace(strings.ToLower(strings.TrimSpace(name)), "diagonal", "diag", 1))
	if i < 0 {
		return -1, sdk.Invalid(key, "%.40q is not allowed; %s", name, suggest.Hint(name, names))
	}
	return i, nil
}

// arrangeByLastIndex finds matrices that are stored d x d x J, or diagonals that
// are stored d x J or 1 x d x J.
func (r reading) arrangeByLastIndex(a array) (s stack, found bool, err error) {
	count, dim := r.means.count, r.means.size()
	s = stack{a, count, true}
	switch {
	case !r.loose || count == 1 || dim == 1:
		return s, false, nil
	case count != dim:
		return s, slices.Equal(a.shape, []int{dim, dim, count}) || slices.Equal(a.shape, []int{1, dim, count}) || r.means.last && a.fits(dim, count), nil
	case slices.Equal(a.shape, []int{1, dim, count}), a.fits(dim, dim, dim) && s.symmetric(dim) && !(stack{a, count, false}).symmetric(dim):
		return s, false, sdk.Invalid(r.means.field, "%s has the component as its last index, and with J = d = %d each mean may be a row or a column; "+
			"use MATLAB's keys ComponentProportion, mu (J x d) and Sigma (d x d x J), or weights, means (J x d) and covariances (J x d x d)", a.field, dim)
	}
	return s, false, nil
}

// symmetric reports whether each block is a symmetric matrix, to within rounding.
func (s stack) symmetric(dim int) bool {
	for j := range s.count {
		block := s.block(j)
		for at, x := range block {
			i, k := at/dim, at%dim
			if !(math.Abs(x-block[k*dim+i]) <= maxAsymmetry*math.Sqrt(block[i*dim+i])*math.Sqrt(block[k*dim+k])) {
				return false
			}
		}
	}
	return true
}

// setForm says, from their key, what the matrices hold.
func (r reading) setForm() error {
	key, field := r.keys.matrices, r.matrices.field
	whole := r.means.size() > 1 && r.matrices.size() > r.means.size()
	switch {
	case key == "scales", spelt(key, factorSpellings):
		r.form = scaleForm
	case spelt(key, precisionSpellings):
		r.form = precisionForm
	case spelt(key, deviationSpellings) && whole:
		return sdk.Invalid(field, "it holds whole matrices, which are no standard deviations; rename it covariances, or scales for square roots such as Cholesky factors")
	case spelt(key, deviationSpellings):
		r.form = scaleForm
		if at := slices.IndexFunc(r.matrices.data, func(x float64) bool { return x <= 0 }); at >= 0 {
			return sdk.Invalid(r.matrices.pathAt(at), "%v is no standard deviation; make it positive", r.matrices.data[at])
		}
	case spelt(key, sigmaSpellings) && !whole:
		return ambiguousSigma(field)
	}
	return nil
}

func ambiguousSigma(field string) error {
	return sdk.Invalid(field, "each number could be a variance or a standard deviation; rename the key covariances if they are variances, or scales if they are standard deviations")
}
