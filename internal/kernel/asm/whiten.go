package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const whitenGroup = 4

// A whitening solves one component's system for z alone.
type whitening struct {
	*function
	coef                    *stream
	scaled, ridge, z, first rows
	solved                  reg.Register
	terms                   [termRows]operand // in registers where there are enough
}

func whiten(target isa) {
	f := target.declare("whiten", solverSignature, 2)
	f.passes(func() {
		t, x, ridge := f.load(f.row("q.Time")), f.slice("q.X"), f.slice("s.Z")
		inverse := f.div(f.constant(1), t)
		f.store(ridge, inverse)
		ridge.advance(1)
		f.repeat("row", length("q.X"), 1, func() {
			f.store(ridge, f.mul(inverse, x))
			advanceAll(1, x, ridge)
		})
		f.store(ridge, f.mul(f.sub(f.constant(1), t), inverse))

		w := whitening{function: f, coef: f.stream("coef"), ridge: ridge, z: f.slice("s.U")}
		f.eachTerm(w.component)
	})
	RET()
}

func (w *whitening) component(terms rows) {
	w.scaled, w.first, w.solved = w.slice("s.Z").plus(1), w.z.cursor(), GP64()
	XORQ(w.solved, w.solved)
	for n := range w.terms {
		if w.terms[n] = terms.plus(n); w.wide() {
			w.terms[n] = w.each(func(int, Op) {})
		}
	}
	w.store(w.terms[termSquare], w.constant(0))
	w.store(w.terms[termExponent], w.coef.next())
	w.store(w.terms[termFactor], w.coef.next())
	w.coef.sync()

	left := length("q.X")
	byBit := func(bit U32, set, unset func()) {
		TESTQ(bit, left)
		w.either(JZ, set, unset)
	}
	head := func(size int) func() { return func() { w.group(size, false) } }
	byBit(1, func() { byBit(2, head(3), head(1)) }, func() { byBit(2, head(2), head(4)) })
	SUBQ(w.solved, left)
	w.repeat("group", left, whitenGroup, func() { w.group(whitenGroup, true) })
	for n := 0; n < termRows && w.wide(); n++ {
		w.store(terms.plus(n), w.terms[n])
	}
}

// group solves the next rows.
func (w *whitening) group(size int, afterOthers bool) {
	sums := make([]pack, size)
	for i := range sums {
		sums[i] = w.sub(w.load(w.scaled.plus(i)), w.coef.next())
	}
	if afterOthers {
		column := w.first.cursor()
		w.coef.sync()
		w.repeat("column", w.solved, 1, func() {
			w.eliminate(sums, w.load(column))
			w.coef.sync()
			column.advance(1)
		})
	}
	for pair := 0; pair < size; pair += 2 {
		for n, inverse := range w.invert(min(2, size-pair)) {
			z := w.mul(sums[pair+n], inverse)
			w.store(w.z.plus(pair+n), z)
			w.modify(w.terms[termSquare], func(square pack) { w.addProduct(square, z, z) })
			w.eliminate(sums[pair+n+1:], z)
		}
	}
	w.modify(w.terms[termFactor], func(factor pack) {
		power := w.normalize(factor)
		w.modify(w.terms[termExponent], func(exponent pack) { w.into(exponent, w.vadd, exponent, power) })
	})
	w.coef.sync()
	advanceAll(size, w.scaled, w.z)
	ADDQ(U8(size), w.solved)
}

func (w *whitening) eliminate(sums []pack, z pack) {
	for _, sum := range sums {
		w.subProduct(sum, w.coef.next(), z)
	}
}

// invert returns the inverses of one or two diagonal entries, and takes them into the factor.
func (w *whitening) invert(count int) []pack {
	entries := []splat{w.coef.next()}
	if count == 2 {
		entries = append(entries, w.coef.next())
	}
	inverses := make([]pack, count)
	w.sliced(func(g *function, part func(operand) operand) {
		first := g.add(entries[0], part(w.ridge))
		product, second := first, pack(nil)
		if count == 2 {
			second = g.add(entries[1], part(w.ridge))
			product = g.mul(first, second)
		}
		product = g.div(g.constant(1), product)
		g.modify(part(w.terms[termFactor]), func(factor pack) { g.into(factor, g.vmul, factor, product) })
		if count == 2 {
			inverses[1] = append(inverses[1], g.mul(product, first)...)
			product = g.mul(product, second)
		}
		inverses[0] = append(inverses[0], product...)
	})
	return inverses
}
