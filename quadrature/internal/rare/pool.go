package rare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/proposal"
)

// A pool holds all points so far, weighted as one sample of all of their proposals.
type pool struct {
	proposal.Pool
	logInput []float64 // the input's log-density at each point
}

func (p *pool) add(ctx context.Context, from *Proposal, points, values []float64) error {
	input, own := make([]float64, len(values)), make([]float64, len(values))
	if err := cmp.Or(from.space.density.Log(ctx, input, points), from.density.Log(ctx, own, points)); err != nil {
		return err
	}
	p.logInput = append(p.logInput, input...)
	return p.Add(ctx, from.density, points, own, values)
}

// above returns the points whose values exceed a level.
func (p *pool) above(level float64) (hits sample) {
	for i, v := range p.Values {
		if dim := len(p.Points) / len(p.Values); v > level {
			hits.add(p.Points[i*dim:][:dim:dim], math.Exp(p.logInput[i]-p.LogDensity[i])/float64(len(p.Values)), v)
		}
	}
	return hits
}

// A sample is points with their importance weights and values.
type sample struct {
	points          [][]float64
	weights, values []float64
}

func (s *sample) add(point []float64, weight, value float64) {
	s.points, s.weights, s.values = append(s.points, point), append(s.weights, weight), append(s.values, value)
}

func (s sample) len() int { return len(s.points) }

func (s sample) mass() float64 { return floats.Sum(s.weights) }

// threshold returns the least value with less than the given mass above it.
func (s sample) threshold(mass float64) (value float64) {
	for _, i := range descending(s.values) {
		if value, mass = s.values[i], mass-s.weights[i]; mass <= 0 {
			break
		}
	}
	return value
}

// descending returns the indices of values from the greatest down.
func descending(values []float64) []int {
	indices := make([]int, len(values))
	for i := range indices {
		indices[i] = i
	}
	slices.SortStableFunc(indices, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return indices
}

// effectiveSize is Kish's effective sample size.
func effectiveSize(weights []float64) float64 {
	if len(weights) == 0 || floats.Norm(weights, 2) == 0 {
		return 0
	}
	return math.Pow(floats.Sum(weights)/floats.Norm(weights, 2), 2)
}
