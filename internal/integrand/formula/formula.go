// Package formula evaluates arithmetic expressions at many points at once.
//
// The syntax and the parser are expr-lang's. Its virtual machine boxes every
// number, so the tree is compiled here instead: vectors and loops are unrolled,
// constants are folded, and what is left is a list of steps that each work on a
// block of points.
package formula

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

const (
	// MaxLength is the most bytes that an expression may have.
	MaxLength = 1 << 16
	// maxWork bounds the terms of an expression once its loops are unrolled.
	maxWork = 1 << 21
	// lanes is the number of points that a step works on.
	lanes = 64
)

// A Formula is a compiled expression. It is safe for concurrent use.
type Formula struct {
	dim       int
	steps     []step
	constants map[int]float64 // by register
	outputs   []int           // registers
	registers int
	scratch   sync.Pool

	labels, notes []string
}

// Compile returns the formula that source describes, for points with dim
// coordinates, which may have names. The source may start with "NAME =". An
// error shows where the mistake is.
func Compile(source string, dim int, names ...string) (*Formula, error) {
	name, body := cutName(source)
	switch {
	case strings.TrimSpace(body) == "":
		return nil, errors.New("the expression is empty; write one such as x1^2 + x2")
	case len(source) > MaxLength:
		return nil, fmt.Errorf("the expression has %d bytes, and the limit is %d; write the function as a program instead", len(source), MaxLength)
	case len(names) != 0 && len(names) != dim:
		return nil, fmt.Errorf("there are %d names for %d coordinates", len(names), dim)
	}
	s, tree, err := parse(body)
	if err != nil {
		return nil, locate(source, err, names)
	}
	c := newCompiler(dim, names)
	outputs := c.compile(tree).flatten(nil)
	if len(outputs) == 0 {
		c.failf(tree, "the result is an empty vector")
	}
	if c.checkName(name, outputs); c.err != nil {
		return nil, locate(source, c.err, names)
	}
	f := assemble(c.terms, outputs, dim)
	f.notes = c.notes(f)
	f.labels = c.labels(name, s, tree, len(outputs))
	return f, nil
}

func parse(source string) (script, ast.Node, error) {
	config := conf.CreateNew()
	config.MaxNodes = 0 // the length bounds them
	tree, parseErr := parser.ParseWithConfig(source, config)
	if mistake, ok := errors.AsType[*file.Error](parseErr); ok {
		if mistake.Message == "unexpected token EOF" {
			mistake.From, mistake.Message = len(source), "the expression ends too soon"
		}
		// A // hides the rest of its line, such as a closing parenthesis.
		if mistake.Message += syntaxMend(source); !strings.Contains(source, "//") {
			return script{}, nil, parseErr
		}
	}
	s, err := scan(source)
	if err == nil {
		err = s.checkHabits()
	}
	if err := cmp.Or(err, parseErr); err != nil {
		return script{}, nil, err
	}
	return s, tree.Node, nil
}

// Labels describes each output, by its name or else by its text.
func (f *Formula) Labels() []string { return f.labels }

// Notes points out what is valid, but may not be what a user of another language meant.
func (f *Formula) Notes() []string { return f.notes }

// Outputs returns the number of values at each point.
func (f *Formula) Outputs() int { return len(f.outputs) }

// Evaluate writes output k at point i of x to dst[i*stride+k].
func (f *Formula) Evaluate(dst []float64, stride int, x []float64) {
	registers := f.borrow()
	defer f.scratch.Put(registers)
	r := *registers
	for block := range slices.Chunk(x, lanes*f.dim) {
		n := len(block) / f.dim
		for _, s := range f.steps {
			if s.op.kernel == nil {
				for i := range n {
					r[s.dst][i] = block[i*f.dim+s.args[0]]
				}
				continue
			}
			s.op.kernel(r[s.dst][:n], &r[s.args[0]], &r[s.args[1]], &r[s.args[2]])
		}
		for k, register := range f.outputs {
			for i, v := range r[register][:n] {
				dst[i*stride+k] = v
			}
		}
		dst = dst[min(n*stride, len(dst)):]
	}
}

func (f *Formula) borrow() *[]column {
	if registers, ok := f.scratch.Get().(*[]column); ok {
		return registers
	}
	registers := make([]column, f.registers)
	for register, constant := range f.constants {
		for i := range lanes {
			registers[register][i] = constant
		}
	}
	return &registers
}

// locate words a mistake with its position and the text around it.
func locate(source string, err error, names []string) error {
	var mistake *file.Error
	if !errors.As(err, &mistake) {
		return err
	}
	const margin = 40
	text := []rune(source)
	at, message := min(mistake.From, len(text)), mistake.Message
	for _, name := range names {
		if quoted := quote(name); quoted != name && unquoted(source, name) {
			message += "; the coordinate " + name + " is written " + quoted
			break
		}
	}
	before, after := string(text[max(0, at-margin):at]), string(text[at:min(len(text), at+margin)])
	if at > margin {
		before = "..." + before
	}
	if at+margin < len(text) {
		after += "..."
	}
	flat := strings.NewReplacer("\n", " ", "\r", " ", "\t", " ")
	return fmt.Errorf("at character %d: %s\n  %s\n  %*s", at+1, message, flat.Replace(before+after), len([]rune(before))+1, "^")
}

// unquoted reports whether source has name as a whole word, outside quotes.
func unquoted(source, name string) bool {
	const edge = "[^\\pL\\d_`\"']"
	found, _ := regexp.MatchString("(^|"+edge+")"+regexp.QuoteMeta(name)+"($|"+edge+")", source)
	return found
}
