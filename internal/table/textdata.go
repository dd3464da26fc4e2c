package table

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// textData reads delimited text whose number of columns is not known beforehand.
// The bulk of the first lines tells the separator and which columns hold numbers.
// The header is then the line that has words in those columns.
type textData struct {
	*textSource
	schema  *schema
	header  []byte // as it stands, to be known again where files were joined
	current int    // the number of the last line that was read
}

func openTextData(stream io.Reader) (dataSource, *schema, error) {
	source, err := newTextSource(stream)
	if err != nil {
		return nil, nil, err
	}
	source.joinsLines = true
	lines, _, err := source.sample()
	if err != nil {
		return nil, nil, err
	}
	t := &textData{textSource: source, schema: new(schema)}
	t.separator = commonSeparator(lines)
	if !t.describeColumns(lines) {
		if i := slices.IndexFunc(lines, spoiltRow); i >= 0 {
			return nil, nil, notARow(lines[i])
		}
		return nil, nil, noPoints()
	}
	if err := t.findRows(lines); err != nil {
		return nil, nil, err
	}
	return t, t.schema, nil
}

// commonSeparator returns the likeliest separator that cuts numbers out of the lines.
func commonSeparator(lines []line) separator {
	// some counts the lines in which it finds a number, and all those with nothing else.
	count := func(s separator) (some, all int) {
		for _, l := range lines {
			cells := s.split(nil, l.content)
			if cut := len(cells) > 1 || bytes.IndexByte(l.content, byte(s)) >= 0 && notNumber(bytes.TrimSpace(l.content)); cut && slices.ContainsFunc(cells, isNumber) {
				some++
				if !slices.ContainsFunc(cells, notNumber) {
					all++
				}
			}
		}
		return some, all
	}
	best, most, clean := separator(' '), 0, 0
	for _, s := range []separator{';', '\t', '|', ','} {
		if some, all := count(s); some > 2*most {
			best, most, clean = s, some, all
		}
	}
	if some, all := count(' '); all > clean && all >= most || some > 2*most {
		return ' '
	}
	return best
}

var missingMark = lazyregexp.New(`^(?i)(|na|n/a|<na>|nan|null|none|missing|\.|\?|-+|#n/a|#[a-z/0]+[!?])$`)

func isMissing(cell []byte) bool { return missingMark.Match(unquote(cell)) }

// isWord reports whether a cell is neither a number nor a mark for a missing one.
func isWord(cell []byte) bool {
	return notNumber(cell) && !isMissing(cell) && !groupedNumber.Match(unquote(cell))
}

// describeColumns judges the columns by the lines that hold a number. It
// reports whether there are any.
func (t *textData) describeColumns(lines []line) bool {
	var rows [][][]byte
	widths := map[int]int{}
	for _, l := range lines {
		if cells := t.separator.split(nil, l.content); slices.ContainsFunc(cells, isNumber) {
			rows = append(rows, cells)
			if widths[len(cells)]++; widths[len(cells)] >= widths[t.width] {
				t.width = len(cells)
			}
		}
	}
	rows = slices.DeleteFunc(rows, func(cells [][]byte) bool { return len(cells) < t.width })
	t.schema.columns = nil
	for _, cells := range rows {
		t.widen(len(cells))
	}
	for k := range t.schema.columns {
		words, numbers := 0, 0
		for _, cells := range rows {
			switch {
			case k >= len(cells):
			case isWord(cells[k]):
				words++
			case isNumber(cells[k]) || !isMissing(cells[k]):
				numbers++
			}
		}
		t.schema.columns[k] = column{text: words > numbers, empty: words+numbers == 0}
	}
	return rows != nil
}

// widen adds empty columns until there are n.
func (t *textData) widen(n int) {
	for len(t.schema.columns) < n {
		t.schema.columns = append(t.schema.columns, column{empty: true})
	}
}

// isRow reports whether most of a line's cells in the columns of numbers are such.
func (t *textData) isRow(l line) bool {
	words, numbers := 0, 0
	for k, cell := range t.separator.split(nil, l.content) {
		switch {
		case k >= t.width:
			if isWord(cell) && t.separator == ' ' {
				words++
			}
		case t.schema.columns[k].text:
		case isWord(cell):
			words++
		case isNumber(cell) || !isMissing(cell):
			numbers++
		}
	}
	return numbers > words
}

