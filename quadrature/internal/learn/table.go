package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/control"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// A table is a sample made ready for fitting.
type table struct {
	control.Design
	sample *replicate.Sample
	// order gives each row's index in the sample, or in extra's rows if it is negative.
	order []int
	extra *table
}

// newTable interleaves the sample's sequences, so that any number of its first rows
// are the first points of each. The rows of extra, which may be nil, are mixed in.
func newTable(law *surrogate.Law, sample *replicate.Sample, replicates int, extra *table) *table {
	type row struct {
		index int
		place float64 // about the number of points of its replicate that come before it
	}
	rows := make([]row, 0, sample.Len())
	perReplicate := float64(sample.Len()) / float64(replicates)
	for start, end := 0, 0; start < sample.Len(); start = end {
		for end < sample.Len() && sample.Stratum[end] == sample.Stratum[start] && sample.Replicate[end] == sample.Replicate[start] {
			end++
		}
		for i := start; i < end; i++ {
			rows = append(rows, row{i, perReplicate * (float64(i-start) + 0.5) / float64(end-start)})
		}
	}
	for i := 0; extra != nil && i < len(extra.order); i++ {
		rows = append(rows, row{^i, float64(i)})
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.place, b.place) })

	t := &table{Design: control.Design{Replicates: replicates}, sample: sample, extra: extra}
	nodes, weights := make([]float64, 0, len(rows)*sample.Dim), sample.RuleWeights()
	for _, r := range rows {
		from, i, replicate, weight := sample, r.index, control.Extra, 0.0
		if i < 0 {
			from, i, weight = extra.sample, extra.order[^i], extra.Weights[^i]*float64(len(extra.order))/perReplicate
		} else {
			replicate, weight = sample.Replicate[i], weights[i]*float64(replicates)
		}
		nodes = append(nodes, from.Nodes[i*sample.Dim:][:sample.Dim]...)
		t.order, t.Replicate, t.Weights = append(t.order, r.index), append(t.Replicate, replicate), append(t.Weights, weight)
	}
	t.Points = law.Standardise(nodes)
	return t
}

// values returns output k in each row.
func (t *table) values(k int) []float64 {
	values := make([]float64, len(t.order))
	for row, i := range t.order {
		if i < 0 {
			values[row] = t.extra.sample.At(t.extra.order[^i])[k]
		} else {
			values[row] = t.sample.At(i)[k]
		}
	}
	return values
}

// data returns output k of a table that holds one replicate.
func (t *table) data(k int) surrogate.Data {
	data := surrogate.Data{Points: t.Points, Values: t.values(k)}
	for _, w := range t.Weights {
		data.Weights = append(data.Weights, math.Abs(w)*float64(len(t.Weights)))
	}
	return data
}

// levels returns the distinct values, in order.
func levels(values []float64) []float64 {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}

// isIndicator reports whether the values take two levels at most.
func isIndicator(values []float64) bool { return len(levels(values)) <= 2 }

// hasJumps reports whether the values keep to a few levels, or whether one that
// recurs lies apart from the rest, as 0 does for a loss that is counted only above
// a threshold.
func hasJumps(values []float64) bool {
	const leastRepeats, neighbours, contrast = 8, 4, 4
	distinct := levels(values)
	if len(distinct) <= max(2, len(values)/leastRepeats) {
		return true
	}
	sorted := slices.Sorted(slices.Values(values))
	apart := func(i, side int) bool {
		far := i + side*neighbours
		return far >= 0 && far < len(distinct) && math.Abs(distinct[i+side]-distinct[i]) > contrast*math.Abs(distinct[far]-distinct[i+side])
	}
	for i, v := range distinct {
		first, _ := slices.BinarySearch(sorted, v)
		if last := first + neighbours - 1; last < len(sorted) && sorted[last] == v && (apart(i, 1) || apart(i, -1)) {
			return true
		}
	}
	return false
}
