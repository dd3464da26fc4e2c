package coords

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A Frame is a change of coordinates, x = centre + W R y, in which W whitens
// and R rotates. The standardised mixture lives in y.
type Frame struct {
	centre []float64

	// W is lower or, if that is nil, the diagonal matrix of units.
	lower *mat.Dense
	units []float64

	// R is rotation or, if that is nil, puts y[k] on the axis order[k].
	rotation *mat.Dense
	order    []int

	// forward is W R and unrotate is R^T. They are nil if W R is sparse.
	forward, unrotate *mat.Dense
}

const (
	// Up to this dimension a triangular scale costs hardly more than a diagonal
	// one, so a rotation is worth having even if it fills the scales in.
	maxFilledDim = 4
	// Above this dimension, rotating the points of a diagonal mixture would cost
	// more than transporting them.
	maxRotatedDim = 128
)

// Standardise returns the frame for m, and m as seen in it.
//
// A spherical reference lets each scale be replaced by any with the same shape,
// so the scales come out lower-triangular. Any other is tied to its axes: the
// frame must then only shift and rescale, or undo a scale that all share.
func Standardise(m *sdk.Mixture, ref sdk.DistributionTraits) (*Frame, *sdk.Mixture, error) {
	f := &Frame{centre: make([]float64, m.Dim()), order: make([]int, m.Dim())}
	weights, shares := make([]float64, m.Len()), AbsoluteShares(m)
	for j := range weights {
		weights[j] = m.Weight(j)
		floats.AddScaled(f.centre, weights[j], m.Mean(j))
	}
	for k := range f.order {
		f.order[k] = k
	}
	var scales []mat.Matrix
	if ref.Spherical {
		scales = f.fitSpherical(m, shares)
	} else {
		scales = f.fitAxisBound(m, shares)
	}
	f.multiply()
	means := make([][]float64, m.Len())
	for j := range means {
		means[j] = slices.Clone(m.Mean(j))
		f.Pull(means[j])
	}
	standard, err := sdk.NewMixture(weights, means, scales)
	if err != nil {
		return nil, nil, sdk.Invalid("frame", "the components differ too much in size or place to be standardised (%v); use the method stratified", err)
	}
	return f, standard, nil
}

// fitSpherical sets W and R, and returns the scales in the frame.
func (f *Frame) fitSpherical(m *sdk.Mixture, shares []float64) []mat.Matrix {
	if m.Diagonal() {
		f.units = averageUnits(m, shares)
	} else {
		f.lower = averageFactor(m, shares)
	}
	round := m.Shared() || m.Diagonal() && f.makesRound(m)
	offsets := f.whitenedOffsets(m, shares)
	if m.Diagonal() && (m.Dim() > maxRotatedDim || m.Dim() > maxFilledDim && !round) {
		spread := RowNorms(offsets)
		slices.SortStableFunc(f.order, func(a, b int) int { return cmp.Compare(spread[b], spread[a]) })
	} else {
		var spread mat.SymDense
		spread.SymOuterK(1, offsets)
		f.rotation = PrincipalAxes(&spread)
	}
	if m.Shared() {
		return []mat.Matrix{Isotropic(m.Dim(), 1)}
	}
	scales := make([]mat.Matrix, m.Len())
	for j := range scales {
		switch scale := m.Scale(j); {
		case f.rotation == nil:
			diagonal := make([]float64, m.Dim())
			for k, axis := range f.order {
				diagonal[k] = math.Abs(scale.At(axis, axis)) / f.units[axis]
			}
			scales[j] = mat.NewDiagDense(m.Dim(), diagonal)
		case round:
			scales[j] = Isotropic(m.Dim(), math.Abs(scale.At(0, 0))/f.units[0])
		default:
			var rotated mat.Dense
			rotated.Mul(f.rotation.T(), f.whiten(mat.DenseCopyOf(scale)))
			scales[j] = lowerFactor(&rotated)
		}
	}
	return scales
}

