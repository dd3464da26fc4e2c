package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// A sample is the start of a text, cut into the header and the rows.
type sample struct {
	dim       int
	separator separator
	width     int // cells in the first row

	header line
	names  []string // the header's cells in lower case; nil without one
	rows   []line
	notes  []string
}

// newSample finds the first row among lines, and makes sense of what is above it.
func newSample(lines []line, dim int) (*sample, error) {
	s := &sample{dim: dim}
	first := s.findFirstRow(lines)
	if first < 0 {
		if i := slices.IndexFunc(lines, spoiltRow); i >= 0 {
			return nil, notARow(lines[i])
		}
		return nil, noPoints()
	}
	if s.headsAnIndex(lines[first:]) {
		first++
		s.findFirstRow(lines[first:])
	}
	s.rows = lines[first:]
	if s.separator == '\t' && !s.rectangular('\t') && s.rectangular(' ') {
		s.separator = ' '
	}
	s.width = len(s.cells(s.rows[0]))
	above := lines[:first]
	if err := s.findHeader(above); err != nil {
		return nil, err
	}
	if s.names == nil {
		if err := s.checkColumnNumbers(); err != nil {
			return nil, err
		}
	}
	// Above a header anything is a title. Elsewhere it may be a point.
	for _, l := range above {
		if l.number > s.header.number && spoiltRow(l) {
			return nil, notARow(l)
		}
	}
	titles := slices.DeleteFunc(slices.Clone(above), func(l line) bool { return l.number == s.header.number })
	if len(titles) > 0 {
		s.notes = append(s.notes, fmt.Sprintf("skipping %s of text above the points, from %.40q on line %d", counted(len(titles), "line"), titles[0].content, titles[0].number))
	}
	return s, s.settleLoneComma()
}

func (s *sample) cells(l line) [][]byte { return s.separator.split(nil, l.content) }

// findFirstRow returns the index of the first line of numbers, or -1, and sets
// the separator.
func (s *sample) findFirstRow(lines []line) int {
	for i, l := range lines {
		for _, s.separator = range separatorsIn(l.content) {
			if cells := s.cells(l); len(cells) > 0 && !slices.ContainsFunc(cells, notNumber) || s.labelled(lines, i) {
				return i
			}
		}
	}
	return -1
}

// headsAnIndex reports whether the first of some lines of numbers is pandas'
// header 0 1 2 ..., after a blank that stands over the index.
func (s *sample) headsAnIndex(lines []line) bool {
	names := s.namesIn(lines[0].content)
	indented := lines[0].content[0] == ' ' || lines[0].content[0] == '\t'
	return indented && len(lines) > 1 && numberedHeadings(names) && len(s.cells(lines[1])) == len(names)+1
}

// rectangular reports whether sep cuts every row into as many cells.
func (s *sample) rectangular(sep separator) bool {
	width := len(sep.split(nil, s.rows[0].content))
	return !slices.ContainsFunc(s.rows, func(l line) bool { return len(sep.split(nil, l.content)) != width })
}

// labelled reports whether line i is a point with text beside it, under a header
// that leaves room for the text.
func (s *sample) labelled(lines []line, i int) bool {
	cells := s.cells(lines[i])
	numbers := len(slices.DeleteFunc(slices.Clone(cells), notNumber))
	if i == 0 || numbers < s.dim || i+1 < len(lines) && len(s.cells(lines[i+1])) != len(cells) {
		return false
	}
	names := s.namesIn(lines[i-1].content)
	if len(names) == len(cells)-1 {
		return quoted(cells[0]) && numbers == len(names)
	}
	return len(names) == len(cells) && (!spoiltRow(lines[i-1]) || numberedHeadings(names))
}

func (s *sample) namesIn(text []byte) []string {
	var names []string
	for _, cell := range s.separator.split(nil, text) {
		names = append(names, strings.ToLower(string(unquote(cell))))
	}
	return names
}

