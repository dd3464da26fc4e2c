package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// A layout says where a row's values are.
type layout struct {
	separator separator
	width     int   // cells in a row
	columns   []int // the cell of each coordinate, then that of any weight
}

// In fewer rows than this, a column may look like an index by chance.
const fewestIndexed = 4

var (
	indexName    = lazyregexp.New(`^(|index|idx|id|row|rowname|row\.names|unnamed: 0|\.\.\.1)$`)
	numberedName = lazyregexp.New(`^([xzuv])[_. ]?(\d{1,5})$`)
)

func isIndexName(name string) bool  { return indexName.MatchString(name) }
func isWeightName(name string) bool { return name == weightName || name == "weights" }

// knownHeadings reports whether names are those of our own tables, or close,
// and so cannot be the words of a title.
func knownHeadings(names []string) bool {
	known := 0
	for _, name := range names {
		if isWeightName(name) || numberedName.MatchString(name) {
			known++
		}
	}
	return 2*known > len(names)
}

// numberedHeadings reports whether names are pandas' 0, 1, 2, ..., perhaps
// after an index and before a weight.
func numberedHeadings(names []string) bool {
	if len(names) > 0 && isIndexName(names[0]) {
		names = names[1:]
	}
	for k, name := range names {
		if name != strconv.Itoa(k) {
			return k > 0 && k == len(names)-1 && isWeightName(name)
		}
	}
	return len(names) > 0
}

func (s *sample) layout() (layout, error) {
	find := s.namedColumns
	if s.names == nil {
		find = s.unnamedColumns
	}
	columns, err := find()
	return layout{s.separator, s.width, columns}, err
}

// namedColumns goes by the header.
func (s *sample) namedColumns() ([]int, error) {
	var coordinates, weights []int
	numeric := s.numericColumns()
	for column, name := range s.names {
		switch {
		case isWeightName(name):
			weights = append(weights, column)
		case len(coordinates) == 0 && isIndexName(name), s.width > s.dim && isSamplerName(name):
		case s.width > s.dim && !numeric[column] && !numberedName.MatchString(name):
			s.notes = append(s.notes, fmt.Sprintf("the column %.40q holds text, and is left out", name))
		default:
			coordinates = append(coordinates, column)
		}
	}
	if len(coordinates) == s.dim+1 {
		first, last := coordinates[0], coordinates[s.dim]
		switch {
		case weights == nil && (s.names[last] == "w" || s.names[last] == "wt"):
			coordinates, weights = coordinates[:s.dim], []int{last}
		case first == 0 && len(s.rows) > 1 && !numberedName.MatchString(s.names[0]) && s.counts():
			coordinates = coordinates[1:]
			s.notes = append(s.notes, fmt.Sprintf("the column %q counts the rows, and is left out", s.names[0]))
		}
	}
	if len(weights) > 1 {
		return nil, sdk.Invalid("header", "columns %d and %d are both named %s; keep one", weights[0]+1, weights[1]+1, weightName)
	}
	if len(coordinates) != s.dim {
		return nil, sdk.Invalid("header", "it names %s, %.20q, but the mixture has dimension %d; give a column for each coordinate, and beside them only one named %s",
			counted(len(coordinates), "coordinate"), s.headings(coordinates), s.dim, weightName)
	}
	s.sortByName(coordinates)
	return append(coordinates, weights...), nil
}

// numericColumns reports for each column whether any of it was meant as a number.
func (s *sample) numericColumns() []bool {
	numeric := make([]bool, s.width)
	for _, l := range s.rows {
		cells := s.cells(l)
		for column, cell := range cells[:min(len(cells), s.width)] {
			numeric[column] = numeric[column] || meantAsNumber(cell)
		}
	}
	return numeric
}

// headings returns the names of the first few of the columns.
func (s *sample) headings(columns []int) []string {
	const most = 8
	var names []string
	for _, column := range columns {
		if len(names) == most {
			return append(names, "...")
		}
		names = append(names, s.names[column])
	}
	return names
}

// sortByName puts columns such as x1, x10, x2 in the order of their numbers.
func (s *sample) sortByName(columns []int) {
	numbers := map[int]int{}
	for _, column := range columns {
		match := numberedName.FindStringSubmatch(s.names[column])
		if match == nil || match[1] != s.names[columns[0]][:1] {
			return
		}
		numbers[column], _ = strconv.Atoi(match[2])
	}
	slices.SortStableFunc(columns, func(a, b int) int { return numbers[a] - numbers[b] })
}

// unnamedColumns goes by the number of columns.
func (s *sample) unnamedColumns() ([]int, error) {
	columns := make([]int, s.width)
	for i := range columns {
		columns[i] = i
	}
	first := s.rows[0]
	counts := len(s.rows) > 1 && s.counts()
	switch {
	case s.width == s.dim:
		if counts && s.dim > 1 && len(s.rows) >= fewestIndexed {
			s.notes = append(s.notes, "there is no header, so the first column is read as a coordinate, though it counts the rows")
		}
		return columns, nil
	case s.width == s.dim+1 && (counts || s.mayBeIndexed()) && !s.lastSumsToOne():
		return nil, first.invalid("there is no header, and either the first column is an index or the last is a weight; add a header such as index,x1,... or x1,...,weight")
	case s.width == s.dim+1:
		s.notes = append(s.notes, fmt.Sprintf("there is no header, so column %d is read as the weight", s.width))
		return columns, nil
	case s.width == s.dim+2 && counts:
		s.notes = append(s.notes, "there is no header, so the first column is read as an index and the last as the weight")
		return columns[1:], nil
	case s.width > s.dim && (len(s.rows) == s.dim || len(s.rows) == s.dim+1):
		return nil, first.invalid("it has %s, but the mixture has dimension %d; give one row for each point; if each column is a point, transpose the table", counted(s.width, "column"), s.dim)
	}
	return nil, first.invalid("%.60q has %s, but the mixture has dimension %d; give one row for each point, with a column for each coordinate and perhaps one for the weight",
		first.content, counted(s.width, "column"), s.dim)
}

// mayBeIndexed reports whether the first column has distinct whole numbers, as
// the index of a filtered or shuffled table does, in too many rows for chance.
func (s *sample) mayBeIndexed() bool {
	seen := map[string]bool{}
	for _, l := range s.rows {
		if cells := s.cells(l); len(cells) > 0 && wholeNumber.Match(cells[0]) {
			seen[string(cells[0])] = true
		}
	}
	return len(seen) == len(s.rows) && len(seen) >= fewestIndexed
}

func (s *sample) lastSumsToOne() bool {
	sum := 0.0
	for _, l := range s.rows {
		if cells := s.cells(l); len(cells) == s.width {
			value, _ := parseNumber(cells[s.width-1])
			sum += value
		}
	}
	return math.Abs(sum-1) < 1e-3
}
