package formula

import (
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser/lexer"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

var (
	identifier = lazyregexp.New(`^[\pL_$][\pL\p{Nd}_$]*$`)
	keywords   = strings.Fields("not in or and matches contains startsWith endsWith let if else true false nil")
	// definition matches the start of "NAME = ...". A name of several words needs no quotes.
	definition = lazyregexp.New("^\\s*(`[^`]+`|\"[^\"]+\"|'[^']+'|[\\pL_][\\pL\\p{Nd}_. ]*?)\\s*=([^=]|$)")
)

// quote returns a coordinate's name as an expression must write it.
func quote(name string) string {
	switch {
	case identifier.MatchString(name) && !slices.Contains(keywords, name):
		return name
	case strings.Contains(name, "`"):
		return strconv.Quote(name)
	}
	return "`" + name + "`"
}

// cutName splits "NAME = ..." in two. Spaces take the name's place in the
// body, so that positions in it are those of the source.
func cutName(source string) (name, body string) {
	match := definition.FindStringSubmatchIndex(source)
	if match == nil {
		return "", source
	}
	name = source[match[2]:match[3]]
	if first, _, _ := strings.Cut(name, " "); slices.Contains(keywords, first) {
		return "", source
	}
	if strings.ContainsAny(name[:1], "`\"'") {
		name = name[1 : len(name)-1]
	}
	return name, strings.Repeat(" ", len([]rune(source[:match[4]]))) + source[match[4]:]
}

// checkName refuses "x1 = 0", which is more likely a comparison than a name.
func (c *compiler) checkName(name string, outputs []int) {
	v, ok := c.names[name]
	if ok && !v.vector() && c.terms[v.term].op == coordinate && !slices.Equal(outputs, []int{v.term}) && c.err == nil {
		c.err = &file.Error{Message: name + " is a coordinate; to compare it write ==, or give the output another name"}
	}
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// labels describes each of n outputs. Entries are numbered from 1, as coordinates are.
func (c *compiler) labels(name string, s script, tree ast.Node, n int) []string {
	text := oneLine(string(s.text))
	stem := "(" + text + ")_"
	switch {
	case name != "" && n == 1:
		return []string{name}
	case name != "":
		if stem = name; strings.ContainsAny(name[len(name)-1:], "0123456789") {
			stem += "_"
		}
	case n == len(c.coordinates) && c.actsOnEachCoordinate(s, tree):
		return s.forEachCoordinate(c.coordinates)
	case n == 1:
		return []string{text}
	default:
		if array, ok := tree.(*ast.ArrayNode); ok && len(array.Nodes) == n && len(s.entries()) == n {
			return s.entries()
		}
	}
	labels := make([]string, n)
	for k := range labels {
		labels[k] = stem + strconv.Itoa(k+1)
	}
	return labels
}

func isX(t lexer.Token) bool { return t.Is(lexer.Identifier, "x") }

// actsOnEachCoordinate reports whether the expression is one number when x is.
func (c *compiler) actsOnEachCoordinate(s script, tree ast.Node) bool {
	x := c.names["x"]
	if !x.vector() || !slices.ContainsFunc(s.tokens, isX) {
		return false
	}
	defer c.bind("x", x.items[0])()
	return !c.compile(tree).vector() && c.err == nil
}

// forEachCoordinate returns the text with each coordinate in the place of x.
func (s script) forEachCoordinate(coordinates []string) []string {
	if len(s.tokens) == 2 {
		return slices.Clone(coordinates)
	}
	var parts []string
	from := 0
	for _, t := range s.tokens {
		if isX(t) {
			parts, from = append(parts, string(s.text[from:t.From])), t.To
		}
	}
	parts = append(parts, string(s.text[from:]))
	labels := make([]string, len(coordinates))
	for k, name := range coordinates {
		labels[k] = oneLine(strings.Join(parts, quote(name)))
	}
	return labels
}

// entries returns the text of each entry, if the expression is written [a, b].
func (s script) entries() (texts []string) {
	if !s.tokens[0].Is(lexer.Bracket, "[") {
		return nil
	}
	from := s.tokens[0].To
	for _, i := range append(s.level(0), len(s.tokens)-2) {
		if t := s.tokens[i]; t.Is(lexer.Operator, ",") || closes(t) {
			texts, from = append(texts, oneLine(string(s.text[from:t.From]))), t.To
		}
	}
	return texts
}
