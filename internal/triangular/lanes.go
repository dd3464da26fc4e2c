package triangular

import (
	"math"
	"math/bits"

	"github.com/tqmc/tqmc/internal/kernel"
)

type row = kernel.Row[float64]

// The vector kernels sum the distribution function plainly, to a relative error
// near 2e-14. Beyond these bounds a point is left to the scalar search, which
// keeps more digits.
const (
	maxLaneDeviate = 7    // of a coordinate of z; the kernels' tail is fitted to 10
	minLaneSlope   = 1e-3 // density over mass, times the widest standard deviation
	maxLanePasses  = 48   // enough to bisect down to a component 1e-9 times as wide as the mixture
)

// Larger mixtures are left to the scalar search too, which needs no copy of a
// shared scale for each component. These make 32 MB for each goroutine, and 64 MB.
const maxLaneRows, maxLaneSlopes = 1 << 17, 1 << 23

// lanes is the map laid out for the vector kernels, which move many points at once.
type lanes struct {
	kernels     kernel.Family
	count       int
	residuals   int // that each component keeps
	coordinates []coordinate
}

// A coordinate holds the coefficients for one conditional distribution.
type coordinate struct {
	conditionals, sharpness []float64
	narrowest, widest       float64 // of the components' standard deviations
}

// newLanes returns nil for a mixture that is too large.
func newLanes(components []component, kernels kernel.Family) *lanes {
	dim := len(components[0].mean)
	v := &lanes{kernels: kernels, count: len(components)}
	if coupled(components) {
		v.residuals = dim - 1
	}
	if v.count > maxLaneRows/(kernel.TermRows+kernel.MomentRows+v.residuals) || v.count*v.residuals > 2*maxLaneSlopes/dim {
		return nil
	}
	exponents, zeros := make([]float64, v.count), make([]float64, dim)
	for j, c := range components {
		exponents[j] = c.logWeight * math.Log2E
	}
	for k := range dim {
		at := coordinate{narrowest: math.Inf(1)}
		for j, c := range components {
			sd := 1 / c.sharpness[k]
			at.narrowest, at.widest = min(at.narrowest, sd), max(at.widest, sd)
			next := kernel.Conditional{Sign: math.Copysign(1, c.weight), Mean: c.mean[k], Variance: sd * sd, Slopes: zeros[:min(k, v.residuals)]}
			if k > 0 {
				// Only ratios count, and these keep the exponents small in any units.
				next.LastSharpness = c.sharpness[k-1]
				exponents[j] += math.Log2(c.sharpness[k-1] * v.coordinates[k-1].widest)
			}
			if c.below != nil {
				next.Slopes = c.below[k*(k-1)/2:][:k]
			}
			next.Exponent = exponents[j]
			at.conditionals = next.Append(at.conditionals)
		}
		for _, c := range components {
			at.sharpness = append(at.sharpness, c.sharpness[k], c.sharpness[k]*at.narrowest)
		}
		v.coordinates = append(v.coordinates, at)
	}
	return v
}

// A block is one goroutine's memory for the points in hand.
type block struct {
	*lanes
	x        []row // z, which gives way to its image one coordinate at a time
	mixture  kernel.Scratch[float64]
	moments  kernel.Query[float64]
	standard kernel.Scratch[float64] // the standard normal, as a mixture
	search   kernel.Search

	live   uint32            // a bit for each lane whose point is still in hand
	passes [kernel.Lanes]int // over the components, for each point
}

