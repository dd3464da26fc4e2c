package kernel

import "math"

// log1p replaces each component's square q by log2(1 + scale*q).
func log1p[T Float](s *Scratch[T], scale T) {
	for terms := s.Terms; len(terms) > 0; terms = terms[TermRows:] {
		for l, square := range &terms[TermSquare] {
			terms[TermSquare][l] = log2OnePlus(T(scale * square)) //nolint:unconvert // The conversion forbids fusing.
		}
	}
}

// weigh replaces each component's factor by its density, which is
// factor * 2^(exponent + slope*square), and adds those to sum. So that nothing
// overflows, all are divided by 2^top, where top is the largest power so far.
// The first call starts afresh; later ones set keep to what earlier densities
// must be multiplied by. It overwrites the exponents.
func weigh[T Float](s *Scratch[T], slope T, first bool) {
	top, sum, keep, terms := s.Top, s.Sum, s.Keep, s.Terms
	var peak Row[T]
	fill(&peak, T(math.Inf(-1)))
	for j := 0; j < len(terms); j += TermRows {
		logit := &terms[j+TermExponent]
		addScaled(logit, slope, &terms[j+TermSquare])
		for l := range peak {
			peak[l] = greater(logit[l], peak[l])
		}
	}
	if first {
		*top = peak
	} else {
		for l, old := range top {
			top[l] = greater(peak[l], old)
			keep[l] = scaledExp2(1, old-top[l])
		}
	}
	var total Row[T] // apart from sum, which would round every term at its own size
	for ; len(terms) > 0; terms = terms[TermRows:] {
		for l := range total {
			terms[TermFactor][l] = scaledExp2(terms[TermFactor][l], terms[TermExponent][l]-top[l])
			total[l] += terms[TermFactor][l]
		}
	}
	for l := 0; l < Lanes && !first; l++ {
		total[l] = fma(keep[l], sum[l], total[l])
	}
	*sum = total
}

// blend weighs the components, and adds up each one's velocity u times its density.
// The first call sets v to that, and later ones add it to v times keep. The last
// call then divides v by sum, and if the components were whitened, replaces that by (x - v)/t.
func blend[T Float](s *Scratch[T], q *Query[T], slope T, first, last, whitened bool) {
	weigh(s, slope, first)
	v, terms, u, keep, sum := q.V, s.Terms, s.U, s.Keep, s.Sum
	for i := range v {
		var total Row[T]
		for j := range len(terms) / TermRows {
			density, velocity := &terms[j*TermRows+TermFactor], &u[j*len(v)+i]
			for l := range total {
				total[l] = fma(density[l], velocity[l], total[l])
			}
		}
		for l := 0; l < Lanes && !first; l++ {
			total[l] = fma(keep[l], v[i][l], total[l])
		}
		for l := 0; l < Lanes && last; l++ {
			if total[l] = T(total[l] * (1 / sum[l])); whitened { //nolint:unconvert // The conversion forbids fusing.
				total[l] = (q.X[i][l] - total[l]) * s.Z[0][l]
			}
		}
		v[i] = total
	}
}
