package kernel

// The velocity is also (x - z)/t, where z is the components' weighted mean, and
// finding z alone takes a third fewer multiplications. The difference loses digits
// as t nears 0, so the caller must keep away from there.

// WhitenRows is how many rows of Z Set.Whiten needs beyond one for each coordinate.
const WhitenRows = 2

// whitenGroup is how many rows are solved at once, after those that are left over.
const whitenGroup = 4

// AppendWhiten lays out a component with a lower triangular scale whose diagonal
// is positive, for Set.Whiten.
func AppendWhiten[T Float](coef []T, c Component) []T {
	coef = appendWeight(coef, c.Weight)
	for lo, hi := 0, (len(c.Centre)-1)%whitenGroup+1; lo < len(c.Centre); lo, hi = hi, hi+whitenGroup {
		coef = AppendRounded(coef, c.Centre[lo:hi]...)
		for k := range lo {
			for i := lo; i < hi; i++ {
				coef = append(coef, T(c.Scale(i, k)))
			}
		}
		for pair := lo; pair < hi; pair += 2 {
			end := min(pair+2, hi)
			for k := pair; k < end; k++ {
				coef = append(coef, T(c.Scale(k, k)))
			}
			for k := pair; k < end; k++ {
				for i := k + 1; i < hi; i++ {
					coef = append(coef, T(c.Scale(i, k)))
				}
			}
		}
	}
	return coef
}

// whiten is a [Solver] that leaves each component's z in U, and whose terms all
// lack the same power of t. It divides the system by t, to (A + (1-t)/t I) z = x/t - a.
// Z needs WhitenRows more than X, and its first is left holding 1/t for blend.
func whiten[T Float](s *Scratch[T], q *Query[T], coef []T) {
	dim := len(q.X)
	scaled, ridge := s.Z[1:][:dim], &s.Z[1+dim]
	for l, t := range q.Time {
		inverse := 1 / t
		s.Z[0][l], ridge[l] = inverse, (1-t)*inverse
		for i := range scaled {
			scaled[i][l] = inverse * q.X[i][l]
		}
	}
	for terms, z := s.Terms, s.U; len(terms) > 0; terms, z = terms[TermRows:], z[dim:] {
		coef = startTerms(terms, coef)
		for lo, hi := 0, (dim-1)%whitenGroup+1; lo < dim; lo, hi = hi, hi+whitenGroup {
			for i := lo; i < hi; i, coef = i+1, coef[1:] {
				for l := range z[i] {
					z[i][l] = scaled[i][l] - coef[0]
				}
			}
			for k := range lo {
				coef = eliminate(z[lo:hi], &z[k], coef)
			}
			for pair := lo; pair < hi; pair += 2 {
				coef = whitenPair(z[pair:hi], terms, ridge, coef)
			}
			normalizeTerms(terms)
		}
	}
}

// eliminate takes a solved row out of others, and returns the coefficients after its own.
func eliminate[T Float](rows []Row[T], solved *Row[T], coef []T) []T {
	for i := range rows {
		addScaled(&rows[i], -coef[i], solved)
	}
	return coef[len(rows):]
}

// whitenPair solves the first two rows of z, or its only one, and eliminates them from the rest.
func whitenPair[T Float](z, terms []Row[T], ridge *Row[T], coef []T) []T {
	count := min(2, len(z))
	var inverses [2]Row[T]
	for l, ridge := range ridge {
		first, second := ridge+coef[0], T(1)
		if count == 2 {
			second = ridge + coef[1]
		}
		product := 1 / (first * second)
		inverses[0][l], inverses[1][l] = product*second, product*first
		terms[TermFactor][l] *= product
	}
	coef = coef[count:]
	for i := range count {
		for l := range z[i] {
			z[i][l] *= inverses[i][l]
			terms[TermSquare][l] = fma(z[i][l], z[i][l], terms[TermSquare][l])
		}
		coef = eliminate(z[i+1:], &z[i], coef)
	}
	return coef
}
