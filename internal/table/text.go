package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

const (
	maxLineSize = 1 << 20
	// The layout is judged from this many lines with content, or from as many
	// as fill sampleSize.
	sampleLines = 1000
	sampleSize  = 1 << 20
)

// A line is one line of text, cut into its content and its comment.
type line struct {
	number  int
	content []byte
	comment []byte
	// afterWarmUp marks the first line with content after a sampler's warm-up.
	afterWarmUp bool
}

// warmUpEnd starts the comment that CmdStan writes after any warm-up draws.
const warmUpEnd = "Adaptation terminated"

func (l line) invalid(format string, args ...any) error {
	return sdk.Invalid(fmt.Sprintf("line %d", l.number), format, args...)
}

// invalidCell refuses a cell that is not a finite number.
func (l line) invalidCell(column int, cell []byte) error {
	return invalidCell(fmt.Sprintf("line %d, column %d", l.number, column+1), cell)
}

func invalidCell(field string, cell []byte) error {
	switch cell = unquote(cell); {
	case len(cell) == 0:
		return sdk.Invalid(field, "the value is missing; fill it in, or start the line with # to skip it")
	case groupedNumber.Match(cell):
		return sdk.Invalid(field, "%.40q groups its thousands; save the numbers without grouping", cell)
	}
	return sdk.Invalid(field, "%.40q is not a finite number; mend it, or start the line with # to skip it", cell)
}

// textSource reads delimited text.
type textSource struct {
	layout
	scanner *bufio.Scanner
	scanned int    // lines so far
	sampled []line // rows that were scanned to judge the layout
	first   int    // line number of the first row
	cells   [][]byte

	joinsLines           bool // a quoted cell may hold line breaks
	warmUpEnded          bool // since the last line with content
	pointLine, commaLine int  // the last line with each decimal mark
}

func newTextSource(stream io.Reader) (*textSource, error) {
	text, err := textfile.NewReader(stream)
	if err != nil {
		return nil, err
	}
	t := &textSource{scanner: bufio.NewScanner(text)}
	t.scanner.Buffer(make([]byte, 64<<10), maxLineSize+1)
	return t, nil
}

func (r *Reader) openText(stream io.Reader) error {
	t, err := newTextSource(stream)
	if err != nil {
		return err
	}
	lines, whole, err := t.sample()
	if err != nil {
		return err
	}
	s := new(sample)
	if t.layout, s.rows, err = layoutByNames(lines, r.names); err != nil {
		return err
	}
	if s.rows == nil {
		if s, err = newSample(lines, r.shape.Dim); err != nil {
			return err
		}
		if t.layout, err = s.layout(); err != nil {
			return err
		}
	}
	t.sampled, t.first = s.rows, s.rows[0].number
	r.source, r.shape.Weighted = t, len(t.columns) > r.shape.Dim
	if whole {
		r.shape.Rows = int64(len(s.rows))
	}
	for _, note := range s.notes {
		r.notes = append(r.notes, r.name+": "+note)
	}
	return nil
}

// sample returns the first lines that have content, each with the comment
// before it, and whether they are all that there are.
func (t *textSource) sample() (lines []line, whole bool, err error) {
	var comment []byte
	for size := 0; len(lines) < sampleLines && size < sampleSize; {
		l, err := t.scan()
		if errors.Is(err, io.EOF) {
			return lines, true, nil
		}
		if err != nil {
			return nil, false, err
		}
		if len(l.comment) > 0 {
			comment = bytes.Clone(l.comment)
		}
		if l.content != nil {
			lines = append(lines, line{l.number, bytes.Clone(l.content), comment, l.afterWarmUp})
			size, comment = size+len(l.content)+len(comment), nil
		}
	}
	return lines, false, nil
}

// scan returns the next line, which is valid until the next call.
func (t *textSource) scan() (line, error) {
	t.scanned++
	l := line{number: t.scanned}
	if t.scanner.Scan() {
		l.content, l.comment = cutComment(t.scanner.Bytes())
		if t.joinsLines && endsInQuotes(l.content) {
			if l.content = t.joinCell(l.content); l.content == nil {
				return l, l.invalid("a quote opens here and does not close; remove it")
			}
		}
		if l.content != nil {
			l.afterWarmUp, t.warmUpEnded = t.warmUpEnded, false
		} else if bytes.HasPrefix(l.comment, []byte(warmUpEnd)) {
			t.warmUpEnded = true
		}
		return l, nil
	}
	switch err := t.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return l, l.invalid("it is longer than the limit of %d MiB; put each point on a line of its own", maxLineSize>>20)
	case err != nil:
		return l, err
	}
	return l, io.EOF
}

// joinCell returns a line joined to those over which its quoted cells run on, or
// nil if they do not end soon.
func (t *textSource) joinCell(start []byte) []byte {
	const mostLines = 100
	joined := bytes.Clone(start)
	for i := 0; i < mostLines && len(joined) < maxLineSize && t.scanner.Scan(); i++ {
		t.scanned++
		if joined = append(append(joined, ' '), t.scanner.Bytes()...); !endsInQuotes(joined) {
			return joined
		}
	}
	return nil
}

func (t *textSource) nextRow() (l line, err error) {
	if len(t.sampled) > 0 {
		l, t.sampled = t.sampled[0], t.sampled[1:]
	}
	for l.content == nil && err == nil {
		l, err = t.scan()
	}
	return l, err
}

func (t *textSource) read(dst []float64) (int, error) {
	width := len(t.columns)
	for i := range len(dst) / width {
		l, err := t.nextRow()
		if errors.Is(err, io.EOF) {
			return i, nil
		}
		if err == nil {
			err = t.parseRow(dst[i*width:(i+1)*width], l)
		}
		if err != nil {
			return 0, err
		}
	}
	return len(dst) / width, nil
}

func (t *textSource) parseRow(dst []float64, l line) error {
	t.cells = t.separator.split(t.cells[:0], l.content)
	if len(t.cells) != t.width {
		return t.wrongWidth(l)
	}
	for k, column := range t.columns {
		cell := t.cells[column]
		value, ok := parseNumber(cell)
		if !ok || math.IsNaN(value) || math.IsInf(value, 0) {
			return l.invalidCell(column, cell)
		}
		dst[k] = value
		t.noteMark(cell, l)
	}
	return t.checkMarks(l)
}

func (t *textSource) wrongWidth(l line) error {
	return l.invalid("%.60q has %s, but line %d has %d; fill in what is missing, or start the line with # to skip it", l.content, counted(len(t.cells), "column"), t.first, t.width)
}

// noteMark remembers which decimal mark a number has.
func (t *textSource) noteMark(cell []byte, l line) {
	if bytes.IndexByte(cell, '.') >= 0 {
		t.pointLine = l.number
	} else if bytes.IndexByte(cell, ',') >= 0 {
		t.commaLine = l.number
	}
}

func (t *textSource) checkMarks(l line) error {
	if t.pointLine > 0 && t.commaLine > 0 {
		return l.invalid("numbers hold a point on line %d and a comma on line %d, so one of the two may group thousands; use one decimal mark and no grouping", t.pointLine, t.commaLine)
	}
	return nil
}

// counted returns "1 column" or "2 columns".
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
