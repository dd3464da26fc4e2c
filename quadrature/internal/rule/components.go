package rule

import (
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// components are those of a mixture that have weight.
type components struct {
	index      []int // in the mixture
	weights    []float64
	cumulative []float64
}

func newComponents(m *sdk.Mixture) *components {
	c := &components{}
	for j := range m.Len() {
		if m.Weight(j) != 0 {
			c.index = append(c.index, j)
			c.weights = append(c.weights, m.Weight(j))
		}
	}
	c.cumulative = floats.CumSum(make([]float64, len(c.weights)), c.weights)
	return c
}

// pick returns the component to which a coordinate of the given measure falls.
func (c *components) pick(u float64, measure sdk.Measure) int {
	if measure == sdk.StandardNormal {
		u = sdk.NormalCDF(u)
	}
	return sort.Search(len(c.cumulative)-1, func(j int) bool { return u < c.cumulative[j] })
}

// Picker returns the function that gives m's component for a uniform number.
func Picker(m *sdk.Mixture) func(u float64) int {
	c := newComponents(m)
	return func(u float64) int { return c.index[c.pick(u, sdk.UnitCube)] }
}
