package posterior

import (
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/adapt"
	"github.com/tqmc/tqmc/sdk"
)

// A Problem is a distribution known by its log-density. Only Dim and Target are
// required. All points are in the target's own units, and lie row by row.
type Problem struct {
	Dim int
	// Target is the log-density, up to a constant. Outside the support it may be
	// minus infinity, or a huge negative constant such as -1e10.
	Target quadrature.Integrand
	// Bounds, if not nil, hold the support. The target is evaluated only inside them,
	// and their edges then cost no accuracy.
	Bounds *sdk.Bounds
	// Names, if given, name the coordinates in errors.
	Names []string

	// Integrand is the function whose expectation is wanted. Nil stands for the point
	// itself. Jumps says that it jumps, as the indicator of an event does.
	Integrand quadrature.Integrand
	Jumps     bool

	// Starts are points from which to look for modes, besides random ones.
	Starts []float64
	// StartMin and StartMax are the corners of a box for the random starts, with an
	// entry for each coordinate or one for all. By default they lie within 2 of the
	// origin on the unbounded scale, or about the first of Starts, and later further out.
	StartMin, StartMax []float64
	// Draws from the target, as MCMC gives, replace the search for modes.
	Draws []float64
}

// maxDim keeps the points of one Hessian within half a gigabyte.
const maxDim = 500

// startRadius is Stan's, which suits most models on the unbounded scale.
const startRadius = 2

// start checks the problem, and says where to begin on the unbounded scale.
func (p Problem) start() (s adapt.Settings, err error) {
	switch {
	case p.Dim < 1:
		return s, sdk.Invalid("dim", "%d is not allowed; give the target's number of coordinates", p.Dim)
	case p.Dim > maxDim:
		return s, sdk.Invalid("dim", "%d coordinates are too many, since every component has a full covariance; the limit is %d", p.Dim, maxDim)
	case p.Target == nil:
		return s, sdk.Invalid("target", "there is none; give a log-density")
	case p.Bounds != nil && p.Bounds.Dim() != p.Dim:
		return s, sdk.Invalid("bounds", "they are for %d coordinates, and the target has %d", p.Bounds.Dim(), p.Dim)
	case p.Names != nil && len(p.Names) != p.Dim:
		return s, sdk.Invalid("names", "there are %d for %d coordinates; give one for each", len(p.Names), p.Dim)
	}
	if s.Search.Starts, err = p.unbounded("start", p.Starts); err != nil {
		return s, err
	}
	if s.Draws, err = p.unbounded("draws", p.Draws); err != nil {
		return s, err
	}
	s.Search.Low, s.Search.High, s.Search.Roam = make([]float64, p.Dim), make([]float64, p.Dim), make([]bool, p.Dim)
	if copy(s.Search.Low, s.Draws); len(s.Search.Starts) > 0 {
		copy(s.Search.Low, s.Search.Starts)
	}
	for k, centre := range s.Search.Low {
		low, high := p.Bounds.Range(k)
		// Far out on the unbounded scale, a bounded parameter is absurdly large or small.
		s.Search.Roam[k] = math.IsInf(low, -1) && math.IsInf(high, 1) && p.StartMin == nil && p.StartMax == nil
		radius := max(startRadius, 1e-6*math.Abs(centre))
		s.Search.Low[k], s.Search.High[k] = centre-radius, centre+radius
	}
	return s, p.setBox(s.Search.Low, s.Search.High)
}

// unbounded returns a copy of some points on the unbounded scale.
func (p Problem) unbounded(field string, points []float64) ([]float64, error) {
	if len(points)%p.Dim != 0 {
		return nil, sdk.Invalid(field, "%d numbers do not make whole points; give %d for each", len(points), p.Dim)
	}
	for i, x := range points {
		if low, high := p.Bounds.Range(i % p.Dim); !(x > low && x < high) {
			return nil, sdk.Invalid(field, "%s is %v in point %d; it must be finite, and strictly inside any bounds", p.name(i%p.Dim), x, i/p.Dim+1)
		}
	}
	points = slices.Clone(points)
	return points, p.Bounds.ToUnbounded(points)
}

// setBox replaces the corners of the default box by those given. If only one is,
// the other keeps its distance.
func (p Problem) setBox(low, high []float64) error {
	from, err := p.corner("start-min", p.StartMin, low)
	if err != nil {
		return err
	}
	to, err := p.corner("start-max", p.StartMax, high)
	if err != nil {
		return err
	}
	for k := range low {
		// Below an upper bound alone, the unbounded scale may run either way.
		switch {
		case p.StartMin != nil && p.StartMax != nil && !(p.StartMin[k%len(p.StartMin)] < p.StartMax[k%len(p.StartMax)]):
			return sdk.Invalid("start-min", "it is not below start-max for %s; give a box with some width", p.name(k))
		case p.StartMax == nil:
			to[k] = max(to[k], from[k]+2*startRadius)
		case p.StartMin == nil:
			from[k] = min(from[k], to[k]-2*startRadius)
		}
		low[k], high[k] = min(from[k], to[k]), max(from[k], to[k])
		if !(low[k] < high[k]) {
			return sdk.Invalid("start-min", "the box lies outside the bounds of %s; move it inside them", p.name(k))
		}
	}
	return nil
}

// corner returns a corner on the unbounded scale. Where it is on or beyond a bound,
// it is drawn a little way inside.
func (p Problem) corner(field string, given, otherwise []float64) ([]float64, error) {
	const margin = 1e-3
	switch len(given) {
	case 0:
		return slices.Clone(otherwise), nil
	case 1, p.Dim:
	default:
		return nil, sdk.Invalid(field, "it has %d numbers for %d coordinates; give one for each, or one for all", len(given), p.Dim)
	}
	corner := make([]float64, p.Dim)
	for k := range corner {
		low, high := p.Bounds.Range(k)
		inset := margin * min(high-low, max(1, min(math.Abs(low), math.Abs(high))))
		switch corner[k] = given[k%len(given)]; {
		case math.IsInf(corner[k], 0):
		case corner[k] <= low:
			corner[k] = low + inset
		case corner[k] >= high:
			corner[k] = high - inset
		}
	}
	return p.unbounded(field, corner)
}

func (p Problem) name(k int) string {
	if p.Names != nil {
		return p.Names[k]
	}
	return fmt.Sprintf("x%d", k+1)
}
