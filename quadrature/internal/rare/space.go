package rare

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A Space is the input's distribution in the coordinates of the search, where its
// density is positive everywhere.
type Space struct {
	// Latent means that the coordinates are those of [rule.LatentMixture], since the
	// reference has a support. Otherwise they are the model's unbounded ones.
	Latent bool
	// model is the user's, and ownParents are its components.
	model      rule.Model
	ownParents []parent

	mixture      *sdk.Mixture
	distribution sdk.Distribution
	ref          sdk.DistributionTraits
	density      *sdk.Density

	// The reference's coordinates have these means and spreads.
	means, spreads []float64
	parents        []parent
}

// A parent is a component of the input's mixture, of positive weight. Its standard
// coordinates z, in which its reference has a mean of 0 and a spread of 1, give
// the point centre + scale z.
type parent struct {
	index          int // in the mixture
	weight, logDet float64
	centre         []float64
	scale, inverse *mat.Dense
}

// NewSpace returns the space in which to search for an event under a model.
func NewSpace(ctx context.Context, catalog sdk.Catalog, model rule.Model) (*Space, error) {
	ref, err := rule.Reference(ctx, model)
	if err != nil {
		return nil, err
	}
	own, err := newSpace(ctx, model.Mixture, model.Distribution)
	if err != nil {
		return nil, err
	}
	s := own
	if ref.Support != nil {
		if s, err = newLatentSpace(ctx, catalog, model.Mixture); err != nil {
			return nil, err
		}
	}
	s.model, s.ownParents, s.Latent = model, own.parents, s != own
	return s, nil
}

func newLatentSpace(ctx context.Context, catalog sdk.Catalog, m *sdk.Mixture) (*Space, error) {
	if m.Signed() {
		return nil, sdk.Invalid("weights", "one is negative, which a tail cannot allow for when the reference has a support; use weights of one sign")
	}
	normal, err := catalog.Distribution(ctx, rule.LatentDistribution)
	if err != nil {
		return nil, err
	}
	if m, err = rule.LatentMixture(m); err != nil {
		return nil, err
	}
	return newSpace(ctx, m, normal)
}

func newSpace(ctx context.Context, m *sdk.Mixture, dist sdk.Distribution) (s *Space, err error) {
	s = &Space{mixture: m, distribution: dist, spreads: slices.Repeat([]float64{1}, m.Dim())}
	if s.ref, err = dist.Describe(ctx, m.Dim()); err != nil {
		return nil, err
	}
	if s.density, err = sdk.NewDensity(ctx, m, dist); err != nil {
		return nil, err
	}
	s.means = s.ref.Mean
	for k := 0; k < m.Dim() && s.ref.Profile == nil && s.ref.Covariance != nil; k++ {
		s.spreads[k] = math.Sqrt(s.ref.Covariance[k*m.Dim()+k])
	}
	var p parent
	for j := range m.Len() {
		if m.Weight(j) <= 0 {
			continue
		}
		if p.scale == nil || !m.Shared() {
			p = parent{scale: new(mat.Dense), inverse: new(mat.Dense)}
			p.scale.Mul(m.Scale(j), mat.NewDiagDense(m.Dim(), s.spreads))
			_ = p.inverse.Inverse(p.scale) // A mixture's scales are regular, though unlike units make them look otherwise.
			p.logDet, _ = mat.LogDet(p.scale)
		}
		p.index, p.weight, p.centre = j, m.Weight(j), times(m.Scale(j), s.means)
		floats.Add(p.centre, m.Mean(j))
		s.parents = append(s.parents, p)
	}
	return s, nil
}

// Dim returns the number of coordinates.
func (s *Space) Dim() int { return s.mixture.Dim() }

// df returns the degrees of freedom of a Student reference, and otherwise 0.
func (s *Space) df() float64 {
	if s.ref.Profile == nil {
		return 0
	}
	return s.ref.Profile.DF
}

// ToUser returns points in the user's units. It leaves its argument as it is.
func (s *Space) ToUser(ctx context.Context, points []float64) ([]float64, error) {
	points, err := s.unbounded(ctx, points)
	return function.Bounded(s.model.Bounds, points), err
}

func (s *Space) unbounded(ctx context.Context, points []float64) ([]float64, error) {
	if s.Latent {
		return rule.FromLatent(ctx, s.model, points)
	}
	return points, nil
}

// reach returns how far from its centre, in standard units, the reference leaves
// the given mass in one tail of a coordinate.
func (s *Space) reach(ctx context.Context, mass float64) (float64, error) {
	ends := make([]float64, 2*s.Dim())
	ends[0] = distuv.UnitNormal.Quantile(min(max(mass, leastMass), 0.5))
	ends[s.Dim()] = -ends[0]
	err := sdk.ToReference(ctx, s.distribution, ends, s.Dim(), sdk.StandardNormal)
	return max(s.means[0]-ends[0], ends[s.Dim()]-s.means[0]) / s.spreads[0], err
}

// logKernel returns the reference's log-density at standard points, up to a constant.
func (s *Space) logKernel(ctx context.Context, z [][]float64) ([]float64, error) {
	logs := make([]float64, len(z))
	if s.ref.Profile == nil {
		points := slices.Concat(z...)
		for point := range slices.Chunk(points, s.Dim()) {
			floats.Mul(point, s.spreads)
			floats.Add(point, s.means)
		}
		return logs, s.distribution.LogDensity(ctx, logs, points, s.Dim())
	}
	for i, point := range z {
		logs[i] = -floats.Dot(point, point) / 2
		if df := s.df(); df > 0 {
			logs[i] = -(df + float64(s.Dim())) / 2 * math.Log1p(-2*logs[i]/df)
		}
	}
	return logs, nil
}

// responsibilities returns the share that each of some parents has in the density
// at each point, parent by parent.
func (s *Space) responsibilities(ctx context.Context, parents []int, points [][]float64) ([][]float64, error) {
	shares := make([][]float64, len(parents))
	for n, j := range parents {
		var err error
		if shares[n], err = s.logKernel(ctx, s.parents[j].standardise(points)); err != nil {
			return nil, err
		}
		floats.AddConst(math.Log(s.parents[j].weight)-s.parents[j].logDet, shares[n])
	}
	logs := make([]float64, len(parents))
	for i := range points {
		for n := range parents {
			logs[n] = max(shares[n][i], -math.MaxFloat64)
		}
		total := floats.LogSumExp(logs)
		for n := range parents {
			shares[n][i] = math.Exp(logs[n] - total)
		}
	}
	return shares, nil
}

// standardise returns the standard coordinates of some points.
func (p parent) standardise(points [][]float64) [][]float64 {
	dim := len(p.centre)
	centred, z := slices.Concat(points...), make([]float64, len(points)*dim)
	for x := range slices.Chunk(centred, dim) {
		floats.Sub(x, p.centre)
	}
	dense.Gemm(blas.NoTrans, blas.Trans, 1, matrix(centred, dim), p.inverse.RawMatrix(), 0, matrix(z, dim))
	return rows(z, dim)
}

// place returns the point whose standard coordinates are z.
func (p parent) place(z []float64) []float64 {
	x := times(p.scale, z)
	floats.Add(x, p.centre)
	return x
}

func times(a mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

func scaled(factor float64, x []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(x)), factor, x)
}

func matrix(data []float64, cols int) blas64.General {
	return blas64.General{Rows: len(data) / cols, Cols: cols, Stride: cols, Data: data}
}

func rows(points []float64, dim int) [][]float64 { return slices.Collect(slices.Chunk(points, dim)) }
