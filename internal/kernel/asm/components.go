package main

import (
	. "github.com/mmcloughlin/avo/build"
)

// The rows of one component's terms.
const (
	termSquare = iota
	termExponent
	termFactor
	termRows
)

const solverSignature = "(s *Scratch, q *Query, coef []T)"

func (f *function) zero() pack { return f.load(f.constant(0)) }

func shift(target isa) {
	f := target.declare("shift", solverSignature, 4)
	f.passes(func() {
		coef, u, t := f.stream("coef"), f.slice("s.U"), f.load(f.row("q.Time"))
		f.eachTerm(func(terms rows) {
			f.store(terms.plus(termExponent), coef.next())
			f.store(terms.plus(termFactor), coef.next())
			coef.sync()
			x, z, square := f.slice("q.X"), f.slice("s.Z"), f.zero()
			f.repeat("row", length("q.X"), 1, func() {
				offset, centre := f.load(x), coef.next()
				f.subProduct(offset, t, centre)
				f.store(u, centre)
				f.addProduct(square, offset, offset)
				f.store(z, offset)
				coef.sync()
				advanceAll(1, x, z, u)
			})
			f.store(terms.plus(termSquare), square)
		})
	})
	RET()
}

func dot(target isa) {
	f := target.declare("dot", "(dst *Row, x []Row, coef []T)", 8)
	f.passes(func() {
		x, coef, sum := f.slice("x"), f.stream("coef"), f.zero()
		f.repeat("row", length("coef"), 1, func() {
			f.addProduct(sum, coef.next(), x)
			coef.sync()
			x.advance(1)
		})
		f.store(f.row("dst"), sum)
	})
	RET()
}
