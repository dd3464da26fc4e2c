package sums

import (
	"math"
	"slices"
)

// A sumTree adds up consecutive points along the binary tree of their indices.
// The order of the additions is thus fixed, however the range was cut up.
type sumTree []subtree

// A subtree covers size indices from start: a power of two that divides start.
type subtree struct {
	start, size uint64
	Sums
}

// grow appends a subtree whose sums the caller must set, then call settle.
func (t *sumTree) grow(start, size uint64) *Sums {
	if len(*t) < cap(*t) {
		*t = (*t)[:len(*t)+1] // with the storage of the subtree that was here
	} else {
		*t = append(*t, subtree{})
	}
	last := &(*t)[len(*t)-1]
	last.start, last.size = start, size
	return &last.Sums
}

// settle joins the last subtree to its sibling, for as long as there is one.
func (t *sumTree) settle() {
	for n := len(*t); n > 1; n-- {
		left, right := &(*t)[n-2], &(*t)[n-1]
		if left.size != right.size || left.start&left.size != 0 {
			return
		}
		left.Add(right.Sums)
		left.size *= 2
		*t = (*t)[:n-1]
	}
}

func (t sumTree) total() (total Sums) {
	for _, part := range t {
		total.Add(part.Sums)
	}
	return total
}

// leafSize is the number of points that are added up column by column, which gives the
// same bits as point by point in a third of the time. They fit in the first cache.
const leafSize = 64

// addBatch adds the points of b, the first of which has index start.
func (t *sumTree) addBatch(start uint64, b Batch) {
	for i := 0; i < b.Len(); {
		at := start + uint64(i)
		if at%leafSize == 0 && b.Len()-i >= leafSize && unscaled(b.LogRatios[i:][:leafSize]) {
			t.grow(at, leafSize).setLeaf(b.Slice(i, i+leafSize))
			i += leafSize
		} else {
			t.grow(at, 1).SetPoint(b.Weights[i], b.LogRatios[i], b.At(i))
			i++
		}
		t.settle()
	}
}

// unscaled reports whether all log-ratios are 0, as they are without a target.
func unscaled(logRatios []float64) bool {
	return !slices.ContainsFunc(logRatios, func(v float64) bool { return math.Float64bits(v) != 0 })
}

// setLeaf makes s the sums of leafSize points whose log-ratios are 0.
func (s *Sums) setLeaf(b Batch) {
	var first, second, third [leafSize]compensated
	for i, w := range b.Weights[:leafSize] {
		first[i], second[i] = compensated{hi: w}, compensated{hi: w * w}
	}
	weight := pairwise(&first)
	s.scale, s.cols = 0, append(s.cols[:0], weight, pairwise(&second), weight)
	for k := range b.Outputs {
		for i, w := range b.Weights[:leafSize] {
			f := b.Values[i*b.Outputs+k]
			term := exactProduct(w, f)
			first[i], second[i], third[i] = term, compensated{hi: math.Abs(term.hi)}, term.times(f)
		}
		s.cols = append(s.cols, pairwise(&first), pairwise(&second), pairwise(&third))
	}
}

// pairwise adds up the terms along their binary tree, and overwrites them.
func pairwise(terms *[leafSize]compensated) compensated {
	for n := leafSize / 2; n > 0; n /= 2 {
		for i := range n {
			terms[i] = terms[2*i].plus(terms[2*i+1])
		}
	}
	return terms[0]
}
