package sums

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
