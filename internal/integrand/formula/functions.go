package formula

import (
	"cmp"
	"maps"
	"slices"

	"github.com/expr-lang/expr/ast"

	"github.com/tqmc/tqmc/internal/suggest"
)

func functionNames() []string {
	names := []string{"sum", "mean", "prod", "norm", "dot", "min", "max", "len", "map", "reduce", "count", "all", "any", "none"}
	return slices.Sorted(slices.Values(slices.AppendSeq(names, maps.Keys(elementwise))))
}

func (c *compiler) call(at ast.Node, name string, args []ast.Node) value {
	if op, ok := elementwise[name]; ok {
		if len(args) == 3 && slices.Contains([]*operation{normalCDF, normalPDF, normalQuantile}, op) {
			return c.normal(at, op, c.each(args))
		}
		if len(args) != op.arity {
			return c.failf(at, "%s takes %s, not %d%s", name, []string{1: "one argument", 2: "two arguments"}[op.arity], len(args), arityMends[name])
		}
		return c.apply(at, op, c.each(args)...)
	}
	if !slices.Contains(functionNames(), name) {
		return c.unknownFunction(at, name)
	}
	if len(args) == 0 {
		return c.failf(at, "%s needs an argument, such as x", name)
	}
	switch name {
	case "reduce":
		return c.reduce(args)
	case "dot":
		if len(args) != 2 {
			return c.failf(at, "dot takes two vectors")
		}
		a, b := value{items: c.entries(args[0])}, value{items: c.entries(args[1])}
		return c.combine(at, add, c.number(0), c.apply(at, multiply, a, b).items)
	case "len", "norm":
		// norm(x, 1) looks like another norm, so it must not pass for norm([x, 1]).
		if len(args) != 1 {
			return c.failf(at, "%s takes one vector", name)
		}
	}
	operands := c.operands(args)
	if len(args) > 1 && takesAxis(name, args[1], operands) {
		return c.failf(args[1], "%s takes no axis or second vector; write %[1]s(x) or %[1]s([a, b]). In a loop such as sum(x, #^2), # stands for each entry", name)
	}
	return c.aggregate(at, name, operands)
}

var arityMends = map[string]string{
	"log":   "; for a base b write log(a)/log(b)",
	"round": "; for two decimals write round(100*a)/100",
	"atan":  "; for two write atan2(a, b)",
}

// takesAxis reports whether a call looks like NumPy's or MATLAB's sum(x, 1), or R's sum(x, y).
func takesAxis(name string, second ast.Node, operands []value) bool {
	switch name {
	case "sum", "count", "all", "any", "none":
		return ast.Find(second, func(n ast.Node) bool { _, ok := n.(*ast.PointerNode); return ok }) == nil
	case "mean", "prod":
		return len(operands) > 1 && operands[0].vector() && !operands[1].vector()
	}
	return false
}

func (c *compiler) unknownFunction(at ast.Node, name string) value {
	if v, ok := c.names[name]; ok && v.vector() {
		return c.failf(at, "%s is a vector, not a function; its first entry is %[1]s[0]", name)
	} else if ok {
		return c.failf(at, "%s is a number, not a function; to multiply write %[1]s * (...)", name)
	}
	return c.failf(at, "unknown function %s; %s", name, cmp.Or(functionMend(name), suggest.Hint(name, functionNames())))
}

// normal is a function of the normal distribution, with a mean and a standard deviation.
func (c *compiler) normal(at ast.Node, op *operation, args []value) value {
	mean, sd := args[1], c.apply(at, positive, args[2])
	if op == normalQuantile {
		return c.apply(at, add, mean, c.apply(at, multiply, sd, c.apply(at, op, args[0])))
	}
	v := c.apply(at, op, c.apply(at, divide, c.apply(at, subtract, args[0], mean), sd))
	if op == normalPDF {
		return c.apply(at, divide, v, sd)
	}
	return v
}

func (c *compiler) each(args []ast.Node) []value {
	values := make([]value, len(args))
	for i, arg := range args {
		values[i] = c.compile(arg)
	}
	return values
}

// operands returns what an aggregate runs over: the entries of f(vector), the
// mapped entries of f(vector, # ...), or the arguments of f(a, b, ...).
func (c *compiler) operands(args []ast.Node) []value {
	if len(args) == 1 {
		return c.entries(args[0])
	}
	if _, ok := args[1].(*ast.PredicateNode); !ok {
		return c.each(args)
	}
	items := c.entries(args[0])
	return c.vectorOf(args[0], len(items), func(i int) value { return c.atEntry(args[1], items, i) }).items
}

func (c *compiler) atEntry(body ast.Node, items []value, i int) value {
	defer c.bind("#", items[i])()
	defer c.bind("#index", c.number(float64(i)))()
	return c.compile(body)
}

func (c *compiler) aggregate(at ast.Node, name string, items []value) value {
	if len(items) == 0 && (name == "mean" || name == "min" || name == "max") {
		return c.failf(at, "an empty vector has no %s", name)
	}
	vector, zero, one := value{items: items}, c.number(0), c.number(1)
	switch name {
	case "map":
		return vector
	case "len":
		return c.number(float64(len(items)))
	case "sum":
		return c.combine(at, add, zero, items)
	case "mean":
		return c.apply(at, divide, c.combine(at, add, zero, items), c.number(float64(len(items))))
	case "prod":
		return c.combine(at, multiply, one, items)
	case "norm":
		return c.apply(at, sqrt, c.combine(at, add, zero, c.apply(at, multiply, vector, vector).items))
	case "min":
		return c.combine(at, least, zero, items)
	case "max":
		return c.combine(at, greatest, zero, items)
	case "count":
		return c.combine(at, add, zero, c.truth(at, vector).items)
	case "all":
		return c.combine(at, least, one, c.truth(at, vector).items)
	case "any":
		return c.combine(at, greatest, zero, c.truth(at, vector).items)
	}
	return c.combine(at, least, one, c.not(at, vector).items) // none
}

// combine applies op from left to right.
func (c *compiler) combine(at ast.Node, op *operation, empty value, items []value) value {
	if len(items) == 0 {
		return empty
	}
	result := items[0]
	for _, item := range items[1:] {
		result = c.apply(at, op, result, item)
	}
	return result
}

// reduce is reduce(vector, body) or reduce(vector, body, initial).
func (c *compiler) reduce(args []ast.Node) value {
	items := c.entries(args[0])
	var result value
	first := 0
	switch {
	case len(args) == 3:
		result = c.compile(args[2])
	case len(items) == 0:
		return c.failf(args[0], "an empty vector cannot be reduced without an initial value")
	default:
		result, first = items[0], 1
	}
	for i := first; i < len(items); i++ {
		unbind := c.bind("#acc", result)
		result = c.atEntry(args[1], items, i)
		unbind()
	}
	return result
}
