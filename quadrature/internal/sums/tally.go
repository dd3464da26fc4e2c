package sums

import (
	"math"
	"slices"
)

// A Tally sums up consecutive points of a series, in memory that grows only
// with the logarithm of their number.
type Tally struct {
	tree sumTree
	// Low and High are the extremes of each output.
	Low, High []float64
	// Heaviest holds the largest logarithms of the masses, if there is a target.
	Heaviest Largest
	// Outermost holds the points at which the mixture's density is least, if known.
	Outermost Outermost
}

// Total returns the sums of all points.
func (t *Tally) Total() Sums { return t.tree.total() }

// AddBatch adds the points of b, the first of which has index start.
func (t *Tally) AddBatch(start uint64, b Batch, target bool) error {
	if _, err := SameOutputs(len(t.Low), b.Outputs); err != nil {
		return err
	}
	t.tree.addBatch(start, b)
	for i, weight := range b.Weights {
		if b.LogProposals != nil {
			t.Outermost.addPoint(b, i)
		}
		if math.IsInf(b.LogRatios[i], -1) {
			continue
		}
		t.include(b.At(i), b.At(i))
		if target && weight > 0 {
			t.Heaviest.Add(b.LogRatios[i] + math.Log(weight))
		}
	}
	return nil
}

// AddTally adds the points that follow t's own.
func (t *Tally) AddTally(next Tally) error {
	if _, err := SameOutputs(len(t.Low), len(next.Low)); err != nil {
		return err
	}
	for _, part := range next.tree {
		*t.tree.grow(part.start, part.size) = part.Sums
		t.tree.settle()
	}
	t.include(next.Low, next.High)
	t.Outermost.Merge(next.Outermost, 0)
	for _, logMass := range next.Heaviest.values {
		t.Heaviest.Add(logMass)
	}
	return nil
}

// include widens the extremes.
func (t *Tally) include(low, high []float64) {
	if len(t.Low) == 0 {
		t.Low, t.High = slices.Clone(low), slices.Clone(high)
	}
	for k := range low {
		t.Low[k], t.High[k] = min(t.Low[k], low[k]), max(t.High[k], high[k])
	}
}

// Largest keeps the tailLimit largest of the values that it is given.
type Largest struct {
	values []float64
	full   bool
	floor  float64 // once full, no smaller value is needed
}

// tailLimit is the most weights that Pareto k is fitted to, and their threshold.
const tailLimit = 512 + 1

// Add offers a value.
func (l *Largest) Add(value float64) {
	if l.full && value <= l.floor {
		return
	}
	if l.values = append(l.values, value); len(l.values) == 2*tailLimit {
		l.Sorted()
	}
}

// Values returns those kept, in no order, and perhaps some smaller ones.
func (l *Largest) Values() []float64 { return l.values }

// Sorted returns the values kept, in increasing order.
func (l *Largest) Sorted() []float64 {
	slices.Sort(l.values)
	if extra := len(l.values) - tailLimit; extra >= 0 {
		l.values = slices.Delete(l.values, 0, extra)
		l.full, l.floor = true, l.values[0]
	}
	return l.values
}
