package fit

import (
	"iter"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas64"
)

// blockRows is the number of rows that go through the E step together. It keeps
// the residuals of a typical mixture in the second-level cache.
const blockRows = 256

// A sample is standardised rows, stored in blocks for matrix products.
type sample struct {
	dim, rows  int
	blocks     []block
	total      float64 // the sum of the weights
	size       float64 // the sample size
	worth      float64 // what a row adds to that, which is less than 1 if many are copies
	importance bool
}

// A block holds up to blockRows rows of the data as the columns of a matrix.
// The matrix's last row is ones, so that one product makes an affine map.
type block struct {
	x       blas64.General
	weights []float64
}

// newSample stores the chosen rows of d, of which there are at most limit.
func newSample(d Data, u units, chosen iter.Seq2[int, float64], limit int) *sample {
	s := &sample{dim: d.Dim, worth: 1, importance: d.Importance}
	point, squares := make([]float64, d.Dim), 0.0
	var ones []float64
	for i, w := range chosen {
		if s.rows%blockRows == 0 {
			width := min(blockRows, limit-s.rows)
			b := block{x: general(d.Dim+1, width, make([]float64, (d.Dim+1)*width))}
			if ones = b.x.Data[d.Dim*width:]; d.Weights != nil {
				b.weights = make([]float64, width)
			} else {
				b.weights = ones
			}
			s.blocks = append(s.blocks, b)
		}
		b, at := &s.blocks[len(s.blocks)-1], s.rows%blockRows
		for k, x := range u.standardise(point, d.row(i)) {
			b.x.Data[k*b.x.Stride+at] = x
		}
		ones[at], b.weights[at] = 1, w
		b.x.Cols = at + 1
		s.rows, s.total, squares = s.rows+1, s.total+w, squares+w*w
	}
	last := &s.blocks[len(s.blocks)-1]
	last.weights = last.weights[:last.x.Cols]
	if s.size = s.total; s.importance {
		s.size = s.total * s.total / squares
	}
	return s
}

// penalty returns what BIC charges for a parameter, in mean log-likelihood.
func (s *sample) penalty() float64 { return math.Log(max(s.size, 2)) / (2 * s.size) }

// discount lowers the sample size by a factor.
func (s *sample) discount(factor float64) { s.size, s.worth = factor*s.size, factor*s.worth }

// point returns a copy of row i.
func (s *sample) point(i int) []float64 {
	x, point := s.blocks[i/blockRows].x, make([]float64, s.dim)
	for k := range point {
		point[k] = x.Data[k*x.Stride+i%blockRows]
	}
	return point
}

// resample cuts the total weight of d into n equal strata and draws a row from
// each. It yields the rows that were drawn, with how often.
func resample(d Data, total float64, n int, rng *rand.Rand) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		drawn, next, reached := 0, rng.Float64(), 0.0
		for i, w := range d.rows() {
			before := drawn
			for reached += w * (float64(n) / total); drawn < n && next < reached; next = float64(drawn) + rng.Float64() {
				drawn++
			}
			if drawn > before && !yield(i, float64(drawn-before)) {
				return
			}
		}
	}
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
