package worksheet

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

const (
	// singlePrecision is how far a coordinate may have moved in a program that keeps seven digits.
	singlePrecision = 1e-6
	// coarse is the rounding, as a part of a column's size, that is worth a note.
	coarse = 1e-5
)

// A returned is a table that has come back.
type returned struct {
	*Sheet
	header row
	rows   []row
	mark   string // the decimal mark

	id          int   // the column
	entries     []int // of each row
	coordinates []int // the column of each, or -1
	outputs     []int // columns
}

// takeIn adds a table's values to the ledger.
func (s *Sheet) takeIn(text string) error {
	header, rows, separator, err := splitTable(text, s.heading("id"))
	if err != nil {
		return err
	}
	t := &returned{Sheet: s, header: header, rows: rows, mark: decimalMark(rows, separator)}
	for _, step := range []func() error{t.findEntries, t.checkCoordinates, t.findOutputs, t.readValues} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// column returns the column with a heading, or -1. An exact match comes first.
func (t *returned) column(name string) int {
	if i := slices.Index(t.header.cells, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(t.header.cells, func(cell string) bool { return sameHeading(cell, name) && !slices.Contains(t.Coordinates, cell) })
}

func (t *returned) findEntries() error {
	t.id = t.column(t.heading("id"))
	for i, heading := range t.header.cells {
		if heading != "" && slices.Contains(t.header.cells[:i], heading) {
			return t.header.invalid("two columns are headed %q; keep one", heading)
		}
	}
	for _, r := range t.rows {
		if len(r.cells) > len(t.header.cells) {
			return r.invalid("it has %d cells, and the header %d; give each column a heading, and put a number with a decimal comma in quotes", len(r.cells), len(t.header.cells))
		}
		id, _, err := parseNumber(r.cell(t.id), t.mark)
		if errors.Is(err, errAmbiguous) { // an id has no fraction
			id, _, err = parseNumber(strings.NewReplacer(",", "", ".", "").Replace(r.cell(t.id)), t.mark)
		}
		if err != nil || id != math.Trunc(id) || id < 1 || id > float64(len(t.ledger.Entries)) {
			return r.invalid("%.40q is not the id of a point that this run has sent out; remove the row, or bring this run's table", r.cell(t.id))
		}
		t.entries = append(t.entries, int(id)-1)
	}
	return nil
}

// compare returns the first row in which a column is not coordinate k, but for
// rounding, or -1. It also returns the largest difference, as a part of the largest value.
func (t *returned) compare(column, k int) (stranger int, rounding float64) {
	var largest, furthest float64
	for i, r := range t.rows {
		sent := t.ledger.Entries[t.entries[i]].Point[k]
		v, unit, err := parseNumber(r.cell(column), t.mark)
		if err != nil || !(math.Abs(v-sent) <= unit/2+singlePrecision*math.Abs(sent)) {
			return i, 0
		}
		largest, furthest = max(largest, math.Abs(sent)), max(furthest, math.Abs(v-sent))
	}
	return -1, furthest / max(largest, math.SmallestNonzeroFloat64)
}

// checkCoordinates notices a table whose columns were sorted apart, or that is another run's.
func (t *returned) checkCoordinates() error {
	for _, name := range t.Coordinates {
		t.coordinates = append(t.coordinates, t.column(name))
	}
	var rounded []string
	for k, name := range t.Coordinates {
		column := t.coordinates[k]
		if column < 0 {
			t.coordinates[k] = t.renamed(k)
			continue
		}
		i, rounding := t.compare(column, k)
		if i >= 0 {
			return t.rows[i].invalid("%s is %.40q, but point %d was sent out with %v; restore it, and if you sort the rows, sort all the columns together",
				name, t.rows[i].cell(column), t.entries[i]+1, t.ledger.Entries[t.entries[i]].Point[k])
		}
		if rounding > coarse {
			rounded = append(rounded, name)
		}
	}
	if rounded != nil {
		t.Notef("note: %s has %s rounded; that is harmless only if the model was given all the digits", t.Path, strings.Join(rounded, ", "))
	}
	return nil
}

// renamed finds coordinate k by its numbers, since R and legacy code pages change names.
func (t *returned) renamed(k int) int {
	for column, heading := range t.header.cells {
		if column == t.id || slices.Contains(t.coordinates, column) || t.isOutput(heading) {
			continue
		}
		if i, rounding := t.compare(column, k); i < 0 && rounding <= coarse {
			return column
		}
	}
	return -1
}

func (t *returned) isOutput(heading string) bool {
	return sameHeading(heading, t.heading("value")) || slices.ContainsFunc(t.ledger.Outputs, func(name string) bool { return sameHeading(heading, name) })
}

// rowCounter matches the headings that pandas and R give their row numbers.
var rowCounter = lazyregexp.New(`^(|index|Unnamed: \d+|X(\.\d+)?|\.\.\.\d+)$`)

// findOutputs takes the columns that earlier tables had. In the first table with
// a number, any further column with one is an output.
func (t *returned) findOutputs() error {
	for _, name := range t.ledger.Outputs {
		column := t.column(name)
		if column < 0 {
			return t.header.invalid("the column %q, which earlier tables had, is missing; put it back", name)
		}
		t.outputs = append(t.outputs, column)
	}
	for column, heading := range t.header.cells {
		filled := func(r row) bool { return !blankMark.MatchString(r.cell(column)) }
		numeric := func(r row) bool {
			_, _, err := parseNumber(r.cell(column), t.mark)
			return !errors.Is(err, errNoNumber)
		}
		switch {
		case column == t.id, slices.Contains(t.coordinates, column), slices.Contains(t.outputs, column):
		case column < t.id && rowCounter.MatchString(heading), !slices.ContainsFunc(t.rows, filled):
		case t.ledger.Outputs == nil && heading != "" && (t.isOutput(heading) || slices.ContainsFunc(t.rows, numeric)):
			t.outputs = append(t.outputs, column)
		default:
			t.Notef("note: the column %q of %s is left out; the outputs are the headed columns with numbers in the first table", heading, t.Path)
		}
	}
	return nil
}

// values returns a row's values as the ledger has them, or nil if one is missing.
func (t *returned) values(r row) (values []string, err error) {
	for _, column := range t.outputs {
		cell := r.cell(column)
		v, _, err := parseNumber(cell, t.mark)
		switch {
		case failureMark.MatchString(cell):
			return []string{"NaN"}, nil
		case blankMark.MatchString(cell):
		case err != nil:
			return nil, r.invalid("%.40q in the column %s %v", cell, t.header.cells[column], err)
		default:
			values = append(values, strconv.FormatFloat(v, 'g', -1, 64))
		}
	}
	if len(values) < len(t.outputs) {
		return nil, nil
	}
	return values, nil
}

func (t *returned) readValues() error {
	given := map[int][]string{}
	for i, r := range t.rows {
		values, err := t.values(r)
		switch earlier := given[t.entries[i]]; {
		case err != nil:
			return err
		case values == nil:
		case earlier != nil && !slices.Equal(earlier, values):
			return r.invalid("point %d has other values on an earlier line; keep one of the two", t.entries[i]+1)
		default:
			given[t.entries[i]] = values
		}
	}
	var added, changed int
	for i, values := range given {
		if known := t.ledger.Entries[i].Values; known == nil {
			added++
		} else if !slices.Equal(known, values) {
			changed++
		}
		if t.ledger.Entries[i].Values = values; t.ledger.Outputs == nil && values[0] != "NaN" {
			for _, column := range t.outputs {
				t.ledger.Outputs = append(t.ledger.Outputs, strings.TrimPrefix(t.header.cells[column], "'"))
			}
		}
	}
	if added > 0 {
		t.Notef("took the values of %d points from %s", added, t.Path)
	}
	if changed > 0 {
		t.Notef("note: %s has new values for %d points, which replace the earlier ones", t.Path, changed)
	}
	return nil
}
