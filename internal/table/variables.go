package table

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// data splits the values of the chosen columns into points and weights.
func (s *schema) data(values []float64, weighted bool) (*Data, error) {
	if len(values) == 0 {
		return nil, sdk.Invalid("", "no row has all its values; leave out the columns that lack them")
	}
	d := &Data{Dim: len(s.chosen), Points: values}
	weights := -1
	if weighted {
		weights = d.Dim - 1
	} else if !s.picked {
		weights = s.guessWeights(d)
	}
	if weights >= 0 {
		d.takeWeights(weights)
		s.chosen = slices.Delete(s.chosen, weights, weights+1)
	}
	if s.renamed != nil && len(s.renamed) != d.Dim {
		return nil, sdk.Invalid("names", "there are %d for %s; give one for each", len(s.renamed), counted(d.Dim, "column"))
	}
	for i, k := range s.chosen {
		name := cmp.Or(s.columns[k].name, coordinateName(i))
		if s.renamed != nil {
			name = s.renamed[i]
		}
		if other := slices.Index(d.Names, name); other >= 0 {
			return nil, sdk.Invalid("header", "columns %d and %d are both named %.40q; rename one, or leave it out", s.chosen[other]+1, k+1, name)
		}
		d.Names = append(d.Names, name)
	}
	if !s.picked && s.renamed == nil {
		d.sortNumbered()
	}
	if slices.Equal(d.Names, coordinateNames(d.Dim)) {
		d.Names = nil
	}
	d.Notes = s.notes
	return d, nil
}

func coordinateNames(dim int) []string {
	names := make([]string, dim)
	for k := range names {
		names[k] = coordinateName(k)
	}
	return names
}

// guessWeights returns which of the chosen columns holds the weights, or -1. In
// data, a column named weight is as likely to be somebody's weight in kilograms.
func (s *schema) guessWeights(d *Data) int {
	if d.Dim == 1 {
		return -1
	}
	var headings []string
	for _, k := range s.chosen {
		headings = append(headings, strings.ToLower(s.columns[k].name))
	}
	at := slices.Index(headings, "point_"+weightName)
	if at < 0 {
		at = slices.IndexFunc(headings, isWeightName)
	}
	named := at >= 0
	if !named {
		if at = d.Dim - 1; !slices.Contains([]string{"", "w", "wt"}, headings[at]) {
			return -1
		}
	}
	sum := 0.0
	for row := range slices.Chunk(d.Points, d.Dim) {
		sum += row[at]
	}
	slack := 1e-4
	if named { // A widened rule's weights sum to 1 only roughly.
		slack = 0.05
	}
	label := s.label(s.chosen[at])
	switch {
	case math.Abs(sum-1) <= slack:
		s.note("%s sums to 1, and is read as the rows' weights", label)
	case !named:
		return -1
	case !isWeightName(headings[at]) || !slices.ContainsFunc(slices.Delete(headings, at, at+1), func(name string) bool { return !numberedName.MatchString(name) }):
		s.note("%s is read as the rows' weights", label)
	default:
		s.note("%s is read as a variable, not as the rows' weights", label)
		return -1
	}
	return at
}

// takeWeights moves a column out of the points.
func (d *Data) takeWeights(at int) {
	d.Weights = make([]float64, 0, d.Rows())
	kept := d.Points[:0]
	for row := range slices.Chunk(d.Points, d.Dim) {
		d.Weights = append(d.Weights, row[at])
		kept = append(append(kept, row[:at]...), row[at+1:]...)
	}
	d.Points, d.Dim = kept, d.Dim-1
}

// sortNumbered puts columns such as x1, x10, x2 in the order of their numbers.
func (d *Data) sortNumbered() {
	sorted, from := coordinateNames(d.Dim), make([]int, d.Dim)
	for k, name := range sorted {
		if from[k] = slices.IndexFunc(d.Names, func(heading string) bool { return strings.EqualFold(heading, name) }); from[k] < 0 {
			return
		}
	}
	if slices.IsSorted(from) {
		return
	}
	before := make([]float64, d.Dim)
	for row := range slices.Chunk(d.Points, d.Dim) {
		copy(before, row)
		for k := range row {
			row[k] = before[from[k]]
		}
	}
	d.Names = sorted
}
