package learn

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	sequences, weights := balance(sample, replicates)
	var rows []row
	perReplicate := 0.0
	for _, s := range sequences {
		perReplicate += float64(s.length) / float64(replicates)
	}
	for _, s := range sequences {
		for i := range s.length {
			rows = append(rows, row{s.start + i, perReplicate * (float64(i) + 0.5) / float64(s.length)})
		}
	}
	for i := 0; extra != nil && rows != nil && i < len(extra.order); i++ {
		rows = append(rows, row{^i, float64(i)})
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.place, b.place) })

	t := &table{Design: control.Design{Replicates: replicates}, sample: sample, extra: extra}
	nodes := make([]float64, 0, len(rows)*sample.Dim)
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

// A sequence is a run of a sample's points.
type sequence struct{ start, length int }

// balance returns as much of each sequence as all replicates have kept of its stratum,
// and the weights of the rule that pools those. A pilot may have kept more. If a
// stratum is missing from any replicate, there is no such rule.
func balance(sample *replicate.Sample, replicates int) (sequences []sequence, weights []float64) {
	for i, j := range sample.Stratum {
		if i == 0 || j != sample.Stratum[i-1] || sample.Replicate[i] != sample.Replicate[i-1] {
			sequences = append(sequences, sequence{start: i})
		}
		sequences[len(sequences)-1].length++
	}
	weights = sample.RuleWeights()
	for stratum := range slices.Chunk(sequences, replicates) {
		if len(stratum) < replicates || sample.Stratum[stratum[0].start] != sample.Stratum[stratum[replicates-1].start] {
			return nil, nil
		}
		length := slices.MinFunc(stratum, func(a, b sequence) int { return cmp.Compare(a.length, b.length) }).length
		var mass, kept float64
		for r, s := range stratum {
			mass += floats.SumCompensated(weights[s.start:][:s.length])
			kept += floats.SumCompensated(weights[s.start:][:length])
			stratum[r].length = length
		}
		for _, s := range stratum {
			floats.Scale(mass/kept, weights[s.start:][:length])
		}
	}
	return sequences, weights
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

// showsJumps reports whether any output jumps, or never varies.
func (t *table) showsJumps() bool {
	for k := 0; k < t.sample.Outputs && len(t.order) > 0; k++ {
		if hasJumps(t.values(k)) {
			return true
		}
	}
	return false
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
