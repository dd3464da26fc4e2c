package table

import (
	"slices"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// Heading returns a name as a header's cell that a spreadsheet shows as text.
func Heading(name string) string {
	text := AsText(name)
	if strings.ContainsAny(text, ",;|\t\" #%/") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// AsText puts an apostrophe before a name that a spreadsheet would run as a
// formula or read as a number.
func AsText(name string) string {
	if trimmed := strings.TrimSpace(name); strings.IndexAny(trimmed, "=+-@＝＋－＠") == 0 || isNumber([]byte(trimmed)) {
		return "'" + name
	}
	return name
}

// weightHeading returns a heading for the weights that is no coordinate's.
func weightHeading(names []string) string {
	heading := weightName
	for slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, heading) }) {
		heading = "point_" + heading
	}
	return heading
}

// headingsIn returns the text of a line's cells, without their quotes.
func headingsIn(sep separator, l line) (headings []string) {
	for _, cell := range sep.split(nil, l.content) {
		headings = append(headings, strings.ReplaceAll(string(unquote(cell)), `""`, `"`))
	}
	return headings
}

// layoutByNames looks for a header with all of the names, in any order, and
// returns the rows below it. There are none if the table has no such header.
func layoutByNames(lines []line, names []string) (layout, []line, error) {
	if names == nil {
		return layout{}, nil, nil
	}
	for i, l := range lines[:max(len(lines)-1, 0)] {
		for _, sep := range separatorsIn(l.content) {
			headings := headingsIn(sep, l)
			width := len(sep.split(nil, lines[i+1].content))
			if width == len(headings)+1 && len(headings) >= len(names) { // R gives its index no heading.
				headings = slices.Insert(headings, 0, "")
			}
			if width != len(headings) {
				continue
			}
			columns, err := findColumns(headings, names)
			if err != nil || columns != nil {
				return layout{sep, width, columns}, lines[i+1:], err
			}
		}
	}
	return layout{}, nil, nil
}

// findColumns returns the column of each name and then of any weights, or nil
// if the headings do not go by the names.
func findColumns(headings, names []string) (columns []int, err error) {
	var missing string
	recognised := false
	for _, name := range names {
		same := strings.EqualFold
		if slices.ContainsFunc(names, func(other string) bool { return other != name && same(other, name) }) {
			same = func(a, b string) bool { return a == b } // Only their case tells two of the names apart.
		}
		// A spreadsheet may have dropped the apostrophe, which also tells a name from a number.
		is := func(h string) bool {
			return same(h, strings.TrimSpace(AsText(name))) || same(h, strings.TrimSpace(name)) && !isNumber([]byte(h))
		}
		column := slices.IndexFunc(headings, is)
		switch {
		case column < 0:
			missing = name
		case slices.ContainsFunc(headings[column+1:], is):
			return nil, sdk.Invalid("header", "two columns are named %.40q; keep one", name)
		case !numberedName.MatchString(name) && !isWeightName(name):
			recognised = true
		}
		columns = append(columns, column)
	}
	switch {
	case missing != "" && recognised:
		return nil, sdk.Invalid("header", "no column is named %.40q; give one for each of the coordinates %.20q", missing, names[:min(len(names), 8)])
	case missing != "":
		return nil, nil
	}
	for column, heading := range headings {
		if heading = strings.ToLower(heading); (heading == weightHeading(names) || isWeightName(heading)) && !slices.Contains(columns, column) {
			return append(columns, column), nil
		}
	}
	return columns, nil
}
