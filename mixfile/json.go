package mixfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// A jsonParser does what encoding/json cannot: it tells Sigma from sigma,
// refuses a repeated key, reads the NaN and Infinity that Python writes so that
// their field can be named, and keeps numbers unboxed.
type jsonParser struct {
	text []byte
	at   int
}

func parseJSON(text []byte) (any, error) {
	p := &jsonParser{text: text}
	if err := p.checkSize(); err != nil {
		return nil, err
	}
	value, err := p.value(0)
	if err != nil {
		return nil, err
	}
	if p.peek(); p.at < len(text) {
		return nil, p.unexpected("the end of the file")
	}
	return value, nil
}

// checkSize applies the limits on values and on a list's length before anything
// is built.
func (p *jsonParser) checkSize() error {
	commas := bytes.Count(p.text, []byte(","))
	if commas >= maxValues || bytes.Count(p.text, []byte("[")) > maxValues {
		return sdk.Invalid("", "%s", tooMany)
	}
	if commas < MaxComponents {
		return nil
	}
	var lengths [maxDepth + 1]int
	for at, depth := 0, 0; at < len(p.text); at++ {
		switch p.text[at] {
		case '"':
			at = p.closingQuote(at)
		case '[', '{':
			if depth++; depth > maxDepth {
				return nil // parsing will stop here
			}
			lengths[depth] = 1
		case ']', '}':
			depth = max(depth-1, 0)
		case ',':
			if lengths[depth]++; lengths[depth] > MaxComponents {
				p.at = at
				return p.invalid(tooLong)
			}
		}
	}
	return nil
}

// closingQuote returns where the string that opens at start ends, or the length
// of the text if it does not.
func (p *jsonParser) closingQuote(start int) int {
	for at := start + 1; at < len(p.text); at++ {
		switch p.text[at] {
		case '\\':
			at++
		case '"':
			return at
		}
	}
	return len(p.text)
}

// peek skips blanks and returns the next byte, or 0 at the end.
func (p *jsonParser) peek() byte {
	for ; p.at < len(p.text); p.at++ {
		if c := p.text[p.at]; c != ' ' && c != '\n' && c != '\t' {
			return c
		}
	}
	return 0
}

// skip passes c if it comes next.
func (p *jsonParser) skip(c byte) bool {
	if p.peek() != c {
		return false
	}
	p.at++
	return true
}

func (p *jsonParser) value(depth int) (any, error) {
	c := p.peek()
	switch {
	case (c == '{' || c == '[') && depth == maxDepth:
		return nil, p.invalid(tooDeep)
	case p.skip('{'):
		return p.object(depth + 1)
	case p.skip('['):
		return p.list(depth + 1)
	case c == '"':
		return p.string()
	}
	word := p.word()
	if value, ok := jsonWords[string(word)]; ok {
		p.at += len(word)
		return value, nil
	}
	return p.number()
}

var jsonWords = map[string]any{"true": true, "false": false, "null": nil}

// word returns the letters, digits and signs that come next.
func (p *jsonParser) word() []byte {
	rest := p.text[p.at:]
	for i, c := range rest {
		if letter := c | 0x20; (c < '0' || c > '9') && (letter < 'a' || letter > 'z') && c != '.' && c != '-' && c != '+' {
			return rest[:i]
		}
	}
	return rest
}

func (p *jsonParser) number() (float64, error) {
	word := p.word()
	x, err := strconv.ParseFloat(string(word), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, p.unexpected("a value")
	}
	p.at += len(word)
	return x, nil
}

func (p *jsonParser) string() (string, error) {
	end := p.closingQuote(p.at)
	if end == len(p.text) {
		return "", p.invalid("the text in quotes does not end; add the closing quote")
	}
	var text string
	if json.Unmarshal(p.text[p.at:end+1], &text) != nil {
		return "", p.invalid("the text in quotes holds a line break or a bad escape; check its quotes and backslashes" + textfile.Pitfall(textfile.JSON, p.text))
	}
	p.at = end + 1
	return text, nil
}

func (p *jsonParser) list(depth int) (any, error) {
	var list listBuilder
	for !p.skip(']') {
		if list.len() > 0 && !p.skip(',') {
			return nil, p.unexpected("a comma or ]")
		}
		if c := p.peek(); c == '-' || '0' <= c && c <= '9' {
			x, err := p.number()
			if err != nil {
				return nil, err
			}
			list.addNumber(x)
			continue
		}
		value, err := p.value(depth)
		if err != nil {
			return nil, err
		}
		list.add(value)
	}
	return list.list(), nil
}

func (p *jsonParser) object(depth int) (any, error) {
	o := object{}
	for !p.skip('}') {
		if len(o) > 0 && !p.skip(',') {
			return nil, p.unexpected("a comma or }")
		}
		if p.peek() != '"' {
			return nil, p.unexpected("a key in double quotes")
		}
		key, err := p.string()
		switch {
		case err != nil:
			return nil, err
		case o.has(key):
			return nil, p.invalid(repeatedKey(key))
		case len(o) == maxKeys:
			return nil, p.invalid(tooManyKeys)
		case !p.skip(':'):
			return nil, p.unexpected("a colon")
		}
		if o[key], err = p.value(depth); err != nil {
			return nil, err
		}
	}
	return o, nil
}

func (p *jsonParser) unexpected(want string) error {
	rest := p.text[p.at:]
	if len(rest) == 0 {
		return p.invalid("the JSON ends where " + want + " should come; check that the file is complete")
	}
	reason := fmt.Sprintf("the JSON has %.16q where %s should come", rest[:min(len(rest), 64)], want)
	return p.invalid(reason + textfile.Pitfall(textfile.JSON, p.text))
}

func (p *jsonParser) invalid(reason string) error {
	before := p.text[:p.at]
	column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	return sdk.Invalid(fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, column), "%s", reason)
}
