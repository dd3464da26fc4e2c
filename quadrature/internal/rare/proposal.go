package rare

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A component is a copy of a parent, moved and stretched in the parent's standard
// coordinates.
type component struct {
	parent  int
	weight  float64
	shift   []float64
	stretch mat.Matrix
}

// normalised returns components whose weights sum to total.
func normalised(total float64, components []component) []component {
	var sum float64
	for _, c := range components {
		sum += c.weight
	}
	components = slices.Clone(components)
	for k := range components {
		components[k].weight *= total / sum
	}
	return components
}

func isotropic(dim int, size float64) mat.Matrix {
	return mat.NewDiagDense(dim, slices.Repeat([]float64{size}, dim))
}

// A Proposal is a mixture from which points are drawn in place of the input's.
type Proposal struct {
	Model   rule.Model
	space   *Space
	density *sdk.Density
}

// propose returns the mixture of some components.
func (s *Space) propose(ctx context.Context, components []component) (*Proposal, error) {
	var weights []float64
	var means [][]float64
	var scales []mat.Matrix
	for _, c := range normalised(1, components) {
		p, scale := s.parents[c.parent], new(mat.Dense)
		scale.Mul(p.scale, c.stretch)
		scale.Apply(func(_, k int, v float64) float64 { return v / s.spreads[k] }, scale)
		mean := p.place(c.shift)
		floats.Sub(mean, times(scale, s.means))
		weights, means, scales = append(weights, c.weight), append(means, mean), append(scales, scale)
	}
	m, err := sdk.NewMixture(weights, means, scales)
	if err != nil {
		return nil, err
	}
	p := &Proposal{Model: rule.Model{Mixture: m, Distribution: s.distribution}, space: s}
	if s.ref.Spherical {
		m = withTriangularScales(m, weights, means)
	}
	p.density, err = sdk.NewDensity(ctx, m, s.distribution)
	return p, err
}

// withTriangularScales returns a mixture with the same shapes, whose density is
// quicker, unless rounding makes one of them singular.
func withTriangularScales(m *sdk.Mixture, weights []float64, means [][]float64) *sdk.Mixture {
	shapes := make([]mat.Symmetric, m.Len())
	if m.Shared() {
		shapes = shapes[:1]
	}
	for j := range shapes {
		shape := new(mat.SymDense)
		shape.SymOuterK(1, m.Scale(j))
		shapes[j] = shape
	}
	if triangular, err := sdk.NewMixtureFromShapes(weights, means, shapes); err == nil {
		return triangular
	}
	return m
}

// logRatios returns the input's log-density less the proposal's at each point.
func (p *Proposal) logRatios(ctx context.Context, points []float64) ([]float64, error) {
	n := len(points) / p.space.Dim()
	logs, own := make([]float64, n), make([]float64, n)
	if err := p.space.density.Log(ctx, logs, points); err != nil {
		return nil, err
	}
	if err := p.density.Log(ctx, own, points); err != nil {
		return nil, err
	}
	for i := range logs {
		if !math.IsInf(logs[i], -1) {
			logs[i] -= own[i]
		}
	}
	return logs, nil
}

// inflated returns the parents, each spread so wide that a half-space which gives
// the input a probability of mass gets a share of its points. A parent has a
// weight in proportion to the square root of its own, since a light one may be
// the one that fails.
func (s *Space) inflated(ctx context.Context, mass, share float64) ([]component, error) {
	near, err := s.reach(ctx, share)
	if err != nil {
		return nil, err
	}
	components, far := make([]component, len(s.parents)), map[float64]float64{}
	for j, p := range s.parents {
		if _, known := far[p.weight]; !known {
			if far[p.weight], err = s.reach(ctx, mass/p.weight); err != nil {
				return nil, err
			}
		}
		components[j] = component{j, math.Sqrt(p.weight), make([]float64, s.Dim()), isotropic(s.Dim(), max(1, far[p.weight]/near))}
	}
	return components, nil
}
