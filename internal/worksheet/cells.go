package worksheet

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// A row is the cells of a line, without their quotes and the blanks around them.
type row struct {
	line  int
	cells []string
}

func (r row) cell(column int) string {
	if column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

func (r row) invalid(format string, args ...any) error {
	return sdk.Invalid("line "+strconv.Itoa(r.line), format, args...)
}

// sameHeading allows for the apostrophe that keeps a heading from being a formula.
func sameHeading(cell, name string) bool {
	return strings.EqualFold(strings.TrimLeft(cell, "'# "), strings.TrimLeft(name, "'# "))
}

// splitTable returns the first row that has the heading id, and the rows after it.
func splitTable(text, id string) (header row, rows []row, separator rune, err error) {
	number, offset := 0, 0
	for line := range strings.Lines(text) {
		for _, separator := range ",;\t| " {
			first, _ := splitRows(line, separator, number)
			if len(first) == 0 || len(first[0].cells) < 2 || !slices.ContainsFunc(first[0].cells, func(cell string) bool { return sameHeading(cell, id) }) {
				continue
			}
			if separator == ' ' && !sameHeading(first[0].cells[0], id) {
				continue // a title with the word in it
			}
			rows, err = splitRows(text[offset+len(line):], separator, number+1)
			return first[0], slices.DeleteFunc(rows, func(r row) bool {
				return slices.Equal(r.cells, first[0].cells) || strings.HasPrefix(r.cells[0], "# ") || r.cells[0] == "#"
			}), separator, err
		}
		number, offset = number+1, offset+len(line)
	}
	return header, nil, 0, sdk.Invalid("", "no line is a header with the column %s; keep the header and that column, by which the rows are known, and save the table as CSV", id)
}

// splitRows leaves out blank rows, and the blank cells at the end of a row.
func splitRows(text string, separator rune, linesBefore int) (rows []row, err error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return nil, sdk.Invalid("", "it is not a table: %v", err)
		}
		line, _ := reader.FieldPos(0)
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(strings.Trim(cell, "\x1a\ufeff\u200b"))
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 {
			rows = append(rows, row{linesBefore + line, cells})
		}
	}
}

var (
	// R writes NA for a cell that it has not filled, and a look-up that found nothing gives #N/A.
	blankMark   = lazyregexp.New(`(?i)^(|-|NA|N/A|#N/A|#NV|<NA>|null|none|missing|pending)$`)
	failureMark = lazyregexp.New(`(?i)^([-+]?nan|fail(ed|ure)?|error|crash(ed)?|timeout|#[A-Z/0]+[!?]|Err:\d+)$`)
	// These have one reading with either decimal mark, and two with neither.
	thousandsOrFraction = lazyregexp.New(`^[-+]?[1-9]\d{0,2}([.,])\d{3}$`)
	grouped             = lazyregexp.New(`^([-+]?[1-9]\d{0,2}(?:(?:,\d{3})+|(?:\.\d{3})+|(?:['’\pZ]\d{3})+))(?:([.,])(\d*))?$`)
	plainNumber         = lazyregexp.New(`(?i)^[-+]?(?:(?:\d+\.?(\d*)|\.(\d+))(?:e([-+]?\d+))?|inf|infinity)$`)
	respell             = strings.NewReplacer("\u2212", "-", "D", "e", "d", "e", ",", ".", "∞", "inf")
)

var (
	errNoNumber  = errors.New("is not a number; write one, or failed, or leave the cell empty")
	errAmbiguous = errors.New("could be a fraction or thousands; write it without grouping, and with the decimal mark of the other numbers")
)

// parseNumber reads a cell of a table whose decimal mark is the given one. The
// unit is that of the last digit written.
func parseNumber(cell, mark string) (v, unit float64, err error) {
	cell = strings.TrimPrefix(cell, "'")
	if match := thousandsOrFraction.FindStringSubmatch(cell); match != nil {
		if match[1] != mark {
			return 0, 0, errAmbiguous
		}
	} else if match := grouped.FindStringSubmatch(cell); match != nil && (match[2] == "" || !strings.Contains(match[1], match[2])) {
		cell = strings.Map(func(r rune) rune {
			if strings.ContainsRune("-0123456789", r) {
				return r
			}
			return -1
		}, match[1]) + "." + match[3]
	}
	cell = respell.Replace(cell)
	match := plainNumber.FindStringSubmatch(cell)
	if match == nil {
		return 0, 0, errNoNumber
	}
	v, _ = strconv.ParseFloat(cell, 64) // too large a number is infinite
	exponent, _ := strconv.Atoi(match[3])
	return v, math.Pow10(exponent - len(match[1]+match[2])), nil
}

var fraction = lazyregexp.New(`^[-+]?\d*([.,])\d+([eE][-+]?\d+)?$`)

// decimalMark returns the mark that most numbers show, or else the one that goes with the separator.
func decimalMark(rows []row, separator rune) string {
	votes := map[string]int{}
	for _, r := range rows {
		for _, cell := range r.cells {
			if match := fraction.FindStringSubmatch(cell); match != nil && !thousandsOrFraction.MatchString(cell) {
				votes[match[1]]++
			}
		}
	}
	if votes[","] > votes["."] || votes[","] == votes["."] && separator == ';' {
		return ","
	}
	return "."
}