// findRows finds the first row, and the header and the titles above it.
func (t *textData) findRows(lines []line) error {
	first := slices.IndexFunc(lines, t.isRow)
	if first < 0 {
		return noPoints()
	}
	header, numbered := first, t.numbersAsHeadings(lines[first:])
	if numbered {
		first++
	} else {
		header = t.findHeader(lines[:first], lines[first:])
	}
	for i, l := range lines[:first] {
		if i > header && spoiltRow(l) && len(t.separator.split(nil, l.content)) == t.width {
			return notARow(l)
		}
	}
	t.sampled, t.first = lines[first:], lines[first].number
	var headings []string
	if header >= 0 {
		t.header, headings = lines[header].content, t.headings(lines[header].content)
	} else {
		headings = t.commentHeadings(lines[first])
	}
	if err := t.settleLoneComma(len(headings)); err != nil {
		return err
	}
	if len(headings) == t.width-1 && headings != nil { // R and pandas may give the index no heading.
		headings = slices.Insert(headings, 0, "")
	}
	t.name(headings, numbered)
	if titles := slices.DeleteFunc(slices.Clone(lines[:first]), func(l line) bool { return header >= 0 && l.number == lines[header].number }); len(titles) > 0 {
		t.schema.note("skipping %s of text above the rows, from %.40q on line %d", counted(len(titles), "line"), titles[0].content, titles[0].number)
	}
	rows := sample{separator: t.separator, rows: t.sampled}
	t.schema.columns[0].counts = len(t.sampled) >= fewestIndexed && rows.counts()
	return nil
}

// name gives the columns their headings, and fixes how many there are.
func (t *textData) name(headings []string, numbered bool) {
	t.width = max(t.width, len(headings))
	if headings == nil && t.separator != ' ' {
		t.width = len(t.schema.columns)
	}
	t.widen(t.width)
	t.schema.columns = t.schema.columns[:t.width]
	pandas := numbered && numberedHeadings(headings)
	for k, heading := range headings {
		if t.schema.columns[k].name = heading; pandas && k == 0 && heading == "" {
			t.schema.columns[k].name = "index"
		} else if pandas && wholeNumber.MatchString(heading) {
			t.schema.columns[k].name = ""
		}
	}
	if numbered {
		t.schema.note("the numbers %.40q are read as a header, not as a row", t.header)
	}
}

// numbersAsHeadings reports whether the first of some rows is a header of whole
// numbers, such as pandas' 0,1,2 or years, above columns with fractions.
func (t *textData) numbersAsHeadings(rows []line) bool {
	headings := t.headings(rows[0].content)
	offset := t.width - len(headings) // 1 if an index has no heading
	if len(rows) < 2 || offset > 1 || offset == 1 && !numberedHeadings(headings) {
		return false
	}
	pandas := numberedHeadings(headings)
	if pandas && (len(headings) > 2 || headings[0] == "") {
		return true
	}
	var numbers []string
	for k, heading := range headings {
		if isWord([]byte(heading)) || heading == "" {
			continue
		}
		if !pandas && notYear(heading) || slices.Contains(numbers, heading) || !t.hasFraction(rows[1:], k+max(offset, 0)) {
			return false
		}
		numbers = append(numbers, heading)
	}
	return pandas || len(numbers) > 1
}

func notYear(number string) bool {
	return len(number) != 4 || !wholeNumber.MatchString(number) || number < "1800" || number > "2200"
}

func (t *textData) hasFraction(rows []line, column int) bool {
	return slices.ContainsFunc(rows[:min(len(rows), 20)], func(l line) bool {
		cells := t.separator.split(nil, l.content)
		return column < len(cells) && isNumber(cells[column]) && !wholeNumber.Match(unquote(cells[column]))
	})
}

var unitCell = lazyregexp.New(`^([(\[].*[)\]]|[-=_:]*)$`)

