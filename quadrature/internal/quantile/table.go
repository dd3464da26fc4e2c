package quantile

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Table is the weighted values of one output, from the largest down. It is not
// safe for concurrent use.
type Table struct {
	entries    []entry
	replicates int
	// factors[i] takes each stratum's masses to their final size without
	// replicate i. The last is for all replicates together.
	factors [][]float64
	// binned means that some entry covers more than one value, and signed that some
	// has a negative mass.
	binned, signed bool
	flipped        *Table // see negated
}

type entry struct {
	bin
	replicate, stratum int32
}

// Table returns the distribution of an output. Each stratum's weights are brought
// to its mass, which may be negative, and multiplied by the importance ratios. If
// normalise is true they are then scaled to sum to 1.
func (a *Accumulator) Table(output int, masses []float64, normalise bool) *Table {
	t := &Table{replicates: a.replicates}
	var logUnit float64
	if normalise {
		logUnit = a.largestLogScale()
	}
	var size int
	for i, seq := range a.sequences {
		if seq.outputs != nil && masses[i/a.replicates] != 0 {
			size += len(seq.outputs[output].bins) + len(seq.outputs[output].pending)
		}
	}
	t.entries = make([]entry, 0, size)
	weights, totals := make([]float64, len(a.sequences)), make([]float64, len(a.sequences))
	for i, seq := range a.sequences {
		if weights[i] = seq.weight; seq.outputs == nil || masses[i/a.replicates] == 0 {
			continue
		}
		unit := math.Exp(seq.logScale - logUnit)
		for _, b := range slices.Concat(seq.outputs[output].bins, seq.outputs[output].pending) {
			b.mass *= unit
			totals[i] += b.mass
			t.binned = t.binned || b.low < b.high
			t.signed = t.signed || b.mass*masses[i/a.replicates] < 0
			t.entries = append(t.entries, entry{b, int32(i % a.replicates), int32(i / a.replicates)})
		}
	}
	slices.SortFunc(t.entries, func(a, b entry) int { return cmp.Compare(b.middle(), a.middle()) })
	for range a.replicates + 1 {
		t.factors = append(t.factors, slices.Clone(masses))
	}
	for j, mass := range masses {
		if mass == 0 { // Such a stratum may have no points.
			continue
		}
		for i, weight := range t.withoutEach(weights, j) {
			t.factors[i][j] /= weight
		}
	}
	if normalise {
		for i, total := range t.pool(totals) {
			floats.Scale(1/total, t.factors[i])
		}
	}
	return t
}

func (a *Accumulator) largestLogScale() float64 {
	largest := math.Inf(-1)
	for _, seq := range a.sequences {
		if seq.outputs != nil {
			largest = max(largest, seq.logScale)
		}
	}
	return largest
}

// withoutEach adds up a stratum's sums without each replicate in turn, and then
// with all. Subtraction would cancel badly where one replicate has most of it.
func (t *Table) withoutEach(sums []float64, stratum int) []float64 {
	own := sums[stratum*t.replicates:][:t.replicates]
	others := make([]float64, len(own)+1)
	floats.CumSum(others[1:], own)
	var after float64
	for i, sum := range slices.Backward(own) {
		others[i] += after
		after += sum
	}
	return others
}

// pool gives the sequences' sums their final weights, in the order of factors.
func (t *Table) pool(sums []float64) []float64 {
	pooled := make([]float64, t.replicates+1)
	for j := range t.factors[0] {
		for i, sum := range t.withoutEach(sums, j) {
			pooled[i] += t.factors[i][j] * sum
		}
	}
	return pooled
}

// mass returns an entry's final mass.
func (t *Table) mass(e entry) float64 { return e.mass * t.factors[t.replicates][e.stratum] }

// negated returns the table of minus the output.
func (t *Table) negated() *Table {
	if t.flipped != nil {
		return t.flipped
	}
	flipped := *t
	t.flipped = &flipped
	flipped.entries = slices.Clone(t.entries)
	slices.Reverse(flipped.entries)
	for i, e := range flipped.entries {
		flipped.entries[i].low, flipped.entries[i].high = -e.high, -e.low
	}
	return t.flipped
}

// A Sum is a weighted sum over all replicates.
type Sum struct {
	Value float64
	// Shifts says how far it moves when each replicate is left out.
	Shifts []float64
}

// Above returns the weighted sum of g over the values above x.
func (t *Table) Above(x float64, g func(value float64) float64) Sum {
	sums := make([]float64, t.replicates*len(t.factors[0]))
	for _, e := range t.entries {
		if e.high <= x && !t.binned {
			break
		}
		if e.high <= x {
			continue
		}
		if e.low <= x { // Take the bin's mass to be spread evenly.
			e.mass, e.low = e.mass*(e.high-x)/(e.high-e.low), x
		}
		sums[int(e.stratum)*t.replicates+int(e.replicate)] += e.mass * g(e.middle())
	}
	pooled := t.pool(sums)
	s := Sum{Value: pooled[t.replicates], Shifts: pooled[:t.replicates]}
	floats.AddConst(-s.Value, s.Shifts)
	return s
}

// MassAbove returns the mass of the values above x.
func (t *Table) MassAbove(x float64) Sum { return t.Above(x, func(float64) float64 { return 1 }) }

// jackknife returns the sum's variance, and the size of its bias.
func (s Sum) jackknife() (variance, bias float64) {
	n := float64(len(s.Shifts))
	mean := floats.Sum(s.Shifts) / n
	for _, shift := range s.Shifts {
		variance += (shift - mean) * (shift - mean) * (n - 1) / n
	}
	return variance, (n - 1) * math.Abs(mean)
}

// Terms returns each point's part in the weighted sum of g above x, for the first
// few strata, in increasing order. A bin gives one term, of an average point.
func (t *Table) Terms(x float64, g func(value float64) float64, strata int) (terms, counts []float64) {
	for _, e := range t.entries {
		if e.middle() > x && int(e.stratum) < strata {
			terms, counts = append(terms, t.mass(e)/e.count*g(e.middle())), append(counts, e.count)
		}
	}
	order := make([]int, len(terms))
	floats.ArgsortStable(terms, order)
	sorted := make([]float64, len(order))
	for i, from := range order {
		sorted[i] = counts[from]
	}
	return terms, sorted
}

// Resample returns n evenly spaced quantiles of the values above x, in increasing order.
func (t *Table) Resample(x float64, n int) (values []float64) {
	var sum float64
	unit := t.MassAbove(x).Value / float64(n)
	for _, e := range t.entries {
		for sum += t.mass(e); e.middle() > x && len(values) < n && sum >= (float64(len(values))+0.5)*unit; {
			values = append(values, e.middle())
		}
	}
	slices.Reverse(values)
	return values
}
