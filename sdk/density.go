package sdk

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk/flow"
)

// A Density evaluates a mixture's density, with the vector kernels where the
// reference has a [Profile]. It is safe for concurrent use.
type Density struct {
	dim   int
	field *flow.Field
	// If not nil, the field is of the mixture in these units, so that a scale's rows
	// weigh alike in its factorisation, and a shared diagonal scale is the identity.
	units     []float64
	logVolume float64
}

// NewDensity returns the density of the mixture m of copies of dist.
func NewDensity(ctx context.Context, m *Mixture, dist Distribution) (*Density, error) {
	profile, err := m.profileOn(ctx, dist)
	if err != nil {
		return nil, err
	}
	d := &Density{dim: m.dim}
	if units := m.naturalUnits(); m.gainsFrom(units) {
		d.units, m = units, m.inUnits(units)
		for _, unit := range units {
			d.logVolume += math.Log(unit)
		}
	}
	if profile != nil {
		m = m.withLowerScales()
	}
	if d.field, err = newField(ctx, m, dist, profile); err != nil {
		return nil, err
	}
	return d, nil
}

// Log sets dst[i] to the logarithm of the density at point i of x.
func (d *Density) Log(ctx context.Context, dst, x []float64) error {
	if err := checkShape(x, d.dim); err != nil {
		return err
	}
	if d.units == nil {
		return blameInput(d.field.LogDensity(ctx, dst, x))
	}
	err := d.field.LogDensity(ctx, dst, dividedBy(x, d.units))
	floats.AddConst(-d.logVolume, dst)
	return blameInput(err)
}

// gainsFrom reports whether a change to the units is worth a division for each
// coordinate of each point.
func (m *Mixture) gainsFrom(units []float64) bool {
	const (
		ordinary       = 1e20 // far inside the range that the kernels take
		manyComponents = 16   // for which the identity saves more than the divisions cost
	)
	return floats.Min(units) < 1/ordinary || floats.Max(units) > ordinary ||
		m.Shared() && m.diagonal && m.Len() >= manyComponents || slices.ContainsFunc(m.scales, isFull)
}

// isFull reports whether a scale is other than lower triangular with a positive diagonal.
func isFull(scale mat.Matrix) bool {
	dim, _ := scale.Dims()
	dense, ok := scale.(*mat.Dense)
	for i := range dim {
		if scale.At(i, i) < 0 || ok && slices.ContainsFunc(dense.RawRowView(i)[i+1:], func(v float64) bool { return v != 0 }) {
			return true
		}
	}
	return false
}

// withLowerScales returns the same distribution, if the reference is spherical,
// with the scales that the kernels are fastest on.
func (m *Mixture) withLowerScales() *Mixture {
	turned := *m
	turned.scales = slices.Clone(m.scales)
	for j, scale := range m.scales {
		if !isFull(scale) {
			continue
		}
		if _, ok := scale.(*mat.DiagDense); ok {
			sizes := diagonalOf(scale)
			for i, entry := range sizes {
				sizes[i] = math.Abs(entry)
			}
			turned.scales[j] = mat.NewDiagDense(m.dim, sizes)
			continue
		}
		var lq mat.LQ
		var l, lower mat.Dense
		lq.Factorize(scale)
		lq.LTo(&l)
		lower.Apply(func(_, k int, v float64) float64 { return v * math.Copysign(1, l.At(k, k)) }, &l)
		turned.scales[j] = &lower
	}
	return &turned
}

// naturalUnits returns the largest entry of each row of the scales.
func (m *Mixture) naturalUnits() []float64 {
	units := make([]float64, m.dim)
	for _, scale := range m.scales {
		for i := range units {
			units[i] = max(units[i], math.Abs(scale.At(i, i)))
			if dense, ok := scale.(*mat.Dense); ok {
				for _, v := range dense.RawRowView(i) {
					if math.Abs(v) > units[i] {
						units[i] = math.Abs(v)
					}
				}
			}
		}
	}
	return units
}

// inUnits returns m with each coordinate divided by its unit.
func (m *Mixture) inUnits(units []float64) *Mixture {
	scaled := &Mixture{dim: m.dim, weights: m.weights, means: dividedBy(m.means, units), diagonal: m.diagonal}
	for _, scale := range m.scales {
		if _, ok := scale.(*mat.DiagDense); ok {
			scaled.scales = append(scaled.scales, mat.NewDiagDense(m.dim, dividedBy(diagonalOf(scale), units)))
			continue
		}
		var dense mat.Dense
		dense.Apply(func(i, _ int, v float64) float64 { return v / units[i] }, scale)
		scaled.scales = append(scaled.scales, &dense)
	}
	return scaled
}

func dividedBy(points, units []float64) []float64 {
	divided := slices.Clone(points)
	for point := range slices.Chunk(divided, len(units)) {
		floats.Div(point, units)
	}
	return divided
}
