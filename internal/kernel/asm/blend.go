package main

import (
	"math"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// eachTerm runs body on the terms of each component.
func (f *function) eachTerm(body func(terms rows)) {
	terms := f.slice("s.Terms")
	f.repeat("component", length("s.Terms"), termRows, func() {
		body(terms)
		terms.advance(termRows)
	})
}

// eachRow replaces each row of a slice by what body returns.
func (f *function) eachRow(param string, body func(row rows) operand) {
	row := f.slice(param)
	f.repeat("row", length(param), 1, func() {
		f.store(row, body(row))
		row.advance(1)
	})
}

func (f *function) test(flag string) { CMPB(Load(Param(flag), GP8()), U8(0)) }

func log1p(target isa) {
	f := target.declare("log1p", "(s *Scratch, scale T)", 2)
	f.passes(func() {
		f.eachTerm(func(terms rows) {
			square := terms.plus(termSquare)
			f.store(square, f.log2OnePlus(f.mul(f.scalar("scale"), square)))
		})
	})
	RET()
}

// weigh is the first half of a pass of blend.
func (f *function) weigh() {
	top, sum := f.row("s.Top"), f.row("s.Sum")
	slope, peak := f.scalar("slope"), f.load(f.constant(math.Inf(-1)))
	f.eachTerm(func(terms rows) {
		logit := f.load(terms.plus(termExponent))
		f.addProduct(logit, slope, terms.plus(termSquare))
		f.store(terms.plus(termExponent), logit)
		f.into(peak, f.vmax, logit, peak)
	})
	f.test("first")
	f.either(JE, func() { f.store(top, peak) }, func() {
		higher := f.max(peak, top)
		gap := f.sub(f.load(top), higher)
		f.store(top, higher)
		f.store(f.row("s.Keep"), f.scaledExp2(f.constant(1), gap))
	})

	terms, left := f.slice("s.Terms"), length("s.Terms")
	share := func(count int) pack {
		g := &function{isa: f.isa, width: count * f.width}
		term := func(n int) operand { return repeated{terms.plus(n), f.width, termRows} }
		shares := g.scaledExp2(term(termFactor), g.sub(g.load(term(termExponent)), repeated{top, f.width, 0}))
		g.store(term(termFactor), shares)
		terms.advance(count * termRows)
		return shares
	}
	var total pack
	if f.wide() {
		total = f.zero()
		add := func(shares pack) {
			for one := range slices.Chunk(shares, f.width) {
				f.into(total, f.vadd, total, one)
			}
		}
		// Two components at once hide the latency of the polynomial.
		f.repeat("two", left, 2*termRows, func() { add(share(2)) })
		TESTQ(U32(1), left)
		f.unless(JZ, func() { add(share(1)) })
	} else {
		// The polynomial leaves no registers for the total.
		f.repeat("component", left, termRows, func() { share(1) })
		total = f.zero()
		f.eachTerm(func(terms rows) { f.into(total, f.vadd, total, terms.plus(termFactor)) })
	}
	f.test("first")
	f.unless(JNE, func() { f.addProduct(total, f.load(f.row("s.Keep")), sum) })
	f.store(sum, total)
}

func blend(target isa) {
	f := target.declare("blend", "(s *Scratch, q *Query, slope T, first, last, whitened bool)", 4)
	f.passes(func() {
		f.weigh()
		x, v, u, keep := f.slice("q.X"), f.slice("q.V"), f.slice("s.U"), f.row("s.Keep")
		stride := f.rowsToBytes(length("q.V"))
		inverse := f.zero()
		f.test("last")
		f.unless(JE, func() { f.into(inverse, f.vdiv, f.constant(1), f.row("s.Sum")) })
		coordinates := func(count int) {
			totals := make([]pack, count)
			for r := range totals {
				totals[r] = f.zero()
			}
			// addProducts adds a times each of the rows from b to its total.
			addProducts := func(a, b rows) {
				f.sliced(func(g *function, part func(operand) operand) {
					factor := g.load(part(a))
					for r, total := range totals {
						g.addProduct(part(total).(pack), factor, part(b.plus(r)))
					}
				})
			}
			velocity := u.cursor()
			f.eachTerm(func(terms rows) {
				addProducts(terms.plus(termFactor), velocity)
				ADDQ(stride, velocity.base)
			})
			f.test("first")
			f.unless(JNE, func() { addProducts(keep, v) })
			f.test("last")
			f.unless(JE, func() {
				for _, total := range totals {
					f.into(total, f.vmul, total, inverse)
				}
				f.test("whitened")
				f.unless(JE, func() {
					inverseTime := f.slice("s.Z")
					f.sliced(func(g *function, part func(operand) operand) {
						for r, total := range totals {
							g.into(part(total).(pack), g.vmul, g.sub(g.load(part(x.plus(r))), part(total)), part(inverseTime))
						}
					})
				})
			})
			for r, total := range totals {
				f.store(v.plus(r), total)
			}
			advanceAll(count, x, v, u)
		}
		f.repeat("pair", length("q.V"), 2, func() { coordinates(2) })
		TESTQ(U32(1), length("q.V"))
		f.unless(JZ, func() { coordinates(1) })
	})
	RET()
}
