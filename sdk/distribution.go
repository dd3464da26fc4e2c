package sdk

import (
	"context"

	"github.com/tqmc/tqmc/sdk/flow"
)

// A Distribution is a family of reference distributions, one for each
// dimension. It must have a mean, and a density that is positive and continuously
// differentiable, either everywhere or inside a declared [Support].
//
// The three methods are enough for the transport. [NormalMapper], [Marginal]
// and [Conditioner] add abilities, and DistributionTraits.Profile adds speed.
type Distribution interface {
	// Describe returns the moments and symmetries in dim dimensions.
	Describe(ctx context.Context, dim int) (DistributionTraits, error)

	// LogDensity sets dst[i] to the logarithm of the normalised density at
	// point i of z, which it must leave as it is. That is minus infinity outside
	// the support.
	LogDensity(ctx context.Context, dst, z []float64, dim int) error

	// FromUnit maps points in place from the open unit cube, so that uniform
	// points come to follow the distribution.
	FromUnit(ctx context.Context, points []float64, dim int) error
}

// DistributionTraits describes a reference distribution in a given dimension.
type DistributionTraits struct {
	// Mean has one entry for each coordinate.
	Mean []float64
	// Covariance is stored row by row. It is nil if it does not exist.
	Covariance []float64
	// Third and Fourth are each coordinate's central moments of those orders.
	// They are nil if they are unknown or do not exist.
	Third, Fourth []float64
	// TailIndex, if positive, is the order from which moments do not exist.
	TailIndex float64
	// Support, if not nil, confines every coordinate to a half-line or an interval.
	Support *Support

	// Spherical means that the density depends on the point's length alone.
	Spherical bool
	// Independent means that the coordinates are independent.
	Independent bool
	// Profile, if not nil, names the density of a spherical distribution, so
	// that the vector kernels can evaluate it without calling LogDensity.
	Profile *Profile
}

// Gaussian reports whether the distribution is the standard normal.
func (t DistributionTraits) Gaussian() bool {
	return t.Profile != nil && t.Profile.DF == 0
}

// A Profile is a spherical density that the vector kernels know. Its one field,
// DF, is the degrees of freedom of the multivariate t distribution with the
// identity as its shape, or 0 for the standard normal.
type Profile = flow.Profile

// A NormalMapper is a [Distribution] with its own map from the standard normal.
// Without one, normal points go by way of the cube, which cannot tell apart
// coordinates above 8.2.
type NormalMapper interface {
	// FromNormal maps points in place, as FromUnit would after the normal
	// distribution function.
	FromNormal(ctx context.Context, points []float64, dim int) error
}

// A Marginal is a spherical [Distribution] that knows the distribution function
// of one coordinate, from which those of a mixture follow.
type Marginal interface {
	// MarginalCDF replaces each value z by P(Z_1 <= z).
	MarginalCDF(ctx context.Context, values []float64, dim int) error
}

// A Conditioner is a [Distribution] that can invert the conditional
// distributions of its mixtures.
type Conditioner interface {
	// Triangular returns the Knothe-Rosenblatt map from the reference to m, in
	// which each coordinate depends on itself and those before it.
	Triangular(ctx context.Context, m *Mixture) (Map, error)
}

// A Transporter is a [Distribution] that runs the transport itself. The host's
// stand-in for a plugin is one, so that a chunk crosses to the plugin's process
// once each way. Authors need not implement it: [Serve] does.
type Transporter interface {
	// Transport is [NewTransport] with a Runge-Kutta solver.
	Transport(ctx context.Context, m *Mixture, tableau Tableau, settings TransportSettings) (Map, error)
}