// findHeader takes the nearest line above the rows that has headings we know,
// or else the line just above them if it fits.
func (s *sample) findHeader(above []line) error {
	for _, l := range slices.Backward(above) {
		names := s.namesIn(l.content)
		if !knownHeadings(names) {
			continue
		}
		if !s.fit(l, names) {
			return s.rows[0].invalid("it has %s, but the header on line %d has %d; make them agree, with the same separator", counted(s.width, "column"), l.number, len(names))
		}
		return nil
	}
	if len(above) > 0 {
		l := above[len(above)-1]
		if names := s.namesIn(l.content); (!spoiltRow(l) || numberedHeadings(names)) && s.fit(l, names) {
			return nil
		}
	}
	// numpy.savetxt writes its header as a comment.
	if names := s.namesIn(s.rows[0].comment); len(names) == s.width && knownHeadings(names) {
		s.names = names
	}
	return nil
}

// fit takes l as the header if its names suit the rows.
func (s *sample) fit(l line, names []string) bool {
	switch row := s.cells(s.rows[0]); {
	case len(names) == s.width, len(names) == 1 && s.loneComma():
	case len(names) == s.width-1 && len(names) >= s.dim && (quoted(row[0]) && !quoted(row[1]) || s.counts()):
		// R's write.table, and pandas with spaces, give the index no heading.
		names = slices.Insert(names, 0, "")
	default:
		return false
	}
	s.header, s.names = l, names
	return true
}

// counts reports whether the first column counts the rows, from 0 or from 1.
func (s *sample) counts() bool {
	start := 0
	for i, l := range s.rows {
		cells := s.cells(l)
		if len(cells) == 0 {
			return false
		}
		cell := string(unquote(cells[0]))
		if i == 0 && cell == "1" {
			start = 1
		}
		if cell != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}

var commaNumber = lazyregexp.New(`^\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*$`)

// loneComma reports whether the rows could be one column with decimal commas.
func (s *sample) loneComma() bool {
	return s.dim == 1 && s.separator == ',' && !slices.ContainsFunc(s.rows, func(l line) bool { return !commaNumber.Match(l.content) })
}

// settleLoneComma decides whether "0,5" is one number or two.
func (s *sample) settleLoneComma() error {
	switch {
	case !s.loneComma() || len(s.names) == 2:
	case s.names == nil:
		return s.rows[0].invalid("%.40q may be one number with a decimal comma, or a point and its weight; add the header x1 or x1,weight", s.rows[0].content)
	default:
		s.separator, s.width = ' ', 1
	}
	return nil
}

// checkColumnNumbers refuses a first row that may be the header 0,1,2,... that
// pandas gives to unnamed columns. Below that header, no number would be whole.
func (s *sample) checkColumnNumbers() error {
	first := s.rows[0]
	names := s.namesIn(first.content)
	if len(s.rows) == 1 || !numberedHeadings(names) {
		return nil
	}
	for _, l := range s.rows[1:] {
		if slices.ContainsFunc(s.cells(l), wholeNumber.Match) {
			return nil
		}
	}
	if s.width == 1 {
		s.notes = append(s.notes, fmt.Sprintf("the 0 on line %d is read as a point; if it is pandas' name for the column, write x1 instead", first.number))
		return nil
	}
	return first.invalid("%.40q may be a point, or pandas' names for the columns; replace it with the header x1,x2,... if it is not a point, and put that header above it if it is", first.content)
}

// spoiltRow reports whether a line that is not all numbers was meant to be.
func spoiltRow(l line) bool {
	s := separatorsIn(l.content)[0]
	cells := s.split(nil, l.content)
	words := len(slices.DeleteFunc(slices.Clone(cells), meantAsNumber))
	return words < len(cells) && (2*words <= len(cells) || s != ' ' && slices.ContainsFunc(cells, isNumber))
}

// notARow refuses a spoilt row by its first cell that is not a number.
func notARow(l line) error {
	cells := separatorsIn(l.content)[0].split(nil, l.content)
	column := max(slices.IndexFunc(cells, notNumber), 0)
	return l.invalidCell(column, cells[column])
}