func (v *lanes) newBlock() *block {
	const fixedRows = 10 + kernel.TermRows + 2*kernel.MomentRows + kernel.SumRows
	free := kernel.NewRows[float64](fixedRows + len(v.coordinates) + v.count*(kernel.TermRows+kernel.MomentRows+v.residuals))
	rows := func(n int) []row {
		defer func() { free = free[n:] }()
		return free[:n:n]
	}
	one := func() *row { return &rows(1)[0] }
	b := &block{lanes: v, x: rows(len(v.coordinates))}
	b.mixture = kernel.Scratch[float64]{
		Top: one(), Sum: one(), Keep: one(),
		Terms: rows(v.count * kernel.TermRows), U: rows(v.count * kernel.MomentRows), Z: rows(v.count * v.residuals),
	}
	b.moments.V = rows(kernel.MomentRows)
	b.standard = kernel.Scratch[float64]{Terms: rows(kernel.TermRows), U: rows(kernel.MomentRows)}
	b.search = kernel.Search{Y: one(), Sign: one(), Target: one(), Low: one(), High: one(), Reach: one(), Slope: one(), Sums: rows(kernel.SumRows)}
	for l := range kernel.Lanes {
		b.standard.Terms[kernel.TermFactor][l] = 1
	}
	return b
}

// move replaces up to kernel.Lanes points by their images, and returns the terms
// evaluated. It leaves alone the points that it cannot move, and returns a bit for each.
func (b *block) move(points []float64) (terms int, left uint32) {
	dim := len(b.x)
	n := len(points) / dim
	all := uint32(uint64(1)<<n - 1)
	b.live, b.passes = all, [kernel.Lanes]int{}
	for l := range n {
		for k, z := range points[l*dim:][:dim] {
			if b.x[k][l] = z; !(math.Abs(z) <= maxLaneDeviate) {
				b.live &^= 1 << l
			}
		}
	}
	clear(b.mixture.Terms)
	clear(b.mixture.U)
	previous := b.mixture.Keep // zeros, which stay so in a single call of Blend
	for k := 0; k < dim && b.live != 0; k++ {
		b.kernels.Quantiles.Condition(&b.mixture, previous, b.coordinates[k].conditionals, min(k, b.residuals), b.residuals)
		b.kernels.Double.Blend(&b.mixture, &b.moments, -math.Log2E/2, true, true, false)
		previous = &b.x[k]
		b.invert(&b.coordinates[k], previous)
	}
	for live := b.live; live != 0; live &= live - 1 {
		l := bits.TrailingZeros32(live) % kernel.Lanes
		point := points[l*dim:][:dim]
		for k := range point {
			point[k] = b.x[k][l]
		}
		terms += (dim + b.passes[l]) * b.count
	}
	return terms, all &^ b.live
}

var standardSharpness = []float64{1, 1}

// invert replaces z by the quantile at its level. Where z is positive it works
// on the mirror image, so that the mass is always a lower tail and keeps its digits.
func (b *block) invert(at *coordinate, z *row) {
	r, kernels := &b.search, &b.kernels.Quantiles
	y, sign, target, low, high, reach, slope := r.Y, r.Sign, r.Target, r.Low, r.High, r.Reach, r.Slope
	for l, z := range z {
		y[l], sign[l] = -math.Abs(z), math.Copysign(1, -z)
	}
	kernels.Cumulate(r, &b.standard, standardSharpness)
	total, tail, mean, square := b.mixture.Sum, &r.Sums[kernel.SumBelow], &b.moments.V[kernel.MomentMean], &b.moments.V[kernel.MomentSquare]
	for l := range y {
		// The search starts from the normal with the same mean and variance.
		sd := math.Sqrt(math.FMA(-mean[l], mean[l], square[l]))
		if !(sd >= at.narrowest) {
			sd = at.narrowest
		}
		y[l], target[l] = math.FMA(sd, y[l], sign[l]*mean[l]), tail[l]*total[l]
		low[l], high[l], reach[l] = math.Inf(-1), math.Inf(1), 2*sd
	}
	open := b.live
	for pass := 1; open != 0 && pass <= maxLanePasses; pass++ {
		kernels.Cumulate(r, &b.mixture, at.sharpness)
		done := open & kernels.Refine(r, at.narrowest)
		for open &^= done; done != 0; done &= done - 1 {
			b.passes[bits.TrailingZeros32(done)%kernel.Lanes] += pass
		}
	}
	for l := range z {
		if z[l] = sign[l] * y[l]; !(slope[l]*at.widest >= minLaneSlope && total[l] > 0 && z[l]*0 == 0) {
			open |= 1 << l
		}
	}
	b.live &^= open
}
