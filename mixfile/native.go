package mixfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

const typeKey = "covariance_type"

var (
	matrixKeys = []string{"covariances", "covariances_", "shapes", "scales"}
	nativeKeys = []string{"weights", "means", "covariances", "shapes", "scales", typeKey, "distribution", "params"}
	// fittedKeys are scikit-learn's spellings.
	fittedKeys = []string{"weights_", "means_", "covariances_"}
	// idleKeys are the other attributes of scikit-learn's GaussianMixture and
	// BayesianGaussianMixture, without a final underscore.
	idleKeys = strings.Fields(`
		converged covariance_prior degrees_of_freedom degrees_of_freedom_prior feature_names_in
		init_params lower_bound lower_bounds max_iter mean_precision mean_precision_prior mean_prior
		means_init n_components n_features_in n_init n_iter precisions precisions_cholesky
		precisions_init random_state reg_covar tol verbose verbose_interval warm_start
		weight_concentration weight_concentration_prior weight_concentration_prior_type weights_init`)
)

// readNative reads our own keys, which include scikit-learn's.
func readNative(doc object) (*parameters, error) {
	for _, key := range doc.keys() {
		if !slices.Contains(nativeKeys, key) && !slices.Contains(fittedKeys, key) && !slices.Contains(idleKeys, strings.TrimSuffix(key, "_")) {
			if strings.HasSuffix(key, "_") && suggest.Nearest(key, fittedKeys) != "" {
				return nil, unknownKey(key, fittedKeys)
			}
			return nil, unknownKey(key, slices.Concat(nativeKeys, coordinateKeys))
		}
	}
	p := new(parameters)
	spec, err := readDistribution(doc)
	if err != nil {
		return nil, err
	}
	means, err := doc.oneOf("give one list of coordinates for each component", "means", "means_")
	if err != nil {
		return nil, err
	}
	matrices, err := doc.oneOf("give exactly one of covariances, shapes and scales", matrixKeys...)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(matrices.field, "covariances") && spec.Name != Gaussian {
		return nil, sdk.Invalid(matrices.field, "only for %s is the covariance the same as the shape matrix A A^T (a Student component's is df/(df-2) times it); for %s give the key shapes, or scales for A itself", Gaussian, spec.Name)
	}
	p.distribution, p.scales = spec.String(), matrices.field == "scales"
	if err := p.setComponents(doc, means, matrices); err != nil {
		return nil, err
	}
	p.matrices, err = arrange(doc, matrices, p.means.count, p.means.size())
	return p, err
}

// oneOf returns the array under the only one of the keys that is there.
func (o object) oneOf(mend string, keys ...string) (array, error) {
	given := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !o.has(key) })
	switch len(given) {
	case 0:
		return array{}, sdk.Invalid(keys[0], "the key is missing; %s", mend)
	case 1:
		return arrayOf(given[0], o[given[0]])
	}
	return array{}, sdk.Invalid(given[1], "%s is given too; keep one of them", given[0])
}

// setComponents sets the weights and the means.
func (p *parameters) setComponents(doc object, means, matrices array) error {
	if doc.has("weights") || doc.has("weights_") {
		weights, err := doc.oneOf("", "weights", "weights_")
		if err != nil {
			return err
		}
		if p.weights, err = weightsOf(weights); err != nil {
			return err
		}
		p.means, err = meansOf(means, p.weights, false)
		return err
	}
	n := len(means.data)
	switch {
	case len(means.shape) == 2:
		p.means = stack{array: means, count: means.shape[0]}
	case len(means.shape) < 2 && matrices.fits(n, n):
		p.means = stack{array: means, count: 1}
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

// arrange finds each component's matrix. Without a covariance_type, the shape
// must fit only one.
func arrange(doc object, a array, count, dim int) (stack, error) {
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
	if doc.has(typeKey) {
		name, err := textOf(typeKey, doc[typeKey])
		if err != nil {
			return stack{}, err
		}
		i := slices.Index(names, strings.ToLower(strings.TrimSpace(name)))
		if i < 0 {
			return stack{}, sdk.Invalid(typeKey, "%.40q is not allowed; %s", name, suggest.Hint(name, names))
		}
		if !a.fits(types[i].shape...) {
			return stack{}, sdk.Invalid(a.field, "it is %s, but %s it must be %s; mend it, or change %s", a.shapeText(), sizes, shapes[i], typeKey)
		}
		return stack{array: a, count: types[i].count}, nil
	}
	if count == dim && dim > 1 && slices.Equal(a.shape, []int{dim, dim}) {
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
