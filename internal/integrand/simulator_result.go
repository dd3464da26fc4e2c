package integrand

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/textfile"
)

// maxResult is how much of the end of an output is searched for the result.
const maxResult = 64 << 20

// readEnd returns at most the last limit bytes of a file.
func readEnd(path string, limit int64) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.NewSectionReader(file, max(0, info.Size()-limit), limit))
}

// result reads the values at x from a scratch directory.
func (m *simulation) result(dir string, x []float64) (values []float64, err error) {
	failure := &pointError{model: m.name, x: x, badValue: true}
	where := cmp.Or(m.ResultFile, "its output")
	text, err := readEnd(filepath.Join(dir, cmp.Or(m.ResultFile, stdoutName)), maxResult)
	if err == nil {
		text, err = textfile.Decode(text)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		failure.event = "wrote no " + where
		return nil, failure
	case err != nil:
		failure.event, failure.advice = "left "+where+" unreadable", ": "+err.Error()
		return nil, failure
	}
	for _, label := range m.Labels {
		v, fault := labelledNumber(text, label)
		if values = append(values, v); fault != "" {
			failure.event = fault + " in " + where
			return nil, failure
		}
	}
	if len(m.Labels) == 0 {
		if values = closingNumbers(text); len(values) == 0 {
			failure.event, failure.advice = "did not end "+where+" with a line of numbers", "; to pick a number out of text, give the label before it"
			return nil, failure
		}
	}
	// One NaN may stand for all the outputs, so their number is checked last.
	if err := m.role.check(m.name, values, x); err != nil {
		return nil, err
	}
	return values, m.outputs.check(m.name, values, x)
}

// closingNumbers returns the numbers after the last line that has anything else.
func closingNumbers(text []byte) (values []float64) {
	for line := range bytes.Lines(text) {
		switch line = bytes.TrimSpace(line); {
		case bytes.HasPrefix(line, []byte("#")):
		case bytes.HasPrefix(line, []byte(",")), bytes.Contains(line, []byte(",,")):
			values = nil // an empty cell would move the later outputs up
		default:
			values, _ = appendValues(values, line) // a line of text leaves none
		}
	}
	return values
}

func labelName(label string) string { return strings.Trim(label, " \t:=\"") }

var (
	// A label is followed by punctuation or a row of dots, and then by its number.
	labelFiller = lazyregexp.New(`^(?:[\s:="',(\[]|\.{2,})*`)
	// The second group is what must not follow: the rest of a decimal comma, a date or a time.
	leadingNumber = lazyregexp.New(`(?i)^([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+|[-+]\d{3}\b)?|nan\b|inf(?:inity)?\b))([-,.:/]\d)?`)
	wordByte      = lazyregexp.New(`^\w`)
)

// labelledNumber returns the number after the last occurrence of label, or words
// a fault. An earlier one will not do, since it may be from an unfinished iteration.
func labelledNumber(text []byte, label string) (v float64, fault string) {
	label = strings.TrimSpace(label)
	joins := func(i int) bool {
		return i > 0 && wordByte.Match(text[i-1:i]) && wordByte.Match(text[i:min(i+1, len(text))])
	}
	at := bytes.LastIndex(text, []byte(label))
	for at >= 0 && (joins(at) || joins(at+len(label))) {
		at = bytes.LastIndex(text[:at], []byte(label))
	}
	if at < 0 {
		return 0, fmt.Sprintf("gave no %q", label)
	}
	rest := text[at+len(label):]
	rest = rest[len(labelFiller.Find(rest)):]
	if match := leadingNumber.FindSubmatch(rest); match != nil && match[2] == nil {
		if v, err := parseNumber(match[1]); err == nil {
			return v, ""
		}
	}
	line, _, _ := bytes.Cut(rest, []byte("\n"))
	return 0, fmt.Sprintf("gave %q, not a number, after the last %q", abridge(string(line), 40), label)
}
