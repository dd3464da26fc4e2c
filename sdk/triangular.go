package sdk

import "github.com/tqmc/tqmc/internal/triangular"

// NewNormalTriangular returns the Knothe-Rosenblatt map from the standard normal
// distribution to the mixture m of its shifted and scaled copies, on the vector
// kernels. It is what a Gaussian reference returns as a [Conditioner].
func NewNormalTriangular(m *Mixture) (Map, error) {
	if err := m.CheckReference(DistributionTraits{Profile: &Profile{}}); err != nil {
		return nil, err
	}
	return triangular.New(m), nil
}
