package table

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// A separator is the byte between cells. A space stands for any run of blanks.
type separator byte

// separatorsIn returns those that a line may use, the likeliest first. A
// semicolon or a tab comes before the comma, which beside them is a decimal mark.
func separatorsIn(line []byte) []separator {
	absent := func(s separator) bool { return bytes.IndexByte(line, byte(s)) < 0 }
	return append(slices.DeleteFunc([]separator{';', '\t', '|', ','}, absent), ' ')
}

// split appends the cells of a line to dst, without the blanks around them and
// without empty ones at the end. Cells keep their quotes.
func (s separator) split(dst [][]byte, line []byte) [][]byte {
	for len(line) > 0 {
		if s == ' ' {
			line = bytes.TrimLeft(line, " \t")
		}
		end := s.cellEnd(line)
		dst = append(dst, bytes.TrimSpace(line[:end]))
		line = line[min(end+1, len(line)):]
	}
	for len(dst) > 0 && len(unquote(dst[len(dst)-1])) == 0 {
		dst = dst[:len(dst)-1]
	}
	return dst
}

// cellEnd returns the length of the first cell of line.
func (s separator) cellEnd(line []byte) int {
	start := 0
	for start+1 < len(line) && line[start] == '"' {
		closing := bytes.IndexByte(line[start+1:], '"')
		if closing < 0 {
			break
		}
		start += closing + 2
	}
	var end int
	if s == ' ' {
		end = bytes.IndexAny(line[start:], " \t")
	} else {
		end = bytes.IndexByte(line[start:], byte(s))
	}
	if end < 0 {
		return len(line)
	}
	return start + end
}

// endsInQuotes reports whether a line ends inside a quoted cell, as one does where
// a spreadsheet's cell holds a line break.
func endsInQuotes(line []byte) bool {
	if bytes.Count(line, []byte(`"`))%2 == 0 {
		return false
	}
	inside := false
	for i, c := range line {
		if c == '"' && (inside || i == 0 || strings.IndexByte(",;\t|\"", line[i-1]) >= 0) {
			inside = !inside
		}
	}
	return inside
}

func quoted(cell []byte) bool {
	last := len(cell) - 1
	return last > 0 && (cell[0] == '"' || cell[0] == '\'') && cell[last] == cell[0]
}

func unquote(cell []byte) []byte {
	if quoted(cell) {
		return bytes.TrimSpace(cell[1 : len(cell)-1])
	}
	return cell
}

// respell undoes typography, and Fortran's exponent.
var respell = strings.NewReplacer("\u2212", "-", "D", "e", "d", "e")

// parseNumber parses a cell with either decimal mark. It may be NaN or infinite.
func parseNumber(cell []byte) (float64, bool) {
	cell = unquote(cell)
	if comma := bytes.IndexByte(cell, ','); comma > 0 {
		cell = append(make([]byte, 0, 32), cell...)
		cell[comma] = '.'
	}
	value, err := strconv.ParseFloat(string(cell), 64)
	if err != nil && !math.IsInf(value, 0) {
		value, err = strconv.ParseFloat(respell.Replace(string(cell)), 64)
	}
	return value, err == nil || math.IsInf(value, 0)
}

func isNumber(cell []byte) bool {
	_, ok := parseNumber(cell)
	return ok
}

func notNumber(cell []byte) bool { return !isNumber(cell) }

var (
	wholeNumber      = lazyregexp.New(`^[-+]?\d+$`)
	groupedNumber    = lazyregexp.New(`^[-+]?\d{1,3}([,.'\pZ]\d{3})+([.,]\d+)?$`)
	spreadsheetError = lazyregexp.New(`^#(N/A|[A-Z/0]+[!?])`)
	numberStart      = lazyregexp.New(`^(?i)([-+\x{2212}(\[]*[.,]?\d|(NA|N/A|null|none)$|#N/A|#[A-Z/0]+[!?])`)
)

// meantAsNumber reports whether a cell is a number, a spoilt one or a mark for
// a missing one, and so no part of a title or a header.
func meantAsNumber(cell []byte) bool {
	return isNumber(cell) || numberStart.Match(unquote(cell))
}

// cutComment returns a line without its comment, and the comment's text. A line
// of nothing but separators, which is a spreadsheet's blank row, has no content.
func cutComment(line []byte) (content, comment []byte) {
	rest := bytes.TrimLeft(line, " \t,;|\"\x1a")
	switch {
	case len(rest) == 0:
		return nil, nil
	case spreadsheetErrorAt(rest):
		return line, nil
	case rest[0] == '#' || rest[0] == '%' || bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("```")):
		return nil, bytes.TrimLeft(rest, "#%/ ")
	}
	if i := bytes.IndexByte(line, '#'); i > 0 && (line[i-1] == ' ' || line[i-1] == '\t') && !spreadsheetErrorAt(line[i:]) {
		return line[:i], nil
	}
	return line, nil
}

func spreadsheetErrorAt(text []byte) bool {
	return text[0] == '#' && spreadsheetError.Match(text)
}
