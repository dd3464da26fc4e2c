package mixfile

import (
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

var matlabKeys = []string{"ComponentProportion", "mu", "Sigma", "SharedCovariance", "CovarianceType"}

// readMATLAB reads a gmdistribution from jsonencode or a .mat file. Its other properties vary
// with the release, and are let pass.
func readMATLAB(doc object) (*parameters, error) {
	for _, key := range doc.keys() {
		if !slices.Contains(matlabKeys, key) && len(key) > len("AIC") && suggest.Nearest(key, matlabKeys) != "" {
			return nil, unknownKey(key, matlabKeys)
		}
	}
	p, err := readFit(doc, "ComponentProportion", "mu", false)
	if err != nil {
		return nil, err
	}
	sigma, err := doc.required("Sigma")
	if err != nil {
		return nil, err
	}
	count, dim := p.means.count, p.means.size()

	// jsonencode writes an array with one long side as a plain list, and keeps
	// every bracket of any other. So no two of these can be confused.
	switch {
	case sigma.writtenAs(dim, dim, count), sigma.writtenAs(1, dim, count):
		p.matrices = stack{sigma, count, true}
	case sigma.writtenAs(dim, dim, 1), sigma.writtenAs(1, dim, 1):
		p.matrices = stack{sigma, 1, true}
	default:
		return nil, sdk.Invalid(sigma.field, "it is %s, but with J = %d components and d = %d coordinates MATLAB's is d x d x J, 1 x d x J, d x d or 1 x d; for J x d x d use the keys weights, means and covariances",
			sigma.shapeText(), count, dim)
	}
	covarianceType, _ := doc["CovarianceType"].(string)
	diagonal := strings.HasPrefix(covarianceType, "diag")
	if p.matrices.count < count && (doc["SharedCovariance"] == false || doc["SharedCovariance"] == 0.0 || diagonal && p.matrices.size() > dim) {
		return nil, sdk.Invalid(sigma.field, "it is %s, which SharedCovariance or CovarianceType contradicts; export Sigma as the gmdistribution holds it, without squeezing it", sigma.shapeText())
	}
	return p, nil
}

// writtenAs reports whether a is how jsonencode writes a MATLAB array of the
// given size.
func (a array) writtenAs(rows, columns, pages int) bool {
	size := []int{rows, columns, pages}
	switch {
	case len(squeeze(size)) <= 1:
		return a.fits(size...)
	case pages == 1 && len(a.shape) == 2:
		size = size[:2]
	}
	return slices.Equal(a.shape, size)
}

// readFit reads the weights and means of a Gaussian mixture from another tool.
func readFit(doc object, weightsKey, meansKey string, componentLast bool) (*parameters, error) {
	p := &parameters{distribution: Gaussian}
	weights, err := doc.required(weightsKey)
	if err != nil {
		return nil, err
	}
	if p.weights, err = weightsOf(weights); err != nil {
		return nil, err
	}
	means, err := doc.required(meansKey)
	if err != nil {
		return nil, err
	}
	p.means, err = meansOf(means, p.weights, componentLast)
	return p, err
}
