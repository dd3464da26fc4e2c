package kernel

import "math"

// The rows of one component's terms. Its density at a point is proportional to
// factor * 2^exponent * p(z), a form that cannot overflow.
const (
	TermSquare   = iota // |z|^2
	TermExponent        // the powers of two in the weight over the determinant
	TermFactor          // the rest of that ratio
	TermRows
)

// A Solver finds, for len(Terms)/TermRows components with centres a and scales
// A, the solution z of (tA + (1-t)I) z = x - ta. For each it writes TermRows rows
// of Terms, and len(X) rows of U: its velocity a + (A-I) z. It leaves the last
// component's Z. The components' coefficients follow one another in coef, as the
// solver's own Append function lays them out.
type Solver[T Float] = func(s *Scratch[T], q *Query[T], coef []T)

// The diagonal entries of a scale, and their inverses, must stay below the bound
// for their precision, so that a product of five is finite.
const (
	MaxDoubleEntry = 1e60
	MaxSingleEntry = 1e7
)

// A Component is what the Append functions lay out.
type Component struct {
	Weight float64
	Centre []float64
	Scale  func(i, k int) float64
}

// AppendRounded appends values to dst in its precision.
func AppendRounded[T Float](dst []T, values ...float64) []T {
	for _, v := range values {
		dst = append(dst, T(v))
	}
	return dst
}

func appendWeight[T Float](coef []T, weight float64) []T {
	factor, exponent := math.Frexp(weight)
	return append(coef, T(exponent), T(factor))
}

// AppendShift lays out a component whose scale is the identity, for Set.Shift.
func AppendShift[T Float](coef []T, c Component) []T {
	return AppendRounded(appendWeight(coef, c.Weight), c.Centre...)
}

// AppendDiagonal lays out a component with a positive diagonal scale, for
// Set.Diagonal.
func AppendDiagonal[T Float](coef []T, c Component) []T { return appendRows(coef, c, false) }

// AppendTriangular lays out a component with a lower triangular scale whose
// diagonal is positive, for Set.Triangular.
func AppendTriangular[T Float](coef []T, c Component) []T { return appendRows(coef, c, true) }

func appendRows[T Float](coef []T, c Component, coupled bool) []T {
	coef = appendWeight(coef, c.Weight)
	for lo, hi := 0, firstGroup(len(c.Centre)); lo < len(c.Centre); lo, hi = hi, hi+2 {
		for i := lo; i < hi; i++ {
			coef = AppendRounded(coef, c.Scale(i, i))
		}
		coef = AppendRounded(coef, c.Centre[lo:hi]...)
		for k := 0; coupled && k < lo; k++ {
			coef = AppendRounded(coef, c.Scale(lo, k), c.Scale(lo+1, k))
		}
		for i := lo; i < hi; i++ {
			coef = AppendRounded(coef, c.Scale(i, i)-1)
			if coupled && i+1 < hi {
				coef = AppendRounded(coef, c.Scale(i+1, i))
			}
		}
	}
	return coef
}

// firstGroup returns how many rows to solve before the rest are taken in pairs.
func firstGroup(dim int) int { return 2 - dim%2 }

func fill[T Float](row *Row[T], value T) {
	for l := range row {
		row[l] = value
	}
}

// addScaled adds scale*x to dst.
func addScaled[T Float](dst *Row[T], scale T, x *Row[T]) {
	for l := range dst {
		dst[l] = fma(scale, x[l], dst[l])
	}
}

// startTerms reads a component's weight, and returns the coefficients after it.
func startTerms[T Float](terms []Row[T], coef []T) []T {
	terms[TermSquare] = Row[T]{}
	fill(&terms[TermExponent], coef[0])
	fill(&terms[TermFactor], coef[1])
	return coef[2:]
}

func shift[T Float](s *Scratch[T], q *Query[T], coef []T) {
	terms, u, z, x, t := s.Terms, s.U, s.Z, q.X, q.Time
	for ; len(terms) > 0; terms, u, coef = terms[TermRows:], u[len(x):], coef[len(x):] {
		coef = startTerms(terms, coef)
		for i := range x {
			fill(&u[i], coef[i])
			for l := range t {
				z[i][l] = fma(-t[l], coef[i], x[i][l])
				terms[TermSquare][l] = fma(z[i][l], z[i][l], terms[TermSquare][l])
			}
		}
	}
}

func diagonal[T Float](s *Scratch[T], q *Query[T], coef []T) {
	solveRows(s, q, coef, false)
}

func triangular[T Float](s *Scratch[T], q *Query[T], coef []T) {
	solveRows(s, q, coef, true)
}

func solveRows[T Float](s *Scratch[T], q *Query[T], coef []T, coupled bool) {
	terms, u, z, x, t := s.Terms, s.U, s.Z, q.X, q.Time
	for ; len(terms) > 0; terms, u = terms[TermRows:], u[len(x):] {
		coef = startTerms(terms, coef)
		for lo, hi := 0, firstGroup(len(x)); lo < len(x); lo, hi = hi, hi+2 {
			invertDiagonal(z[lo:hi], &terms[TermFactor], t, coef)
			normalizeTerms(terms) // it is exact, so the assembly does it less often
			coef = coef[hi-lo:]
			for i := lo; i < hi; i, coef = i+1, coef[1:] {
				fill(&u[i], coef[0])
			}
			for k := 0; coupled && k < lo; k, coef = k+1, coef[2:] {
				addScaled(&u[lo], coef[0], &z[k])
				addScaled(&u[lo+1], coef[1], &z[k])
			}
			for i := lo; i < hi; i++ {
				solveRow(&u[i], &z[i], &x[i], t, &terms[TermSquare], coef[0])
				if coef = coef[1:]; coupled && i+1 < hi {
					addScaled(&u[i+1], coef[0], &z[i])
					coef = coef[1:]
				}
			}
		}
	}
}

// invertDiagonal sets one or two rows to the inverse of t*entry + (1-t), and
// multiplies factor by them.
func invertDiagonal[T Float](inverses []Row[T], factor, t *Row[T], entries []T) {
	for l, t := range t {
		first, second := fma(entries[0], t, 1-t), T(1)
		if len(inverses) == 2 {
			second = fma(entries[1], t, 1-t)
		}
		product := 1 / (first * second) // one division serves both rows
		inverses[len(inverses)-1][l] = product * first
		inverses[0][l] = product * second
		factor[l] *= product
	}
}

// solveRow finishes a row whose diagonal entry is 1 + stretch. It finds in z the
// inverse, and in u the centre plus the products with the rows before.
func solveRow[T Float](u, z, x, t, square *Row[T], stretch T) {
	for l := range t {
		z[l] *= fma(-t[l], u[l], x[l])
		u[l] = fma(stretch, z[l], u[l])
		square[l] = fma(z[l], z[l], square[l])
	}
}

// normalizeTerms moves the powers of two in the factor to the exponent.
func normalizeTerms[T Float](terms []Row[T]) {
	for l, factor := range &terms[TermFactor] {
		rest, powers := normalize(factor)
		terms[TermFactor][l] = rest
		terms[TermExponent][l] += powers
	}
}

// dot sets dst, which is none of the rows read, to the sum of coef[i] * x[i].
func dot[T Float](dst *Row[T], x []Row[T], coef []T) {
	*dst = Row[T]{}
	for i, c := range coef {
		addScaled(dst, c, &x[i])
	}
}
