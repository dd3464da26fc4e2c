package coords

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// AbsoluteShares returns the sizes of the weights, scaled to sum to 1.
func AbsoluteShares(m *sdk.Mixture) []float64 {
	shares, sum := make([]float64, m.Len()), 0.0
	for j := range shares {
		shares[j] = math.Abs(m.Weight(j))
		sum += shares[j]
	}
	floats.Scale(1/sum, shares)
	return shares
}

// averageUnits returns each coordinate's root-mean-square spread within components.
func averageUnits(m *sdk.Mixture, shares []float64) []float64 {
	if m.Shared() {
		return RowNorms(m.Scale(0))
	}
	units := make([]float64, m.Dim())
	for j, share := range shares {
		for k, norm := range RowNorms(m.Scale(j)) {
			units[k] = math.Hypot(units[k], math.Sqrt(share)*norm)
		}
	}
	return units
}

// Spreads returns the mean of the centres, and each coordinate's spread within
// components and overall.
func Spreads(m *sdk.Mixture) (mean, within, overall []float64) {
	mean = make([]float64, m.Dim())
	for j := range m.Len() {
		floats.AddScaled(mean, m.Weight(j), m.Mean(j))
	}
	shares := AbsoluteShares(m)
	within = averageUnits(m, shares)
	overall = slices.Clone(within)
	for j, share := range shares {
		for k, a := range m.Mean(j) {
			overall[k] = math.Hypot(overall[k], math.Sqrt(share)*(a-mean[k]))
		}
	}
	return mean, within, overall
}

// MergeKernels adds up components that share their centre as well as their scale,
// as do the states of a Markov chain that has rejected a step.
func MergeKernels(m *sdk.Mixture) (*sdk.Mixture, error) {
	if !m.Shared() {
		return m, nil
	}
	order := make([]int, m.Len())
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(a, b int) int { return slices.Compare(m.Mean(a), m.Mean(b)) })
	var weights []float64
	var means [][]float64
	for i, j := range order {
		if i == 0 || !slices.Equal(m.Mean(j), means[len(means)-1]) {
			weights, means = append(weights, 0), append(means, m.Mean(j))
		}
		weights[len(weights)-1] += m.Weight(j)
	}
	if len(means) == m.Len() {
		return m, nil
	}
	return sdk.NewMixture(weights, means, []mat.Matrix{m.Scale(0)})
}

// AlignAxes turns each of m's given scales about its centre, so that a generator's
// first coordinates, its most uniform, carry the most spread. It keeps the shapes,
// and so the mixture if its reference is spherical.
func AlignAxes(m *sdk.Mixture, scales []mat.Matrix) {
	// maxWork, in products, holds the eigenproblems to about a second.
	const maxWork = 1 << 26
	distinct := len(scales)
	if m.Shared() {
		distinct = 1
	}
	if m.Diagonal() || m.Dim()*m.Dim()*m.Dim() > maxWork/distinct {
		return
	}
	units := Frame{units: averageUnits(m, AbsoluteShares(m))}
	for j, scale := range scales {
		if j >= distinct {
			scales[j] = scales[0]
			continue
		}
		var spread mat.SymDense
		spread.SymOuterK(1, units.whiten(mat.DenseCopyOf(scale)).T())
		turned := new(mat.Dense)
		turned.Mul(scale, PrincipalAxes(&spread))
		scales[j] = turned
	}
}