// findHeader returns the nearest line above the rows that can name their
// columns, or -1. It looks past a line of units or dashes.
func (t *textData) findHeader(above, rows []line) int {
	for i, l := range slices.Backward(above) {
		headings := t.headings(l.content)
		if !slices.ContainsFunc(headings, func(h string) bool { return !unitCell.MatchString(h) }) {
			continue
		}
		switch n := len(headings); {
		case t.spoiltAt(above, i):
		case n == t.width, n > t.width && t.separator != ' ', n == 1 && t.loneComma(rows):
			return i
		case n == t.width-1 && t.indexed(rows):
			return i
		}
		break
	}
	return -1
}

// spoiltAt reports whether line i, which has words where numbers belong, is still
// a row: it has a fraction, or starts with a number, or has one under a header.
func (t *textData) spoiltAt(lines []line, i int) bool {
	cells := t.separator.split(nil, lines[i].content)
	if !slices.ContainsFunc(cells, isNumber) {
		return false
	}
	fraction := func(cell []byte) bool { return isNumber(cell) && !wholeNumber.Match(unquote(cell)) }
	return isNumber(cells[0]) || slices.ContainsFunc(cells, fraction) || i > 0 && len(t.separator.split(nil, lines[i-1].content)) == len(cells)
}

// indexed reports whether the first column looks like the names of the rows.
func (t *textData) indexed(rows []line) bool {
	s := sample{separator: t.separator, rows: rows}
	cells := s.cells(rows[0])
	return t.schema.columns[0].text || len(cells) > 1 && quoted(cells[0]) && !quoted(cells[1]) || s.counts()
}

var plainName = lazyregexp.New(`^[\pL_][\pL\d_.\[\]()/ -]*$`)

// commentHeadings returns the headings that numpy.savetxt wrote as a comment.
func (t *textData) commentHeadings(first line) []string {
	headings := t.headings(first.comment)
	if len(headings) != t.width || slices.ContainsFunc(headings, func(h string) bool { return !plainName.MatchString(h) }) || t.width == 1 && strings.Contains(headings[0], " ") {
		return nil
	}
	return headings
}

// headings returns the names in a line, undoing what [Heading] did.
func (t *textData) headings(text []byte) []string {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text)
	}
	headings := headingsIn(t.separator, line{content: text})
	for k, heading := range headings {
		if name, cut := strings.CutPrefix(heading, "'"); cut && AsText(name) == heading {
			heading = name
		}
		headings[k] = strings.Join(strings.FieldsFunc(heading, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
	}
	return headings
}

func (t *textData) loneComma(rows []line) bool {
	return (&sample{dim: 1, separator: t.separator, rows: rows}).loneComma()
}

// settleLoneComma decides whether "0,5" is one number or two.
func (t *textData) settleLoneComma(headings int) error {
	switch {
	case !t.loneComma(t.sampled) || headings > 1:
	case headings == 0:
		return sdk.Invalid(fmt.Sprint("line ", t.first), "%.40q may be one number with a decimal comma, or two numbers; add a header that names each column", t.sampled[0].content)
	default:
		t.separator, t.width = ';', 1
	}
	return nil
}

func (t *textData) next(row []float64, columns []int) error {
	l, err := t.nextRow()
	switch t.current = l.number; {
	case err != nil:
		return err
	case l.afterWarmUp:
		l.afterWarmUp = false
		t.sampled = slices.Insert(t.sampled, 0, l) // It is read again at the next call.
		return errWarmUpEnded
	case bytes.Equal(l.content, t.header):
		return errNewChain
	}
	t.cells = t.separator.split(t.cells[:0], l.content)
	if len(t.cells) > t.width || len(t.cells) < t.width && (t.separator == ' ' || bytes.Count(l.content, []byte{byte(t.separator)}) < slices.Max(columns)) {
		return t.wrongWidth(l)
	}
	for k, column := range columns {
		var cell []byte
		if column < len(t.cells) {
			cell = t.cells[column]
		}
		var ok bool
		if row[k], ok = parseNumber(cell); ok {
			t.noteMark(cell, l)
		} else if row[k] = math.NaN(); !isMissing(cell) {
			return invalidCell(t.place()+", "+t.schema.label(column), cell)
		}
	}
	return t.checkMarks(l)
}

func (t *textData) place() string { return fmt.Sprint("line ", t.current) }
