package surrogate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// A term is a product of orthonormal Hermite polynomials. Terms come in lists that
// start with the constant, and hold every divisor of a term before the term itself.
type term struct {
	factors []factor // by rising axis
}

type factor struct {
	axis, degree int
	below        int // the index of the term with this degree less by one
}

func (t term) last() factor { return t.factors[len(t.factors)-1] }

func (t term) degree() (degree int) {
	for _, f := range t.factors {
		degree += f.degree
	}
	return degree
}

// listTerms returns the cheapest terms up to a degree, where a term costs the sum
// of its axes' costs times their degrees. The linear terms come first if they
// leave room for as many others.
func listTerms(costs []float64, maxDegree, count int) []term {
	type offer struct {
		parent, axis int
		cost, rank   float64
	}
	terms := []term{{}}
	raised := map[[2]int]int{} // from a term and an axis to the term of one degree more there
	var offers []offer         // the best last
	for axis, cost := range costs {
		offers = append(offers, offer{0, axis, cost, cost})
		if 2*len(costs) <= count {
			offers[axis].rank = -1 / cost
		}
	}
	worse := func(a, b offer) int {
		return cmp.Or(cmp.Compare(b.rank, a.rank), cmp.Compare(b.parent, a.parent), cmp.Compare(b.axis, a.axis))
	}
	slices.SortFunc(offers, worse)
	for len(terms) < count && len(offers) > 0 && maxDegree > 0 {
		o := offers[len(offers)-1]
		offers = offers[:len(offers)-1]
		t := raise(terms, o.parent, o.axis, raised)
		for _, f := range t.factors {
			raised[[2]int{f.below, f.axis}] = len(terms)
		}
		for axis := o.axis; axis < len(costs) && t.degree() < maxDegree; axis++ {
			next := offer{len(terms), axis, o.cost + costs[axis], o.cost + costs[axis]}
			if len(offers) < count || worse(next, offers[len(offers)-count]) > 0 {
				at, _ := slices.BinarySearchFunc(offers, next, worse)
				offers = slices.Insert(offers, at, next)
			}
		}
		terms = append(terms, t)
	}
	return terms
}

// raise returns a term with one degree more on an axis that none of its own follow.
func raise(terms []term, parent, axis int, raised map[[2]int]int) term {
	t := term{slices.Clone(terms[parent].factors)}
	for i, f := range t.factors {
		t.factors[i].below = raised[[2]int{f.below, axis}]
	}
	if n := len(t.factors); n > 0 && t.last().axis == axis {
		t.factors[n-1] = factor{axis, t.last().degree + 1, parent}
	} else {
		t.factors = append(t.factors, factor{axis, 1, parent})
	}
	return t
}

// tabulate returns a row for each term, of its values at the columns of u.
func tabulate(terms []term, u blas64.General, buffer []float64) blas64.General {
	table := Matrix(buffer[:len(terms)*u.Cols], u.Cols)
	for i := range u.Cols {
		table.Data[i] = 1
	}
	for a, t := range terms[1:] {
		f, values := t.last(), row(table, a+1)
		x, below := row(u, f.axis), row(table, f.below)
		if f.degree == 1 {
			floats.MulTo(values, x, below)
			continue
		}
		twoBelow := row(table, terms[f.below].last().below)
		scale, damping := 1/math.Sqrt(float64(f.degree)), math.Sqrt(float64(f.degree-1))
		for i := range values {
			values[i] = scale * (x[i]*below[i] - damping*twoBelow[i])
		}
	}
	return table
}

// gaussianMoments sets the terms' expectations under a Gaussian, by Stein's
// identity: E (u_k - μ_k) h(u) = Σ_l S_kl E ∂h/∂u_l.
func gaussianMoments(moments []float64, terms []term, mean []float64, covariance blas64.General) {
	moments[0] = 1
	for a, t := range terms[1:] {
		last := t.last()
		sum := mean[last.axis] * moments[last.below]
		for _, f := range terms[last.below].factors {
			s := row(covariance, last.axis)[f.axis]
			if f.axis == last.axis {
				s--
			}
			sum += s * math.Sqrt(float64(f.degree)) * moments[f.below]
		}
		moments[a+1] = sum / math.Sqrt(float64(last.degree))
	}
}
