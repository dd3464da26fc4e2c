package formula

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"

	"github.com/tqmc/tqmc/internal/suggest"
)

// A compiler turns a tree into terms. After a mistake it keeps the first error
// and returns zeros.
type compiler struct {
	dim     int
	terms   []term
	seen    map[term]int
	numbers map[uint64]int
	names   map[string]value
	folding [3]column
	work    int
	err     error

	coordinates []string // the names given, or x1 to xd
	named       bool
	byName      map[string]value // the coordinates, which let does not hide
	indexed     bool             // x was indexed or sliced by a number written out, other than 0
}

func newCompiler(dim int, names []string) *compiler {
	c := &compiler{dim: dim, seen: map[term]int{}, numbers: map[uint64]int{}, byName: map[string]value{}, named: len(names) > 0}
	c.number(0) // what the zero value names
	x := make([]value, dim)
	for k := range x {
		x[k] = c.intern(term{op: coordinate, args: [3]int{k}})
	}
	c.names = map[string]value{
		"x": {items: x}, "d": c.number(float64(dim)),
		"pi": c.number(math.Pi), "e": c.number(math.E), "inf": c.number(math.Inf(1)),
	}
	for k, v := range x {
		c.coordinates = append(c.coordinates, "x"+strconv.Itoa(k+1))
		c.byName[c.coordinates[k]] = v
	}
	for k, name := range names {
		c.coordinates[k], c.byName[name] = name, x[k]
	}
	maps.Copy(c.names, c.byName) // the user's names hide ours
	return c
}

func (c *compiler) failf(at ast.Node, format string, args ...any) value {
	if c.err == nil {
		c.err = &file.Error{Location: at.Location(), Message: fmt.Sprintf(format, args...)}
	}
	return value{}
}

func (c *compiler) compile(node ast.Node) value {
	if !c.spend(node, 1) {
		return value{}
	}
	switch n := node.(type) {
	case *ast.IntegerNode:
		return c.number(float64(n.Value))
	case *ast.FloatNode:
		return c.number(n.Value)
	case *ast.BoolNode:
		if n.Value {
			return c.number(1)
		}
		return c.number(0)
	case *ast.IdentifierNode:
		return c.lookUp(n, n.Value)
	case *ast.StringNode:
		return c.quoted(n)
	case *ast.PointerNode:
		return c.lookUp(n, "#"+n.Name)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n)
	case *ast.ConditionalNode:
		return c.conditional(n)
	case *ast.VariableDeclaratorNode:
		defer c.bind(n.Name, c.compile(n.Value))()
		return c.compile(n.Expr)
	case *ast.ArrayNode:
		return c.vectorOf(n, len(n.Nodes), func(i int) value { return c.compile(n.Nodes[i]) })
	case *ast.MemberNode:
		return c.index(n)
	case *ast.SliceNode:
		return c.slice(n)
	case *ast.PredicateNode:
		return c.compile(n.Node)
	case *ast.BuiltinNode:
		return c.call(n, n.Name, n.Arguments)
	case *ast.CallNode:
		if name, ok := n.Callee.(*ast.IdentifierNode); ok {
			return c.call(n, name.Value, n.Arguments)
		}
		if member, ok := n.Callee.(*ast.MemberNode); ok {
			if name, ok := member.Property.(*ast.StringNode); ok {
				return c.failf(member.Node, "a function has no prefix; %s", cmp.Or(functionMend(name.Value), "write "+name.Value+"(...)"))
			}
		}
	case *ast.SequenceNode:
		return c.failf(n.Nodes[1], "a second expression starts here; for several outputs write a vector, [a, b]")
	}
	return c.failf(node, "this is not a number or a vector of numbers")
}

// bind gives a name a value until the function returned is called.
func (c *compiler) bind(name string, v value) (unbind func()) {
	outer, shadows := c.names[name]
	c.names[name] = v
	return func() {
		if delete(c.names, name); shadows {
			c.names[name] = outer
		}
	}
}

func (c *compiler) lookUp(at ast.Node, name string) value {
	if v, ok := c.names[name]; ok {
		return v
	}
	if name == "end" {
		return c.failf(at, "unknown name end; the last entry is x[-1]")
	}
	if _, err := strconv.Atoi(strings.TrimPrefix(name, "x")); err == nil {
		return c.failf(at, "there is no %s: the coordinates are x1 to x%d", name, c.dim)
	}
	if slices.Contains(functionNames(), name) {
		return c.failf(at, "%s is a function; write %s(...)", name, name)
	}
	for _, known := range slices.Sorted(maps.Keys(c.names)) {
		if strings.EqualFold(known, name) || suggest.Nearest(name, []string{known}) != "" && len(name) > 2 {
			return c.failf(at, "unknown name %s; did you mean %s?", name, quote(known))
		}
	}
	return c.failf(at, "unknown name %s; use %s, the vector x, d, pi, e or inf", name, c.listCoordinates())
}

