package sdk

import (
	"fmt"
	"math"
	"slices"
)

// Bounds confine coordinates to half-lines or intervals. A mixture with bounds
// lives on an unbounded scale, and its point y stands for the point x with
//
//	x = low + exp(y)                above a lower bound,
//	x = high - exp(y)               below an upper bound,
//	x = low + (high - low) Φ(y)     between both,
//
// where Φ is [NormalCDF]. So one Gaussian gives lognormal and uniform variables.
// A nil *Bounds confines nothing. Bounds never change once built.
type Bounds struct {
	low, high []float64
}

// NewBounds returns the bounds from low[k] to high[k] on each coordinate k. An
// open side is infinite. If all sides are open, it returns nil.
func NewBounds(low, high []float64) (*Bounds, error) {
	if len(low) != len(high) {
		return nil, Invalid("bounds", "there are %d lower and %d upper bounds; give both for each coordinate", len(low), len(high))
	}
	open := true
	for k := range low {
		field := fmt.Sprintf("bounds[%d]", k)
		switch {
		case !(math.Nextafter(low[k], math.Inf(1)) < high[k]):
			return nil, Invalid(field, "no number lies between %v and %v; give the lower bound first", low[k], high[k])
		case !math.IsInf(low[k], 0) && !math.IsInf(high[k], 0) && math.IsInf(high[k]-low[k], 0):
			return nil, Invalid(field, "%v and %v are too far apart; leave a side open", low[k], high[k])
		}
		open = open && math.IsInf(low[k], -1) && math.IsInf(high[k], 1)
	}
	if open {
		return nil, nil
	}
	return &Bounds{slices.Clone(low), slices.Clone(high)}, nil
}

// Dim returns the number of coordinates, or 0 for nil.
func (b *Bounds) Dim() int {
	if b == nil {
		return 0
	}
	return len(b.low)
}

// Range returns the bounds of coordinate k. An open side is infinite.
func (b *Bounds) Range(k int) (low, high float64) {
	if b == nil {
		return math.Inf(-1), math.Inf(1)
	}
	return b.low[k], b.high[k]
}

// FromUnbounded moves points in place from the unbounded scale. They stay finite
// and strictly inside the bounds, where a logarithm or a quotient is defined.
func (b *Bounds) FromUnbounded(points []float64) {
	for k := range b.Dim() {
		low, high := b.Range(k)
		var move func(y float64) float64
		switch hasLow, hasHigh := b.sides(k); {
		case hasLow && hasHigh:
			move = func(y float64) float64 {
				if y > 0 { // The nearer bound keeps the more digits.
					return high - (high-low)*NormalCDF(-y)
				}
				return low + (high-low)*NormalCDF(y)
			}
		case hasLow:
			move = func(y float64) float64 { return low + math.Exp(y) }
		case hasHigh:
			move = func(y float64) float64 { return high - math.Exp(y) }
		default:
			continue
		}
		least, most := math.Nextafter(low, high), math.Nextafter(high, low)
		for i := k; i < len(points); i += b.Dim() {
			points[i] = min(max(move(points[i]), least), most)
		}
	}
}

// ToUnbounded undoes FromUnbounded. A point that is not strictly inside the
// bounds is a [*PointError], and no point is then changed.
func (b *Bounds) ToUnbounded(points []float64) error {
	if b == nil {
		return nil
	}
	dim := b.Dim()
	if err := checkShape(points, dim); err != nil {
		return err
	}
	for i, x := range points {
		if low, high := b.Range(i % dim); !(x > low && x < high) {
			return pointError(points, i/dim, dim, fmt.Sprintf("coordinate %d is not strictly between its bounds, %v and %v", i%dim+1, low, high))
		}
	}
	for i, x := range points {
		low, high := b.Range(i % dim)
		switch hasLow, hasHigh := b.sides(i % dim); {
		case hasLow && hasHigh:
			points[i] = max(min(x-low, high-x)/(high-low), math.SmallestNonzeroFloat64)
			NormalQuantiles(points[i : i+1])
			points[i] = math.Copysign(points[i], (x-low)-(high-x))
		case hasLow:
			points[i] = math.Log(x - low)
		case hasHigh:
			points[i] = math.Log(high - x)
		}
	}
	return nil
}

// LogJacobian returns the logarithm of the factor by which FromUnbounded changes
// volumes at the unbounded point y. Adding it to a log-density in bounded units
// gives the log-density on the unbounded scale.
func (b *Bounds) LogJacobian(y []float64) (sum float64) {
	for k := range b.Dim() {
		switch hasLow, hasHigh := b.sides(k); {
		case hasLow && hasHigh:
			sum += math.Log((b.high[k]-b.low[k])/math.Sqrt(2*math.Pi)) - y[k]*y[k]/2
		case hasLow || hasHigh:
			sum += y[k]
		}
	}
	return sum
}

func (b *Bounds) sides(k int) (hasLow, hasHigh bool) {
	return !math.IsInf(b.low[k], 0), !math.IsInf(b.high[k], 0)
}
