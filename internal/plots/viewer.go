package plots

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A viewer projects a scene on to some of its coordinates.
type viewer struct {
	*Scene
	ref         sdk.DistributionTraits
	axes        map[int]axis
	order       []int // see heaviestFirst
	densityGone bool  // some panel's density is unknown
}

// An axis is the visible range of a coordinate.
type axis struct {
	label     string
	low, high float64
	// samples are where densities are evaluated, in increasing order.
	samples []float64
}

func newViewer(ctx context.Context, s *Scene, coordinates []int) (*viewer, error) {
	ref, err := s.Model.Distribution.Describe(ctx, s.dim())
	if err != nil {
		return nil, err
	}
	v := &viewer{Scene: s, ref: ref, axes: map[int]axis{}, order: s.heaviestFirst()}
	for _, k := range coordinates {
		if k < 0 || k >= s.dim() {
			return nil, sdk.Invalid("coordinates", "there is no x%d; use numbers from 1 to %d", k+1, s.dim())
		}
		if _, seen := v.axes[k]; seen {
			return nil, sdk.Invalid("coordinates", "x%d is listed twice; keep one", k+1)
		}
		a := v.newAxis(k)
		if span := a.high - a.low; !(span > 1e-12*math.Abs(a.high) && span > 1e-100 && span < 1e100) {
			return nil, sdk.Invalid("coordinates", "%s runs from %g to %g, which cannot be drawn; shift or rescale it", a.label, a.low, a.high)
		}
		v.axes[k] = a
	}
	return v, nil
}

const (
	// reach is how many of its widths a component is taken to extend.
	reach = 3.5
	// An axis has evenSamples, and more for up to maxNarrow narrow components.
	evenSamples   = 140
	narrowSamples = 32
	maxNarrow     = 12
)

// A bump is a component as one coordinate shows it.
type bump struct{ weight, centre, width float64 }

// bumps returns the components that have any weight to speak of, heaviest first.
func (v *viewer) bumps(k int) []bump {
	m := v.Model.Mixture
	var bumps []bump
	for j := range m.Len() {
		row := mat.Row(nil, k, m.Scale(j))
		b := bump{math.Abs(m.Weight(j)), m.Mean(j)[k] + floats.Dot(row, v.ref.Mean), floats.Norm(row, 2)}
		if v.ref.Covariance != nil && v.ref.Profile == nil {
			r := mat.NewVecDense(len(row), row)
			b.width = math.Sqrt(mat.Inner(r, mat.NewDense(len(row), len(row), v.ref.Covariance), r))
		}
		if b.weight*float64(m.Len()) > 1e-4 {
			bumps = append(bumps, b)
		}
	}
	slices.SortStableFunc(bumps, func(a, b bump) int { return cmp.Compare(b.weight, a.weight) })
	return bumps
}

// newAxis takes in the components, and samples the narrow ones more finely.
func (v *viewer) newAxis(k int) axis {
	if bounds := v.boundsOf(k); bounds != nil {
		return v.newBoundedAxis(k, bounds)
	}
	bumps := v.bumps(k)
	low, high := math.Inf(1), math.Inf(-1)
	for _, b := range bumps {
		low, high = min(low, b.centre-reach*b.width), max(high, b.centre+reach*b.width)
	}
	a := v.axisAround(k, low, high)
	a.samples = floats.Span(make([]float64, evenSamples), a.low, a.high)
	bumps = slices.DeleteFunc(bumps, func(b bump) bool { return b.width > 3*(a.high-a.low)/evenSamples })
	for _, b := range bumps[:min(len(bumps), maxNarrow)] {
		a.samples = append(a.samples, floats.Span(make([]float64, narrowSamples), b.centre-reach*b.width, b.centre+reach*b.width)...)
	}
	slices.Sort(a.samples)
	return a
}

// axisAround takes in a range, and the points unless they lie so far out, as those
// of a heavy tail do, that the rest would shrink to a dot.
func (v *viewer) axisAround(k int, low, high float64) axis {
	for i := k; i < len(v.DesignPoints); i += v.dim() {
		low, high = min(low, v.DesignPoints[i]), max(high, v.DesignPoints[i])
	}
	nearLow, nearHigh := low-(high-low)/2, high+(high-low)/2
	for _, points := range append([][]float64{v.Nodes, v.grid}, v.trajectories...) {
		for i := k; i < len(points); i += v.dim() {
			if x := points[i]; x >= nearLow && x <= nearHigh {
				low, high = min(low, x), max(high, x)
			}
		}
	}
	room := 0.02 * (high - low)
	a := axis{label: fmt.Sprintf("x%d", k+1), low: low - room, high: high + room}
	if v.Names != nil {
		a.label = v.Names[k]
	}
	return a
}

// density returns the marginal density of some coordinates at points of as many
// dimensions, or nil if it is unknown.
func (v *viewer) density(ctx context.Context, points []float64, coordinates ...int) ([]float64, error) {
	m, dim := v.Model.Mixture, len(coordinates)
	points, logJacobians := toUnbounded(v.boundsOf(coordinates...), points, dim)
	switch {
	case dim == v.dim():
		given := points
		points = make([]float64, len(given))
		for i, x := range given {
			points[i-i%dim+coordinates[i%dim]] = x
		}
	case v.ref.Profile != nil:
		// The marginals of a Gaussian or a Student are of the same family.
		var err error
		if m, err = marginal(m, coordinates); err != nil {
			return nil, err
		}
	default:
		v.densityGone = true
		return nil, nil
	}
	density, err := sdk.NewDensity(ctx, m, v.Model.Distribution)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(points)/dim)
	if err := density.Log(ctx, values, points); err != nil {
		return nil, err
	}
	for i, log := range values {
		values[i] = math.Exp(log - logJacobians[i])
	}
	return values, nil
}

// marginal returns the mixture whose means and shapes are parts of m's.
func marginal(m *sdk.Mixture, coordinates []int) (*sdk.Mixture, error) {
	weights, means := make([]float64, m.Len()), make([][]float64, m.Len())
	var shapes []mat.Symmetric
	for j := range weights {
		weights[j] = m.Weight(j)
		rows := mat.NewDense(len(coordinates), m.Dim(), nil)
		for i, k := range coordinates {
			means[j] = append(means[j], m.Mean(j)[k])
			mat.Row(rows.RawRowView(i), k, m.Scale(j))
		}
		if j == 0 || !m.Shared() {
			var shape mat.SymDense
			shape.SymOuterK(1, rows)
			shapes = append(shapes, &shape)
		}
	}
	return sdk.NewMixtureFromShapes(weights, means, shapes)
}

// notes says what the panels made so far leave out.
func (v *viewer) notes() []string {
	var notes []string
	if v.densityGone {
		notes = append(notes, "the density is not drawn, since its marginals are known only for Gaussian and Student mixtures")
	}
	outside := 0
	for node := range slices.Chunk(v.Nodes, v.dim()) {
		for k, a := range v.axes {
			if node[k] < a.low || node[k] > a.high {
				outside++
				break
			}
		}
	}
	if outside > 0 {
		notes = append(notes, fmt.Sprintf("the axes leave out the farthest %d of the %d points", outside, len(v.Weights)))
	}
	return notes
}