// quoted looks up a coordinate whose name is in quotes of any kind.
func (c *compiler) quoted(n *ast.StringNode) value {
	if v, ok := c.byName[n.Value]; ok {
		return v
	}
	if nearest := suggest.Nearest(n.Value, c.coordinates); nearest != "" {
		return c.failf(n, "no coordinate has this name; did you mean %s?", quote(nearest))
	}
	return c.failf(n, "this is not a number or a coordinate's name; use %s", c.listCoordinates())
}

func (c *compiler) listCoordinates() string {
	const most = 12
	if !c.named {
		return "x1 to x" + strconv.Itoa(c.dim)
	}
	var names []string
	for _, name := range c.coordinates[:min(c.dim, most)] {
		names = append(names, quote(name))
	}
	if c.dim > most {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}

func (c *compiler) unary(n *ast.UnaryNode) value {
	v := c.compile(n.Node)
	switch n.Operator {
	case "+":
		return v
	case "-":
		return c.apply(n, multiply, c.number(-1), v)
	}
	return c.not(n, v)
}

func (c *compiler) binary(n *ast.BinaryNode) value {
	if n.Operator == ".." {
		from, to := c.whole(n.Left), c.whole(n.Right)
		return c.vectorOf(n, max(0, min(to-from, maxWork)+1), func(i int) value { return c.number(float64(from + i)) })
	}
	a, b := c.compile(n.Left), c.compile(n.Right)
	switch n.Operator {
	case "^", "**":
		return c.raise(n, a, b)
	case "&&", "and":
		return c.and(n, a, b)
	case "||", "or":
		return c.or(n, a, b)
	}
	if op, ok := operators[n.Operator]; ok {
		return c.apply(n, op, a, b)
	}
	return c.failf(n, "%s is not an operator on numbers", n.Operator)
}

func (c *compiler) conditional(n *ast.ConditionalNode) value {
	condition := c.compile(n.Cond)
	// The branch not taken may name coordinates that do not exist: d > 2 ? x3 : 0.
	if v, ok := c.known(condition); ok && v == 0 {
		return c.compile(n.Exp2)
	} else if ok && !math.IsNaN(v) {
		return c.compile(n.Exp1)
	}
	return c.apply(n.Cond, choose, condition, c.compile(n.Exp1), c.compile(n.Exp2))
}

func (c *compiler) whole(node ast.Node) int {
	v, ok := c.known(c.compile(node))
	if !ok || v != math.Trunc(v) || math.Abs(v) > math.MaxInt32 {
		c.failf(node, "this must be a whole number that is the same at every point")
		return 0
	}
	return int(v)
}

func (c *compiler) entries(node ast.Node) []value {
	v := c.compile(node)
	if !v.vector() {
		c.failf(node, "this is one number, but a vector such as x or [x1, x2] is needed")
	}
	return v.items
}

func (c *compiler) index(n *ast.MemberNode) value {
	if name, ok := n.Property.(*ast.StringNode); ok {
		if isVectorX(n.Node) {
			return c.quoted(name) // x["bmi"]
		}
		return c.failf(n.Node, "a name has no prefix; write %s", name.Value)
	}
	c.noteIndex(n.Node, n.Property)
	items, i := c.entries(n.Node), c.whole(n.Property)
	if i < -len(items) || i >= len(items) {
		return c.failf(n.Property, "index %d is outside a vector of %d entries; indices start at 0, so x[0] is x1", i, len(items))
	}
	return items[(i+len(items))%len(items)]
}

func (c *compiler) slice(n *ast.SliceNode) value {
	if n.To != nil {
		c.noteIndex(n.Node, n.From)
	}
	items := c.entries(n.Node)
	bound := func(node ast.Node, absent int) int {
		if node == nil {
			return absent
		}
		i := c.whole(node)
		if i < 0 {
			i += len(items)
		}
		return max(0, min(i, len(items)))
	}
	from, to := bound(n.From, 0), bound(n.To, len(items))
	return c.vectorOf(n, max(0, to-from), func(i int) value { return items[from+i] })
}
