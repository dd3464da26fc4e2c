package rare

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

const (
	// In up to maxSharpDim dimensions, free points can settle full covariances.
	maxSharpDim = 12
	// sharpPoints are drawn to fit them, and as many again to judge the fit.
	sharpPoints = 4 * freePoints
	// A sharper fit must raise the effective sample size by leastSharpGain, since
	// its many small blocks of points are less even.
	leastSharpGain = 1.25
)

// sharpened returns close components that follow the surrogate's event better than
// the clusters do, or nil. They come from EM with full covariances, which can
// follow a corner, or a curved or wavy edge. No more than most are fitted.
func (s *Search) sharpened(ctx context.Context, before *Proposal, most int) ([]component, error) {
	const extra, iterations = 6, 30
	count, basis := min(2*len(s.clusters)+extra, most), s.subspace()
	if !s.surrogate.useful() || basis == nil || s.space.ref.Profile == nil || count <= len(s.clusters) {
		return nil, nil
	}
	_, dim := basis.Dims()
	event, err := s.freeEvent(ctx, before, sharpPoints)
	size := effectiveSize(event.weights)
	if err != nil || size < float64(count*dim) {
		return nil, err
	}
	var projected mat.Dense
	standard := s.space.parents[s.clusters[0].parent].standardise(event.points)
	projected.Mul(mat.NewDense(event.len(), s.space.Dim(), slices.Concat(standard...)), basis)
	fitted, err := fit.Mixture(ctx, fit.Data{Points: projected.RawMatrix().Data, Dim: dim, Weights: event.weights, Importance: true}, fit.Settings{
		Components: count, Covariance: fit.Full, DF: s.space.df(), Shrinkage: float64(dim), Restarts: 1,
		MaxIterations: iterations, Tolerance: 1e-3, Seed: s.rng.Uint64(), Workers: s.settings.Workers,
	})
	if err != nil {
		return nil, context.Cause(ctx) // The clusters serve if the points admit no fit.
	}
	components, err := s.lifted(ctx, fitted.Mixture, basis)
	if err != nil {
		return nil, err
	}
	after, err := s.final(ctx, components)
	if err != nil {
		return nil, err
	}
	if event, err = s.freeEvent(ctx, after, sharpPoints); err != nil || effectiveSize(event.weights) < leastSharpGain*size {
		return nil, err
	}
	return components, nil
}

// subspace returns, as columns, the standard directions of the heaviest cluster's
// parent in which to fit, or nil. In many dimensions they are those in which the
// clusters differ from a normal parent that they share, if there are two to a few.
func (s *Search) subspace() *mat.Dense {
	dim := s.space.Dim()
	if dim <= maxSharpDim {
		return mat.DenseCopyOf(isotropic(dim, 1))
	}
	var directions [][]float64
	for _, c := range s.clusters {
		if c.parent != s.clusters[0].parent || c.bulk != 1 {
			return nil
		}
		for _, v := range append([][]float64{c.centre}, c.axes...) {
			if rest, length := orthogonalPart(v, directions), floats.Norm(v, 2); floats.Norm(rest, 2) > length/4 {
				directions = append(directions, scaled(1/floats.Norm(rest, 2), rest))
			}
		}
	}
	if len(directions) < 2 || len(directions) > maxSharpDim {
		return nil
	}
	return mat.DenseCopyOf(mat.NewDense(len(directions), dim, slices.Concat(directions...)).T())
}

// orthogonalPart returns what is left of v without its parts along some orthonormal vectors.
func orthogonalPart(v []float64, units [][]float64) []float64 {
	v = slices.Clone(v)
	for _, unit := range units {
		floats.AddScaled(v, -floats.Dot(v, unit), unit)
	}
	return v
}

// lifted returns components that are those of a mixture within a subspace, and their
// parent across it. Each is turned to face the surrogate's edge.
func (s *Search) lifted(ctx context.Context, m *sdk.Mixture, basis *mat.Dense) (components []component, err error) {
	parent := s.clusters[0].parent
	for k := range m.Len() {
		var inner, stretch mat.Dense
		inner.Scale(1+(closeFit.factor-1)/math.Sqrt(float64(m.Dim())), m.Scale(k))
		inner.Sub(&inner, isotropic(m.Dim(), 1))
		stretch.Product(basis, &inner, basis.T())
		stretch.Add(&stretch, isotropic(s.space.Dim(), 1))
		c := component{parent, math.Pow(m.Weight(k), finalPower), times(basis, m.Mean(k)), &stretch}
		_, gradient, err := s.surrogate.slope(ctx, s.space.parents[parent], c.shift)
		if err != nil {
			return nil, err
		}
		if length := floats.Norm(gradient, 2); length > 0 && coords.Finite(length) {
			c.stretch = turned(&stretch, [][]float64{times(stretch.T(), gradient)})
		}
		components = append(components, c)
	}
	return components, nil
}
