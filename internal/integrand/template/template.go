// Package template puts a point's coordinates by name into a text, such as a
// simulator's input file.
//
// A placeholder is {name} or {name:format}, or the same in double braces or
// after a dollar sign. Braces around anything else are left as they are, since
// many input formats have their own.
package template

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/suggest"
)

// Here is the name that stands for the directory in which the run was started.
const Here = "here"

// A Placeholder is the bytes from Start to End of a text.
type Placeholder struct {
	Start, End int
	// Coordinates are those that it stands for: one, all for {x}, or none for {here}.
	Coordinates []int

	text   string
	format string // for fmt, or "" for all the digits
	width  int
}

// A Scanner finds the placeholders in the texts of one simulator.
type Scanner struct {
	names   []string
	used    []bool
	unknown []string // words in braces that are no name
}

// NewScanner returns a scanner for coordinates with these names. They also go by x1 to xd.
func NewScanner(names []string) *Scanner {
	return &Scanner{names: names, used: make([]bool, len(names))}
}

var (
	braces     = lazyregexp.New(`\{\{ *([^{}\n]+?) *\}\}|\$?\{ *([^{}\n]+?) *\}`)
	formatSpec = lazyregexp.New(`^%?([-+ 0]?(\d{0,3})(?:\.\d{1,2})?[eEfgG])$`)
	nameLike   = lazyregexp.New(`^[\pL_][\pL\d_]*$`)
	numbered   = lazyregexp.New(`^x(\d+)$`)
)

// Scan returns the placeholders in a file's text.
func (s *Scanner) Scan(text string) ([]Placeholder, error) { return s.scan(text, true) }

// ScanCommand is Scan for a shell command, in which ${name} is the shell's own.
func (s *Scanner) ScanCommand(text string) ([]Placeholder, error) { return s.scan(text, false) }

func (s *Scanner) scan(text string, dollars bool) (found []Placeholder, err error) {
	for _, match := range braces.FindAllStringSubmatchIndex(text, -1) {
		p := Placeholder{Start: match[0], End: match[1], text: text[match[0]:match[1]]}
		if !dollars && p.text[0] == '$' {
			continue
		}
		known, err := s.resolve(&p, text[max(match[2], match[4]):max(match[3], match[5])])
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:p.Start], "\n"), err)
		}
		if known {
			found = append(found, p)
		}
	}
	return found, nil
}

func (s *Scanner) resolve(p *Placeholder, inside string) (known bool, err error) {
	name, format := inside, ""
	if cut := strings.LastIndex(inside, ":"); cut >= 0 && !slices.Contains(s.names, inside) {
		name, format = inside[:cut], inside[cut+1:]
	}
	if p.Coordinates, err = s.coordinates(name); p.Coordinates == nil {
		if name != Here && nameLike.MatchString(name) {
			s.unknown = append(s.unknown, name)
		}
		return inside == Here, err
	}
	for _, k := range p.Coordinates {
		s.used[k] = true
	}
	if format == "" {
		return true, nil
	}
	spec := formatSpec.FindStringSubmatch(format)
	if spec == nil {
		return false, fmt.Errorf("%s has no valid format; write a width, a precision and one of e, f or g, as in {%s:12.5e}", p.text, name)
	}
	p.format = "%" + spec[1]
	p.width, _ = strconv.Atoi(spec[2]) // 0 if there is none
	return true, nil
}

func (s *Scanner) coordinates(name string) ([]int, error) {
	if k := slices.Index(s.names, name); k >= 0 {
		return []int{k}, nil
	}
	if match := numbered.FindStringSubmatch(name); match != nil {
		if k, _ := strconv.Atoi(match[1]); k >= 1 && k <= len(s.names) {
			return []int{k - 1}, nil
		}
		return nil, fmt.Errorf("there is no {%s}: the coordinates are {x1} to {x%d}", name, len(s.names))
	}
	var all []int
	for k := 0; name == "x" && k < len(s.names); k++ {
		all = append(all, k)
	}
	return all, nil
}

// Unused returns the names that no text has used. It is an error if that is all
// of them, or if one seems to have been misspelt.
func (s *Scanner) Unused() (unused []string, err error) {
	for k, name := range s.names {
		if !s.used[k] {
			unused = append(unused, name)
		}
	}
	for _, word := range s.unknown {
		if nearest := suggest.Nearest(word, unused); nearest != "" {
			return nil, fmt.Errorf("no coordinate is named {%s}; did you mean {%s}?", word, nearest)
		}
	}
	if len(unused) == len(s.names) {
		return nil, fmt.Errorf("no coordinate reaches the program; write {%s} and the others where their values belong, in the command or in a template", s.names[0])
	}
	return unused, nil
}

// Values returns the text of each of p's coordinates at x.
func (p Placeholder) Values(x []float64) ([]string, error) {
	texts := make([]string, len(p.Coordinates))
	for i, k := range p.Coordinates {
		if p.format == "" {
			texts[i] = string(AppendDecimal(nil, x[k]))
		} else if texts[i] = fmt.Sprintf(p.format, x[k]); p.width > 0 && len(texts[i]) > p.width {
			// It would shift the columns after it, and the program would read other numbers.
			return nil, fmt.Errorf("%s does not fit in %s; give it more room or fewer digits", texts[i], p.text)
		}
	}
	return texts, nil
}

// Fill returns text with values in its placeholders, which Scan has found.
func Fill(text string, placeholders []Placeholder, x []float64, here string) ([]byte, error) {
	var filled []byte
	done := 0
	for _, p := range placeholders {
		values, err := p.Values(x)
		if err != nil {
			return nil, err
		}
		if p.Coordinates == nil {
			values = []string{here}
		}
		filled, done = append(filled, text[done:p.Start]+strings.Join(values, " ")...), p.End
	}
	return append(filled, text[done:]...), nil
}

// AppendDecimal writes v with all its digits and a decimal point. Without the
// point, NumPy would make an array of integers, and Fortran would place one itself.
func AppendDecimal(text []byte, v float64) []byte {
	// Option parsers take -1e-05 for a flag, so exponents are kept for the extremes.
	format := byte('f')
	if size := math.Abs(v); size != 0 && (size < 1e-9 || size >= 1e15) {
		format = 'e'
	}
	start := len(text)
	text = strconv.AppendFloat(text, v, format, -1, 64)
	if bytes.IndexByte(text[start:], '.') >= 0 || math.IsInf(v, 0) || math.IsNaN(v) {
		return text
	}
	end := len(text)
	if format == 'e' {
		end = start + bytes.IndexByte(text[start:], 'e')
	}
	return slices.Insert(text, end, '.', '0')
}
