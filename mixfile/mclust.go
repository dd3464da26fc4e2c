package mixfile

import (
	"math"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

var mclustKeys = []string{"pro", "mean", "variance"}

// readMclust reads the parameters of an mclust fit from jsonlite. Their other
// keys vary with the model, and are let pass.
func readMclust(doc object) (*parameters, error) {
	variance, ok := doc["variance"].(object)
	if !ok {
		if _, err := doc.required("variance"); !doc.has("variance") {
			return nil, err
		}
		return nil, mistyped("variance", doc["variance"], "mclust's list, which holds sigma or sigmasq")
	}
	if err := refuseNoise(doc, variance); err != nil {
		return nil, err
	}
	p, err := readFit(doc, "pro", "mean", true)
	if err != nil {
		return nil, err
	}
	count, dim := p.means.count, p.means.size()
	// Sigma, where there is one, is only the part that the components share.
	key := "sigma"
	if dim == 1 && (variance.has("sigmasq") || !variance.has(key)) {
		key = "sigmasq"
	}
	if !variance.has(key) {
		return nil, sdk.Invalid("variance."+key, "the key is missing, and Sigma does not stand in for it; export fit$parameters whole")
	}
	sigma, err := arrayOf("variance."+key, variance[key])
	switch {
	case err != nil:
		return nil, err
	case sigma.fits(dim, dim, count):
		p.matrices = stack{sigma, count, true}
	case dim == 1 && sigma.fits():
		p.matrices = stack{sigma, 1, true}
	default:
		return nil, sdk.Invalid(sigma.field, "it is %s, but mean and pro make it %s; export fit$parameters whole", sigma.shapeText(), shapeText([]int{dim, dim, count}))
	}
	if roundedByJSONLite(sigma.data) && roundedByJSONLite(p.means.data) {
		p.notes = append(p.notes, "the numbers have only four decimals, as jsonlite writes by default; export with digits = NA to keep them all")
	}
	return p, nil
}

// refuseNoise finds mclust's uniform component by its density, or by its weight
// after those of the G others.
func refuseNoise(doc, variance object) error {
	_, noise := unbox(doc["Vinv"]).(float64)
	field := "Vinv"
	groups, counted := unbox(variance["G"]).(float64)
	if weights, _ := doc["pro"].([]float64); !noise && counted && float64(len(weights)) == groups+1 {
		noise, field = true, "pro"
	}
	if noise {
		return sdk.Invalid(field, "the fit has a uniform noise component, which is no part of a Gaussian mixture; fit again without initialization$noise")
	}
	return nil
}

// roundedByJSONLite reports whether the numbers need four decimals and no more.
func roundedByJSONLite(numbers []float64) bool {
	needMore := func(scale float64) bool {
		return slices.ContainsFunc(numbers, func(x float64) bool { return math.Round(x*scale)/scale != x })
	}
	return needMore(1e3) && !needMore(1e4)
}
