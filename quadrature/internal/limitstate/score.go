package limitstate

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// A basis is the terms of a polynomial: 1, the coordinates, and some products.
type basis struct {
	dim int
	// squares adds each coordinate's square, and products those of all pairs too.
	squares, products bool
	// ridge, if not nil, adds the square of the distance along this direction.
	ridge []float64
}

func (b basis) len() int {
	n := 1 + b.dim
	if b.squares {
		n += b.dim
	}
	if b.products {
		n += b.dim * (b.dim - 1) / 2
	}
	if b.ridge != nil {
		n++
	}
	return n
}

// design returns a row of terms for each point.
func (b basis) design(points [][]float64) blas64.General {
	return b.designIn(make([]float64, 0, len(points)*b.len()), points)
}

// designIn is design, in the spare capacity of terms.
func (b basis) designIn(terms []float64, points [][]float64) blas64.General {
	for _, x := range points {
		terms = append(append(terms, 1), x...)
		for k := 0; b.squares && k < len(x); k++ {
			terms = append(terms, x[k]*x[k])
			for l := 0; b.products && l < k; l++ {
				terms = append(terms, x[k]*x[l])
			}
		}
		if b.ridge != nil {
			along := floats.Dot(b.ridge, x)
			terms = append(terms, along*along)
		}
	}
	return matrix(terms, b.len())
}

func matrix(data []float64, cols int) blas64.General {
	return blas64.General{Rows: len(data) / cols, Cols: cols, Stride: cols, Data: data}
}

func row(a blas64.General, i int) []float64 { return a.Data[i*a.Stride:][:a.Cols] }

// A score is the largest of some polynomials, or with a sign of -1 the least.
type score struct {
	basis  basis
	sign   float64
	pieces [][]float64 // of coefficients
}

// at returns the score for each row of a design, and the piece that gives it.
func (s *score) at(design blas64.General) (scores []float64, pieces []int) {
	scores, pieces = make([]float64, design.Rows), make([]int, design.Rows)
	for i := range scores {
		for k, coefficients := range s.pieces {
			if v := floats.Dot(coefficients, row(design, i)); k == 0 || s.sign*v > s.sign*scores[i] {
				scores[i], pieces[i] = v, k
			}
		}
	}
	return scores, pieces
}

// A regression is least squares on some rows of a design, for any targets.
type regression struct {
	members []int
	design  blas64.General
	factor  blas64.Triangular
}

// jitter, times the diagonal, keeps collinear terms from stopping a fit.
const jitter = 1e-10

// newRegression returns nil if the rows cannot settle the coefficients. It overwrites
// scratch, which has room for the design.
func newRegression(design blas64.General, members []int, scratch []float64) *regression {
	p := design.Cols
	if len(members) <= p {
		return nil
	}
	data := scratch[:0]
	for _, i := range members {
		data = append(data, row(design, i)...)
	}
	r := &regression{members: members, design: design}
	gram := blas64.Symmetric{Uplo: blas.Lower, N: p, Stride: p, Data: make([]float64, p*p)}
	dense.Syrk(blas.Trans, 1, matrix(data, p), 0, gram)
	for k := range p {
		gram.Data[k*p+k] += jitter * (gram.Data[k*p+k] + 1)
	}
	var ok bool
	if r.factor, ok = dense.Potrf(gram); !ok {
		return nil
	}
	return r
}

// solve returns the coefficients, given a target for each row of the design.
func (r *regression) solve(targets []float64) []float64 {
	coefficients := make([]float64, r.design.Cols)
	for _, i := range r.members {
		floats.AddScaled(coefficients, targets[i], row(r.design, i))
	}
	vector := blas64.Vector{N: len(coefficients), Inc: 1, Data: coefficients}
	blas64.Trsv(blas.NoTrans, r.factor, vector)
	blas64.Trsv(blas.Trans, r.factor, vector)
	return coefficients
}
