// Package warp learns a smooth bijection that makes a distribution nearly
// standard normal, so that a small mixture can follow skewness, heavy tails,
// curved ridges and funnels.
//
// The map is autoregressive. After the coordinates are reordered and whitened,
// each has a location and a scale that are sparse sums of functions of those
// before it, and its standardised residual passes through a monotone spline.
// Both directions are explicit, and so is the Jacobian.
package warp

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// A Map carries latent points, which are near standard normal, to the
// distribution that it was fitted to. It is plain data, and nil is the identity.
// A point's image has the same bits whichever others share its call.
type Map struct {
	Rows []Row `json:"rows"`
}

// A Row makes one coordinate from one latent coordinate and the rows before it.
type Row struct {
	// Coordinate is Mean plus SD times the row's standardised value, which is
	// the product of Factor and the whitened values of the rows up to this one.
	Coordinate int       `json:"coordinate"`
	Mean       float64   `json:"mean"`
	SD         float64   `json:"sd"`
	Factor     []float64 `json:"factor"`
	// The whitened value is Location plus exp(LogScale) times a residual.
	Location Sum `json:"location"`
	LogScale Sum `json:"log_scale"`
	// Spline takes the residual to the latent coordinate. Nil is the identity.
	Spline *Spline `json:"spline,omitempty"`
}

const (
	// maxLogScale keeps a scale well clear of the rounding error of its location.
	maxLogScale = 25
	// chunkLen points' worth of features stay in the cache.
	chunkLen = 512
)

var errMalformed = errors.New("the stored map of the proposal is malformed")

// Check returns an error unless a map that was read from outside can be applied
// to points of dim coordinates.
func (m *Map) Check(dim int) error {
	if m == nil {
		return nil
	}
	if len(m.Rows) != dim {
		return errMalformed
	}
	seen := make([]bool, dim)
	for k, row := range m.Rows {
		if row.Coordinate < 0 || row.Coordinate >= dim || seen[row.Coordinate] || !row.valid(k) {
			return errMalformed
		}
		seen[row.Coordinate] = true
	}
	return nil
}

func (r Row) valid(k int) bool {
	return len(r.Factor) == k+1 && r.Factor[k] > 0 && r.SD > 0 && r.Location.valid(k) && r.LogScale.valid(k) && r.Spline.valid()
}

// Apply moves latent points in place, and adds to logJacobians, unless that is
// nil, the logarithm of the factor by which the map changes volumes at each.
func (m *Map) Apply(points, logJacobians []float64) { m.inChunks(points, logJacobians, m.apply) }

// Invert undoes Apply. It subtracts from logJacobians what Apply would add.
func (m *Map) Invert(points, logJacobians []float64) { m.inChunks(points, logJacobians, m.invert) }

func (m *Map) inChunks(points, logJacobians []float64, move func(points, logJacobians []float64)) {
	if m == nil {
		return
	}
	dim := len(m.Rows)
	if logJacobians == nil {
		logJacobians = make([]float64, len(points)/dim)
	}
	for chunk := range slices.Chunk(points, chunkLen*dim) {
		n := len(chunk) / dim
		move(chunk, logJacobians[:n])
		logJacobians = logJacobians[n:]
	}
}

func (m *Map) apply(points, logJacobians []float64) {
	dim, n := len(m.Rows), len(logJacobians)
	in := newInputs(dim, n)
	location, scale := make([]float64, n), make([]float64, n)
	for k, row := range m.Rows {
		white := in.white[k]
		for i := range white {
			white[i] = points[i*dim+k]
		}
		row.Spline.invert(white, logJacobians)
		row.locate(in, location, scale)
		floats.Add(logJacobians, scale)
		dense.Exp(scale, scale)
		floats.Mul(white, scale)
		floats.Add(white, location)
		for j, factor := range row.Factor {
			floats.AddScaled(in.standard[k], factor, in.white[j])
		}
	}
	for k, row := range m.Rows {
		for i, u := range in.standard[k] {
			points[i*dim+row.Coordinate] = row.Mean + float64(row.SD*u)
		}
	}
	floats.AddConst(m.logVolume(), logJacobians)
}

func (m *Map) invert(points, logJacobians []float64) {
	dim := len(m.Rows)
	in, state := m.inputs(points), newRowState(len(logJacobians))
	for k := range m.Rows {
		state.set(&m.Rows[k], in, k)
		floats.Add(logJacobians, state.logSlope)
		for i, z := range state.latent {
			points[i*dim+k] = z
		}
	}
	floats.AddConst(-m.logVolume(), logJacobians)
}

// logVolume is the log-determinant of the affine part.
func (m *Map) logVolume() (sum float64) {
	for k, row := range m.Rows {
		sum += math.Log(row.SD * row.Factor[k])
	}
	return sum
}

// inputs standardises and whitens points.
func (m *Map) inputs(points []float64) *inputs {
	dim := len(m.Rows)
	in := newInputs(dim, len(points)/dim)
	for k, row := range m.Rows {
		for i := range in.n {
			in.standard[k][i] = (points[i*dim+row.Coordinate] - row.Mean) / row.SD
		}
		copy(in.white[k], in.standard[k])
		for j, factor := range row.Factor[:k] {
			floats.AddScaled(in.white[k], -factor, in.white[j])
		}
		floats.Scale(1/row.Factor[k], in.white[k])
	}
	return in
}

// locate writes the row's location and log-scale at each point.
func (r *Row) locate(in *inputs, location, logScale []float64) {
	r.Location.evaluate(location, in)
	r.LogScale.evaluate(logScale, in)
	clamp(logScale, maxLogScale)
}

func clamp(values []float64, limit float64) {
	for i, v := range values {
		if v > limit {
			values[i] = limit
		} else if v < -limit {
			values[i] = -limit
		}
	}
}

// A rowState is one row of the inverse map, at each of some points.
type rowState struct {
	residual, precision []float64 // The precision is the reciprocal of the scale.
	latent              []float64
	// logSlope is the log-derivative of the latent value by the whitened one.
	logSlope []float64
	// score is minus the derivative of the row's log-density by the residual.
	score []float64
	// position is the residual's place among the spline's knots.
	position []float64
}

func newRowState(n int) *rowState {
	c := columns(6, n)
	return &rowState{c[0], c[1], c[2], c[3], c[4], c[5]}
}

func (s *rowState) set(row *Row, in *inputs, k int) {
	row.locate(in, s.residual, s.logSlope)
	floats.Scale(-1, s.logSlope)
	dense.Exp(s.precision, s.logSlope)
	floats.SubTo(s.residual, in.white[k], s.residual)
	floats.Mul(s.residual, s.precision)
	clamp(s.residual, maxResidual)
	row.Spline.evaluate(s)
}

// maxResidual keeps the powers of a residual finite.
const maxResidual = 1e30

// columns returns count slices of n zeros, which are adjacent in memory.
func columns(count, n int) [][]float64 {
	all, result := make([]float64, count*n), make([][]float64, count)
	for k := range result {
		result[k] = all[k*n : (k+1)*n]
	}
	return result
}
