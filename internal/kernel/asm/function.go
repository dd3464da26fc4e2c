package main

import (
	"fmt"
	"regexp"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const lanes = 32

// An isa is a set of vector instructions, at one precision.
type isa struct {
	precision
	name     string
	bytes    int
	register func() reg.VecVirtual
}

func (s isa) wide() bool { return s.bytes == 64 }

func (s isa) neon() bool { return s.bytes == 16 }

// A function is a kernel being written. Its body handles width vectors of each
// row, side by side to hide latency, and is repeated until it has covered the row.
type function struct {
	isa
	width  int
	pass   reg.GPVirtual // byte offset within a row; nil if one pass covers it
	labels int
}

// layouts spells out the kernel package's types. The compiler holds the two
// together, since the stubs fit a Set only if they agree.
var layouts = strings.NewReplacer(
	"Query", "struct{ Time *Row; X, V []Row }",
	"Scratch", "struct{ Top, Sum, Keep *Row; Terms, U, Z []Row }",
	"Search", "struct{ Y, Sign, Target, Low, High, Reach, Slope *Row; Sums []Row }",
	"Block", "struct{ Time, Step, At, Norm, Proposed *Row; X, Y, K, FirstK, LastK []Row }",
)

// declare starts a kernel. AVX-512 has the registers to take a whole row at
// once. AVX2 takes narrowWidth vectors, and NEON, with twice the registers, twice that.
func (s isa) declare(name, signature string, narrowWidth int) *function {
	symbol := name + s.title + s.name
	signature = strings.ReplaceAll(layouts.Replace(signature), "Row", fmt.Sprintf("[%d]T", lanes))
	TEXT(symbol, NOSPLIT, "func"+regexp.MustCompile(`\bT\b`).ReplaceAllString(signature, s.goType))
	Doc(fmt.Sprintf("%s is %s for %s, with %s instructions.", symbol, name, s.goType, s.name))
	Pragma("noescape")
	f := &function{isa: s, width: s.rowBytes() / s.bytes}
	if !s.wide() {
		f.width = min(f.width, narrowWidth*32/s.bytes)
	}
	return f
}

// passes emits body in a loop that covers a row.
func (f *function) passes(body func()) {
	if f.width*f.bytes == f.rowBytes() {
		body()
	} else {
		f.pass = GP64()
		XORQ(f.pass, f.pass)
		again := f.label("pass")
		Label(again)
		body()
		ADDQ(U32(f.width*f.bytes), f.pass)
		CMPQ(f.pass, U32(f.rowBytes()))
		JB(LabelRef(again))
	}
	VZEROUPPER()
}

func (f *function) label(name string) string {
	f.labels++
	return fmt.Sprintf("%s%d", name, f.labels)
}

// repeat emits a loop that runs body once for each whole stride in count.
func (f *function) repeat(name string, count reg.Register, stride int, body func()) {
	left := clone(count)
	again, done := f.label(name), f.label("done")
	SUBQ(U8(stride), left)
	JL(LabelRef(done))
	Label(again)
	body()
	SUBQ(U8(stride), left)
	JGE(LabelRef(again))
	Label(done)
}

// unless emits body, to be jumped over if skip's condition holds.
func (f *function) unless(skip func(Op), body func()) {
	over := f.label("skip")
	skip(LabelRef(over))
	body()
	Label(over)
}

// either emits two bodies, of which the second runs if skip's condition holds.
func (f *function) either(skip func(Op), first, second func()) {
	end := f.label("end")
	f.unless(skip, func() {
		first()
		JMP(LabelRef(end))
	})
	second()
	Label(end)
}

func clone(r reg.Register) reg.GPVirtual {
	c := GP64()
	MOVQ(r, c)
	return c
}

// argument returns a parameter, or for "p.F" a field of the struct that p points at.
func argument(name string) gotypes.Component {
	if param, field, ok := strings.Cut(name, "."); ok {
		return Dereference(Param(param)).Field(field)
	}
	return Param(name)
}

func length(param string) reg.Register { return Load(argument(param).Len(), GP64()) }

func (f *function) rowsToBytes(count reg.Register) reg.Register {
	IMUL3Q(U32(f.rowBytes()), count, count)
	return count
}

// rows points at this pass's part of a row in memory.
type rows struct {
	base            reg.Register
	offset          int
	bytes, rowBytes int
}

func (r rows) at(i int) Op { return Mem{Base: r.base, Disp: r.offset + i*r.bytes} }

func (r rows) plus(n int) rows {
	r.offset += n * r.rowBytes
	return r
}

func (r rows) advance(n int) { ADDQ(U32(n*r.rowBytes), r.base) }

func advanceAll(n int, all ...rows) {
	for _, r := range all {
		r.advance(n)
	}
}

func (r rows) cursor() rows {
	r.base = clone(r.base)
	return r
}

// repeated joins the rows that lie stride apart into one wider operand.
type repeated struct {
	first         rows
	width, stride int
}

func (r repeated) at(i int) Op { return r.first.plus(i / r.width * r.stride).at(i % r.width) }

func (f *function) rowsAt(base reg.Register) rows {
	if f.pass != nil {
		ADDQ(f.pass, base)
	}
	return rows{base: base, bytes: f.bytes, rowBytes: f.rowBytes()}
}

func (f *function) row(param string) rows   { return f.rowsAt(Load(argument(param), GP64())) }
func (f *function) slice(param string) rows { return f.rowsAt(Load(argument(param).Base(), GP64())) }

// A stream reads coefficients in order.
type stream struct {
	f    *function
	base reg.Register
	read int
}

func (f *function) stream(param string) *stream {
	return &stream{f: f, base: Load(argument(param).Base(), GP64())}
}

func (s *stream) next() splat { return s.f.broadcast(s.skip()) }

// skip returns the address of the next coefficient, which holds until sync.
func (s *stream) skip() Mem {
	s.read++
	return Mem{Base: s.base, Disp: s.f.size * (s.read - 1)}
}

// sync moves the pointer past what has been read. It must precede every branch.
func (s *stream) sync() {
	ADDQ(U32(s.f.size*s.read), s.base)
	s.read = 0
}
