package formula

import (
	"slices"

	"github.com/expr-lang/expr/ast"
)

func isVectorX(node ast.Node) bool {
	name, ok := node.(*ast.IdentifierNode)
	return ok && name.Value == "x"
}

// noteIndex records x[1] and x[1:3], which R counts from another place.
func (c *compiler) noteIndex(vector, index ast.Node) {
	number, ok := index.(*ast.IntegerNode)
	c.indexed = c.indexed || ok && number.Value == 1 && isVectorX(vector)
}

// notes lists the habits that cannot be refused, since they may be meant.
func (c *compiler) notes(f *Formula) (notes []string) {
	readsFirst := func(s step) bool { return s.op == coordinate && s.args[0] == 0 }
	if c.indexed && !slices.ContainsFunc(f.steps, readsFirst) {
		notes = append(notes, "indices start at 0, so x[1] is the second coordinate; the first is x[0] or x1")
	}
	if slices.ContainsFunc(f.steps, func(s step) bool { return s.op == operators["%"] }) {
		notes = append(notes, "a % b has the sign of a, as in C; mod(a, b) has the sign of b, as in Python, R and MATLAB")
	}
	return notes
}