// fitAxisBound is fitSpherical for a reference with no known symmetry.
func (f *Frame) fitAxisBound(m *sdk.Mixture, shares []float64) []mat.Matrix {
	if m.Shared() {
		if dense, ok := m.Scale(0).(*mat.Dense); ok {
			f.lower = lowerFactor(mat.DenseCopyOf(dense))
			f.rotation = f.whiten(mat.DenseCopyOf(dense))
		} else {
			f.units = slices.Clone(m.Scale(0).(*mat.DiagDense).RawBand().Data)
		}
		return []mat.Matrix{Isotropic(m.Dim(), 1)}
	}
	f.units = averageUnits(m, shares)
	scales := make([]mat.Matrix, m.Len())
	for j := range scales {
		if diagonal, ok := m.Scale(j).(*mat.DiagDense); ok {
			scales[j] = mat.NewDiagDense(m.Dim(), floats.DivTo(make([]float64, m.Dim()), diagonal.RawBand().Data, f.units))
		} else {
			scales[j] = f.whiten(mat.DenseCopyOf(m.Scale(j)))
		}
	}
	return scales
}

// averageFactor returns the lower Cholesky factor of the average shape.
func averageFactor(m *sdk.Mixture, shares []float64) *mat.Dense {
	if m.Shared() {
		return lowerFactor(mat.DenseCopyOf(m.Scale(0)))
	}
	// The factor of [A B ...] is that of the sum of their shapes.
	const batch = 8
	dim := m.Dim()
	factor := mat.NewDense(dim, dim, nil)
	for first := 0; first < m.Len(); first += batch {
		count := min(batch, m.Len()-first)
		row := mat.NewDense(dim, (count+1)*dim, nil)
		row.Copy(factor)
		for i := range count {
			row.Slice(0, dim, (i+1)*dim, (i+2)*dim).(*mat.Dense).Scale(math.Sqrt(shares[first+i]), m.Scale(first+i))
		}
		factor = lowerFactor(row)
	}
	return factor
}

// makesRound reports whether the units turn every diagonal scale into a
// multiple of the identity, to rounding, which no rotation then fills in.
func (f *Frame) makesRound(m *sdk.Mixture) bool {
	for j := range m.Len() {
		sizes := RowNorms(m.Scale(j))
		floats.Div(sizes, f.units)
		if slices.Max(sizes) > slices.Min(sizes)*(1+1e-14) {
			return false
		}
	}
	return true
}

// whitenedOffsets returns a matrix whose product with its own transpose is the
// spread between the whitened centres.
func (f *Frame) whitenedOffsets(m *sdk.Mixture, shares []float64) *mat.Dense {
	offsets := mat.NewDense(m.Dim(), m.Len(), nil)
	for j, share := range shares {
		for k, a := range m.Mean(j) {
			offsets.Set(k, j, math.Sqrt(share)*(a-f.centre[k]))
		}
	}
	return f.whiten(offsets)
}

// whiten replaces a by W^-1 a, and returns it.
func (f *Frame) whiten(a *mat.Dense) *mat.Dense {
	if f.lower != nil {
		solveLower(f.lower, a)
		return a
	}
	for k, unit := range f.units {
		floats.Scale(1/unit, a.RawRowView(k))
	}
	return a
}

// multiply forms the products that Push and Pull use.
func (f *Frame) multiply() {
	if f.rotation == nil {
		return
	}
	if f.lower == nil {
		f.lower = mat.DenseCopyOf(mat.NewDiagDense(len(f.units), f.units))
	}
	f.forward, f.unrotate = new(mat.Dense), mat.DenseCopyOf(f.rotation.T())
	f.forward.Mul(f.lower, f.rotation)
}

// Push moves points from the frame to the mixture's own coordinates.
func (f *Frame) Push(points []float64) {
	y := make([]float64, len(f.centre))
	for point := range slices.Chunk(points, len(y)) {
		copy(y, point)
		if f.forward != nil {
			Affine(point, f.centre, f.forward, y)
			continue
		}
		for k, axis := range f.order {
			point[axis] = f.centre[axis] + f.units[axis]*y[k]
		}
	}
}

// Pull undoes Push.
func (f *Frame) Pull(points []float64) {
	white := make([]float64, len(f.centre))
	for point := range slices.Chunk(points, len(white)) {
		floats.SubTo(white, point, f.centre)
		if f.forward == nil {
			for k, axis := range f.order {
				point[k] = white[axis] / f.units[axis]
			}
			continue
		}
		for k := range white {
			row := f.lower.RawRowView(k)
			white[k] = (white[k] - Dot(white[:k], row)) / row[k]
		}
		for k := range point {
			point[k] = Dot(white, f.unrotate.RawRowView(k))
		}
	}
}
