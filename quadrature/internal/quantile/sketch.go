package quantile

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// A bin stands for points whose values lie from low to high.
type bin struct{ low, high, mass, count float64 }

func (b bin) middle() float64 { return b.low/2 + b.high/2 }

func (b *bin) absorb(next bin) {
	b.high, b.mass, b.count = max(b.high, next.high), b.mass+next.mass, b.count+next.count
}

// A sketch summarises one output of one sequence. Its bins never overlap, so the
// mass beyond any value is known to within that of one bin.
type sketch struct {
	bins    []bin // in increasing order
	pending []bin // single points that fell between the bins
}

func (s *sketch) add(value, mass float64, capacity int) {
	point := bin{value, value, mass, 1}
	i := sort.Search(len(s.bins), func(i int) bool { return s.bins[i].high >= value })
	if i < len(s.bins) && s.bins[i].low <= value {
		s.bins[i].absorb(point)
		return
	}
	if len(s.pending) >= max(capacity-len(s.bins), capacity/4) {
		s.compress(capacity / 2)
		s.add(value, mass, capacity)
		return
	}
	s.pending = append(s.pending, point)
}

// compress merges neighbours into about size bins. As in Dunning's t-digest, the
// bins are even in the arcsine of the rank, which leaves the tails finest. A
// value that is repeated often keeps a bin to itself.
func (s *sketch) compress(size int) {
	all := slices.Concat(s.bins, s.pending)
	slices.SortFunc(all, func(a, b bin) int { return cmp.Compare(a.low, b.low) })
	var total float64
	distinct := all[:0]
	for _, b := range all {
		total += b.count
		if last := len(distinct) - 1; last >= 0 && distinct[last].high == b.low {
			distinct[last].absorb(b)
		} else {
			distinct = append(distinct, b)
		}
	}
	s.bins, s.pending = s.bins[:0], nil
	var rank, limit float64
	for _, b := range distinct {
		if rank+b.count <= limit && len(distinct) > size {
			s.bins[len(s.bins)-1].absorb(b)
		} else {
			s.bins = append(s.bins, b)
			angle := min(math.Acos(1-2*rank/total)+math.Pi/float64(size), math.Pi)
			limit = total * (1 - math.Cos(angle)) / 2
		}
		rank += b.count
	}
}

func (s *sketch) scale(factor float64) {
	for _, bins := range [][]bin{s.bins, s.pending} {
		for i := range bins {
			bins[i].mass *= factor
		}
	}
}
