package fit

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tqmc/tqmc/internal/dense"
)

// blockRows is the number of rows that go through the E step together. It keeps
// the residuals of a typical mixture in the second-level cache.
const blockRows = 256

// maxStoredValues is the size up to which a sample keeps its blocks. A larger one
// makes them as they are needed, so that a fit needs no copy of a large table.
const maxStoredValues = 1 << 18

// A sample is rows of the data, which it hands out in standardised blocks.
type sample struct {
	data      Data
	units     units
	dim, rows int
	stored    []block // nil if the sample is large

	total      float64 // the sum of the weights
	size       float64 // the sample size
	worth      float64 // the factor by which copies among the rows lower it
	importance bool

	// Block i has the next rows with any weight, from row starts[i] of the data.
	starts []int
}

// A block holds up to blockRows rows of the data as the columns of a matrix.
// The matrix's last row is ones, so that one product makes an affine map.
type block struct {
	x       blas64.General
	weights []float64
}

func newSample(d Data, u units) *sample {
	s, squares := &sample{data: d, units: u, dim: d.Dim, worth: 1, importance: d.Importance}, 0.0
	for i, w := range d.rows() {
		if s.rows%blockRows == 0 {
			s.starts = append(s.starts, i)
		}
		s.rows, s.total, squares = s.rows+1, s.total+w, squares+w*w
	}
	if s.size = s.total; s.importance {
		s.size = s.total * s.total / squares
	}
	if s.rows*s.dim <= maxStoredValues {
		stored := make([]block, len(s.starts))
		for i := range stored {
			stored[i] = s.block(i, new([]float64))
		}
		s.stored = stored
	}
	return s
}

// block returns block i, which it may make in *memory.
func (s *sample) block(i int, memory *[]float64) block {
	if s.stored != nil {
		return s.stored[i]
	}
	n := min(blockRows, s.rows-i*blockRows)
	*memory = slices.Grow((*memory)[:0], (s.dim+2)*n)[:(s.dim+2)*n]
	b := block{general(s.dim+1, n, *memory), (*memory)[(s.dim+1)*n:]}
	var offsets [blockRows]int
	for row, at := s.starts[i], 0; at < n; row++ {
		if w := s.data.weight(row); w > 0 {
			offsets[at], b.weights[at] = row*s.dim, w
			at++
		}
	}
	for k, centre := range s.units.centre {
		x, column, factor := rowOf(b.x, k), s.data.Points[k:], 1/s.units.spread[k]
		for at, offset := range offsets[:len(x)] {
			x[at] = (column[offset] - centre) * factor
		}
	}
	dense.Affine(rowOf(b.x, s.dim), 0, b.weights, 1)
	return b
}

// blocks yields the blocks from first up to end, each valid until the next.
func (s *sample) blocks(first, end int, memory *[]float64) iter.Seq2[int, block] {
	return func(yield func(int, block) bool) {
		for i := first; i < end; i++ {
			if !yield(i, s.block(i, memory)) {
				return
			}
		}
	}
}

// penalty returns what BIC charges for a parameter, in mean log-likelihood.
func (s *sample) penalty() float64 { return math.Log(max(s.size, 2)) / (2 * s.size) }

// discount lowers the sample size by a factor.
func (s *sample) discount(factor float64) { s.size, s.worth = factor*s.size, factor*s.worth }

// point returns a copy of the block's row i.
func (b block) point(i int) []float64 {
	point := make([]float64, b.x.Rows-1)
	for k := range point {
		point[k] = rowOf(b.x, k)[i]
	}
	return point
}

// resample cuts the total weight into n equal strata and draws a row from each.
// A row's weight in the result is how often it was drawn.
func (s *sample) resample(n int, rng *rand.Rand) *sample {
	d := Data{Dim: s.dim, Importance: s.importance, Points: make([]float64, 0, n*s.dim), Weights: make([]float64, 0, n)}
	drawn, next, reached := 0, rng.Float64(), 0.0
	for i, w := range s.data.rows() {
		before := drawn
		for reached += w * (float64(n) / s.total); drawn < n && next < reached; next = float64(drawn) + rng.Float64() {
			drawn++
		}
		if drawn > before {
			d.Points, d.Weights = append(d.Points, s.data.row(i)...), append(d.Weights, float64(drawn-before))
		}
	}
	part := newSample(d, s.units)
	part.discount(min(s.size/part.size, 1))
	return part
}

func general(rows, cols int, data []float64) blas64.General {
	return blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]}
}

func rowOf(a blas64.General, i int) []float64 { return a.Data[i*a.Stride:][:a.Cols] }

// rowsOf returns a view of n rows of a, from row i on.
func rowsOf(a blas64.General, i, n int) blas64.General {
	a.Rows, a.Data = n, a.Data[i*a.Stride:]
	return a
}
