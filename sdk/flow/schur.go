package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A schurForm is a full scale as Q T Q^T, with Q orthogonal and T lower
// triangular but for a 2 by 2 block for each pair of complex eigenvalues. The
// identity keeps its form too, so one factorisation serves all times.
type schurForm struct {
	q, qT, t    *mat.Dense
	eigenvalues []complex128
}

// newSchurForm returns nil if the iteration does not converge.
func newSchurForm(a mat.Matrix) *schurForm {
	var impl gonum.Implementation
	t := mat.DenseCopyOf(a.T()) // LAPACK's T is upper triangular
	n, _ := t.Dims()
	h, tau, work := t.RawMatrix().Data, make([]float64, n-1), make([]float64, 64*n)
	impl.Dgehrd(n, 0, n-1, h, n, tau, work, len(work))
	q := mat.DenseCopyOf(t)
	impl.Dorghr(n, 0, n-1, q.RawMatrix().Data, n, tau, work, len(work))
	re, im := make([]float64, n), make([]float64, n)
	if impl.Dhseqr(lapack.EigenvaluesAndSchur, lapack.SchurOrig, n, 0, n-1, h, n, re, im, q.RawMatrix().Data, n, work, len(work)) != 0 {
		return nil
	}
	form := &schurForm{q: q, qT: mat.DenseCopyOf(q.T()), t: mat.DenseCopyOf(t.T())}
	for i := range re {
		form.eigenvalues = append(form.eigenvalues, complex(re[i], im[i]))
	}
	return form
}

// rotatedSpace is how many times the usual rows of z a full scale's solver needs.
const rotatedSpace = 3

// solver returns the solver for one component with this scale. It leaves z only
// if keepZ is set.
func (s *schurForm) solver(kernels kernel.Set[float64], weight float64, centre []float64, keepZ bool) kernel.Solver[float64] {
	dim := len(centre)
	var rotated mat.VecDense
	rotated.MulVec(s.qT, mat.NewVecDense(dim, centre))
	component := kernel.Component{Weight: weight, Centre: rotated.RawVector().Data, Scale: s.t.At}
	solve, coef := s.blockSolver(kernels, component), []float64(nil)
	if !slices.ContainsFunc(s.eigenvalues, func(e complex128) bool { return imag(e) != 0 || real(e) < 0 }) {
		solve, coef = kernels.Triangular, kernel.AppendTriangular(coef, component)
	}
	rotate := func(dst []row[float64], by *mat.Dense, src []row[float64]) {
		for i := range dim {
			kernels.Dot(&dst[i], src, by.RawRowView(i))
		}
	}
	return func(space *scratch[float64], q *query[float64], _ []float64) {
		x, u, z := q.X, space.U, space.Z
		rotatedX, rotatedU, rotatedZ := z[:dim], z[dim:2*dim], z[2*dim:3*dim]
		rotate(rotatedX, s.qT, x)
		// Copies of the two structs would escape to the heap.
		q.X, space.U, space.Z = rotatedX, rotatedU, rotatedZ
		solve(space, q, coef)
		q.X, space.U, space.Z = x, u, z
		rotate(u, s.q, rotatedU)
		if keepZ {
			rotate(z, s.q, rotatedZ)
		}
	}
}

// blockSolver stands in for the triangular kernel where T has 2 by 2 blocks or a
// negative diagonal entry.
func (s *schurForm) blockSolver(kernels kernel.Set[float64], c kernel.Component) kernel.Solver[float64] {
	return func(space *scratch[float64], q *query[float64], _ []float64) {
		terms, u, z, x, t := space.Terms, space.U, space.Z, q.X, q.Time
		for l := range t {
			terms[kernel.TermSquare][l] = 0
			terms[kernel.TermExponent][l] = 0
			terms[kernel.TermFactor][l] = c.Weight
		}
		for lo, hi := 0, 0; lo < len(x); lo = hi {
			if hi = lo + 1; imag(s.eigenvalues[lo]) != 0 {
				hi++
			}
			for i := lo; i < hi; i++ {
				kernels.Dot(&u[i], z, s.t.RawRowView(i)[:lo])
				for l := range t {
					u[i][l] += c.Centre[i]
					z[i][l] = x[i][l] - t[l]*u[i][l]
				}
			}
			s.solveBlock(terms, u[lo:hi], z[lo:hi], t, lo)
		}
	}
}

// solveBlock solves in place the one or two rows z, which start at row lo, and
// adds their part to the velocity u.
func (s *schurForm) solveBlock(terms, u, z []row[float64], t *row[float64], lo int) {
	last := len(z) - 1
	a, b, c, d := s.t.At(lo, lo), s.t.At(lo, lo+last), s.t.At(lo+last, lo), s.t.At(lo+last, lo+last)
	for l, t := range t {
		var inverse float64
		if upper, lower := t*a+(1-t), t*d+(1-t); last == 0 {
			inverse = 1 / upper
			z[0][l] *= inverse
			u[0][l] += (a - 1) * z[0][l]
		} else {
			inverse = 1 / (upper*lower - t*b*t*c)
			z[0][l], z[1][l] = (lower*z[0][l]-t*b*z[1][l])*inverse, (upper*z[1][l]-t*c*z[0][l])*inverse
			u[0][l] += (a-1)*z[0][l] + b*z[1][l]
			u[1][l] += c*z[0][l] + (d-1)*z[1][l]
		}
		for i := range z {
			terms[kernel.TermSquare][l] += z[i][l] * z[i][l]
		}
		factor, exponent := math.Frexp(terms[kernel.TermFactor][l] * math.Abs(inverse))
		terms[kernel.TermExponent][l] += float64(exponent)
		terms[kernel.TermFactor][l] = factor
	}
}
