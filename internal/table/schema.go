package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// A schema is what is known of a table's columns, and which of them are read.
type schema struct {
	columns []column
	rows    int   // or 0 if that is not known beforehand
	chosen  []int // with any column that was named as the weights last
	picked  bool  // the caller named the chosen columns
	notes   []string
}

type column struct {
	name   string
	text   bool // most of its cells are no numbers
	empty  bool
	counts bool // it numbers the rows
}

func (s *schema) note(format string, args ...any) {
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

func (s *schema) label(k int) string {
	if name := s.columns[k].name; name != "" {
		return fmt.Sprintf("column %.40q", name)
	}
	return fmt.Sprint("column ", k+1)
}

func (s *schema) names() []string {
	names := make([]string, len(s.columns))
	for k, c := range s.columns {
		names[k] = c.name
	}
	return names
}

func tooManyColumns(n int) error {
	return sdk.Invalid("", "it has %d columns, and the limit is %d; choose some of them, or transpose the table if each column is an observation", n, maxDataColumns)
}

// choose sets the columns to read.
func (s *schema) choose(selection Selection) error {
	if selection.Headings != nil && len(selection.Headings) != len(s.columns) {
		return sdk.Invalid("", "there are %d headings for %s; give one for each", len(selection.Headings), counted(len(s.columns), "column"))
	}
	for k, name := range selection.Headings {
		s.columns[k].name = name
	}
	wanted, names := selection.Columns, s.names()
	if len(wanted) == 0 && !slices.ContainsFunc(selection.Prefer, func(name string) bool { return !slices.Contains(names, name) }) {
		wanted = selection.Prefer
	}
	weights, err := s.weightColumn(selection.Weights)
	if err != nil {
		return err
	}
	if s.picked = len(wanted) > 0; !s.picked {
		s.chooseNumbers(weights)
	}
	for _, name := range wanted {
		found, err := s.find(name)
		if err != nil {
			return err
		}
		if s.chosen = append(s.chosen, found...); len(s.chosen) > maxDataColumns {
			break
		}
	}
	switch {
	case len(s.chosen) == 0:
		return sdk.Invalid("", "it has no column of numbers to read; give one row of numbers for each observation")
	case len(s.chosen) > maxDataColumns:
		return tooManyColumns(len(s.chosen))
	}
	s.chosen = append(s.chosen, weights...)
	for i, k := range s.chosen {
		if slices.Contains(s.chosen[:i], k) {
			return sdk.Invalid(s.label(k), "it is chosen twice; choose it once")
		}
	}
	return nil
}

// weightColumn returns the column with the given name, or none if that is empty.
func (s *schema) weightColumn(name string) ([]int, error) {
	if name == "" {
		return nil, nil
	}
	found, err := s.find(name)
	if len(found) > 1 {
		return nil, sdk.Invalid("weights", "%.40q stands for %d columns; name one", name, len(found))
	}
	return found, err
}

// isSamplerName reports whether a heading is one that CmdStan or R's posterior
// package puts beside the parameters.
func isSamplerName(name string) bool {
	return strings.HasSuffix(name, "__") || slices.Contains([]string{".chain", ".iteration", ".draw"}, name)
}

// chooseNumbers chooses every column that holds a variable.
func (s *schema) chooseNumbers(weights []int) {
	names := s.names()
	arviz := slices.Contains(names, "chain") && slices.Contains(names, "draw")
	headed := slices.ContainsFunc(names, func(name string) bool { return name != "" })
	leftOut := map[string][]string{}
	for k, c := range s.columns {
		why, leading := "", len(s.chosen) == 0 && k < len(s.columns)-1
		switch name := strings.ToLower(c.name); {
		case slices.Contains(weights, k), c.name == "" && (c.empty || headed && k == 0 && leading):
		case c.empty:
			why = "empty"
		case c.text:
			why = "text"
		case isSamplerName(name), arviz && (name == "chain" || name == "draw"):
			why = "the sampler's own"
		case leading && (name != "" && isIndexName(name) || c.counts && !numberedName.MatchString(name)):
			why = "an index"
		default:
			s.chosen = append(s.chosen, k)
		}
		leftOut[why] = append(leftOut[why], strings.TrimPrefix(s.label(k), "column "))
	}
	for _, why := range []string{"an index", "the sampler's own", "text", "empty"} {
		const most = 8
		switch labels := leftOut[why]; {
		case len(labels) == 1:
			s.note("leaving out column %s, which is %s", labels[0], why)
		case len(labels) > most:
			s.note("leaving out columns %s and %d more, which are %s", strings.Join(labels[:most], ", "), len(labels)-most, why)
		case len(labels) > 1:
			s.note("leaving out columns %s, which are %s", strings.Join(labels, ", "), why)
		}
	}
}

var columnRange = regexp.MustCompile(`^(\d{1,7})(?:[-:](\d{1,7}))?$`)

// find returns the columns of numbers that a name, a number or a range stands for.
func (s *schema) find(name string) ([]int, error) {
	name = strings.TrimSpace(name)
	found := s.where(func(_ int, heading string) bool { return heading == name && name != "" })
	if len(found) > 1 {
		return nil, sdk.Invalid("header", "columns %d and %d are both named %.40q; rename one, or choose it by its number", found[0]+1, found[1]+1, name)
	}
	if match := columnRange.FindStringSubmatch(name); found == nil && match != nil {
		first, _ := strconv.Atoi(match[1])
		last, err := strconv.Atoi(match[2])
		if err != nil {
			last = first
		}
		if first < 1 || last < first || last > len(s.columns) {
			return nil, sdk.Invalid("columns", "%s is not among the table's columns, which are numbered from 1 to %d", name, len(s.columns))
		}
		found = s.where(func(k int, _ string) bool { return first <= k+1 && k+1 <= last })
	}
	if found == nil {
		found = s.where(func(k int, heading string) bool {
			return strings.HasPrefix(heading, name+".") || strings.HasPrefix(heading, name+"[") || heading == "" && name == coordinateName(k)
		})
	}
	names := slices.DeleteFunc(s.names(), func(name string) bool { return name == "" })
	switch i := slices.IndexFunc(found, func(k int) bool { return s.columns[k].text }); {
	case found == nil && len(names) == 0:
		return nil, sdk.Invalid("columns", "there is no header, so no column is named %.40q; choose by number, from 1 to %d", name, len(s.columns))
	case found == nil:
		return nil, sdk.Invalid("columns", "no column is named %.40q; %.300s", name, suggest.Hint(name, names))
	case i >= 0:
		return nil, sdk.Invalid(s.label(found[i]), "it holds text, and a mixture describes numbers; leave it out")
	}
	return found, nil
}

func (s *schema) where(match func(k int, heading string) bool) (found []int) {
	for k, c := range s.columns {
		if match(k, c.name) {
			found = append(found, k)
		}
	}
	return found
}

// data splits the values of the chosen columns into points and weights.
func (s *schema) data(values []float64, selection Selection) (*Data, error) {
	if len(values) == 0 {
		return nil, sdk.Invalid("", "no row has all its values; leave out the columns that lack them")
	}
	d := &Data{Dim: len(s.chosen), Points: values}
	weights := -1
	if selection.Weights != "" {
		weights = d.Dim - 1
	} else if !s.picked {
		weights = s.guessWeights(d)
	}
	if weights >= 0 {
		d.takeWeights(weights)
		s.chosen = slices.Delete(s.chosen, weights, weights+1)
	}
	for i, k := range s.chosen {
		name := s.columns[k].name
		if name == "" {
			name = coordinateName(i)
		}
		if other := slices.Index(d.Names, name); other >= 0 {
			return nil, sdk.Invalid("header", "columns %d and %d are both named %.40q; rename one, or leave it out", s.chosen[other]+1, k+1, name)
		}
		d.Names = append(d.Names, name)
	}
	if !s.picked {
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
