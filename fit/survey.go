package fit

import (
	"math"
	"slices"
)

// A survey is what a look at the rows found before any search.
type survey struct {
	distinct int     // rows that differ, or at least those that were seen to
	repeated float64 // the share of rows that repeat an earlier one
	// copies says that many rows are repeated, and that rounding does not explain it.
	copies  bool
	columns []columnSurvey
	// lengths are the columns' local scales, in standard units.
	lengths []float64
}

const (
	surveyRows = 8192
	// manyRepeats is the share of repeated rows from which they may be copies.
	manyRepeats = 0.2
)

// newSurvey reads runs of neighbouring rows, since those are what a Markov chain
// repeats.
func newSurvey(all *sample) survey {
	var rows [][]float64
	var memory []float64
	taken := min(len(all.starts), surveyRows/blockRows)
	for i := range taken {
		b := all.block(i*len(all.starts)/taken, &memory)
		for at := range b.x.Cols {
			rows = append(rows, b.point(at))
		}
	}
	var s survey
	values := make([]float64, len(rows))
	for k := range all.dim {
		for i, row := range rows {
			values[i] = row[k]
		}
		c := surveyColumn(values)
		s.columns, s.lengths = append(s.columns, c), append(s.lengths, c.length)
	}
	slices.SortFunc(rows, slices.Compare)
	s.distinct = len(slices.CompactFunc(rows, slices.Equal))
	s.repeated = 1 - float64(s.distinct)/float64(len(rows))
	s.copies = s.repeated >= manyRepeats && slices.ContainsFunc(s.columns, func(c columnSurvey) bool { return c.continuous })
	if s.repeated < manyRepeats {
		s.distinct = int(math.Round((1 - s.repeated) * float64(all.rows)))
	}
	return s
}

// A columnSurvey describes the values of one column.
type columnSurvey struct {
	step       float64 // the least gap between two values if some are equal, or else 0
	pointMass  bool    // many rows share one value
	continuous bool    // most multiples of the step are unused, so rounding makes few ties
	// length is the standard deviation of a Gaussian with the column's entropy. Gaps
	// between clusters and outliers hardly add to it, so it brings clusters out.
	length float64
}

const (
	// minTieShare is the share of the rows that makes a repeated value a point mass.
	minTieShare = 0.01
	// In a continuous column, the typical gap between values is this many steps.
	continuousGap = 10
)

// surveyColumn overwrites the values.
func surveyColumn(values []float64) columnSurvey {
	slices.Sort(values)
	step, longest, run := math.Inf(1), 1, 1
	for i := 1; i < len(values); i++ {
		if run++; values[i] > values[i-1] {
			step, run = min(step, values[i]-values[i-1]), 1
		}
		longest = max(longest, run)
	}
	c := columnSurvey{length: 1, pointMass: longest > 2 && float64(longest) >= minTieShare*float64(len(values))}
	if longest > 1 {
		c.step = step
	}
	values = slices.Compact(values)
	n := len(values)
	if n < 2*continuousGap {
		return c
	}
	c.continuous = values[3*n/4]-values[n/4] > continuousGap*step*float64(n/2)
	// Vasicek's estimate of the entropy comes from the gaps that span m values.
	m, entropy := int(math.Sqrt(float64(n))/2), 0.0
	for i := 0; i+m < n; i++ {
		entropy += math.Log((values[i+m]-values[i])*float64(n)/float64(m)) / float64(n-m)
	}
	c.length = max(math.Exp(entropy)/math.Sqrt(2*math.Pi*math.E), math.Sqrt(minVariance))
	return c
}

const (
	// A component on a point mass is given tieWidth times the column's standard
	// deviation: narrow enough to stand for the point, and wide enough to integrate.
	tieWidth = 0.01
	// maxFloorShare limits what a floor can add to the variance of a column that has
	// very few values.
	maxFloorShare = 0.02
)

// floor returns the least variance that makes sense in the column, given what the
// columns before it leave of its own. Values that were rounded to a step h tell
// nothing of variances below h²/12.
func (c columnSurvey) floor(variance float64) float64 {
	floor := min(c.step*c.step/12, maxFloorShare*variance)
	if c.pointMass {
		floor = max(floor, tieWidth*tieWidth*variance)
	}
	return floor
}
