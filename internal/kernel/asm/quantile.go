package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The rows of one component's moments, and of a search's sums.
const (
	momentMean = iota
	momentSquare
	momentRows
)

const (
	sumBelow = iota
	sumFirst
	sumSecond
	sumThird
	sumRows
)

const (
	tailAboveTerms, tailBelowTerms = 8, 9 // in the parent package's tables

	maxDeviate = 18
	finalStep  = 1e-4
	maxGap     = 100
)

func condition(target isa) {
	f := target.declare("condition", "(s *Scratch, previous *Row, coef []T, known, stride int)", 4)
	f.passes(func() {
		coef, moments, residuals, x := f.stream("coef"), f.slice("s.U"), f.slice("s.Z"), f.row("previous")
		known, stride := Load(Param("known"), GP64()), f.rowsToBytes(Load(Param("stride"), GP64()))
		f.eachTerm(func(terms rows) {
			residual := f.mul(f.sub(f.load(x), moments.plus(momentMean)), coef.next())
			f.modify(terms.plus(termSquare), func(square pack) { f.addProduct(square, residual, residual) })
			f.store(terms.plus(termExponent), coef.next())
			f.store(terms.plus(termFactor), coef.next())
			mean := f.load(coef.next())
			coef.sync()
			TESTQ(known, known)
			f.unless(JZ, func() {
				earlier, count := residuals.cursor(), clone(known)
				SUBQ(U8(1), count)
				f.repeat("residual", count, 1, func() {
					f.addProduct(mean, coef.next(), earlier)
					coef.sync()
					earlier.advance(1)
				})
				f.store(earlier, residual)
				f.addProduct(mean, coef.next(), residual)
				coef.sync()
			})
			square := f.load(coef.next())
			coef.sync()
			f.addProduct(square, mean, mean)
			f.store(moments.plus(momentMean), mean)
			f.store(moments.plus(momentSquare), square)
			moments.advance(momentRows)
			ADDQ(stride, residuals.base)
		})
	})
	RET()
}

func cumulate(target isa) {
	f := target.declare("cumulate", "(r *Search, s *Scratch, coef []T)", 2)
	f.passes(func() {
		coef, moments, y, sign, sums := f.stream("coef"), f.slice("s.U"), f.row("r.Y"), f.row("r.Sign"), f.slice("r.Sums")
		// The sums stay in memory, to leave the registers to the polynomials.
		for n := range sumRows {
			f.store(sums.plus(n), f.constant(0))
		}
		f.eachTerm(func(terms rows) {
			t, weight := f.load(y), terms.plus(termFactor)
			f.subProduct(t, f.load(sign), moments.plus(momentMean))
			t = f.min(f.constant(maxDeviate), f.max(f.constant(-maxDeviate), f.mul(t, coef.next())))
			size := f.abs(t)
			mass := f.div(f.polynomial("tailAbove", tailAboveTerms, size), f.polynomial("tailBelow", tailBelowTerms, size))
			height := f.scaledExp2(weight, f.mul(f.mul(t, t), f.constant(-math.Log2E/2)))
			mass = f.mul(mass, height)
			mass = f.choose(f.compare(t, atMost, f.constant(0)), mass, f.sub(f.load(weight), mass))
			f.store(sums.plus(sumBelow), f.add(mass, sums.plus(sumBelow)))

			relative := coef.next()
			height = f.mul(height, relative)
			f.store(sums.plus(sumFirst), f.add(height, sums.plus(sumFirst)))
			height = f.mul(height, relative)
			f.modify(sums.plus(sumSecond), func(sum pack) { f.subProduct(sum, height, t) })
			hermite := f.load(f.constant(-1))
			f.addProduct(hermite, t, t)
			f.modify(sums.plus(sumThird), func(sum pack) { f.addProduct(sum, f.mul(height, relative), hermite) })
			coef.sync()
			moments.advance(momentRows)
		})
	})
	RET()
}

// householder returns Newton's step h times the factor that raises its order to four.
func (f *function) householder(sums rows, gap, inverse, h pack) pack {
	v1 := f.mul(f.mul(inverse, sums.plus(sumSecond)), h)
	v2 := f.mul(f.mul(f.mul(inverse, sums.plus(sumThird)), h), h)
	bend, twice := f.sub(v1, gap), f.add(gap, gap)
	f.addProduct(twice, v1, f.constant(-3))
	f.addProduct(v2, twice, gap)
	above, below := f.load(f.constant(1)), f.add(bend, f.constant(1))
	f.addProduct(above, bend, f.constant(0.5))
	f.addProduct(below, v2, f.constant(1./6))
	return f.mul(f.min(f.max(f.div(above, below), f.constant(0.25)), f.constant(2)), h)
}

func refine(target isa) {
	f := target.declare("refine", "(r *Search, unit T) uint32", 1)
	if f.wide() {
		f.width = 2
	}
	done := GP32()
	XORL(done, done)
	f.passes(func() {
		sums, y, low, high, reach := f.slice("r.Sums"), f.row("r.Y"), f.row("r.Low"), f.row("r.High"), f.row("r.Reach")
		gap := f.log(f.div(f.load(f.row("r.Target")), sums.plus(sumBelow)))
		inverse := f.div(f.constant(1), sums.plus(sumFirst))
		run := f.mul(f.mul(inverse, sums.plus(sumBelow)), f.constant(math.Sqrt2*math.SqrtPi))
		h := f.mul(gap, run)
		next := f.householder(sums, gap, inverse, h)
		f.scaleAdd(next, f.scalar("unit"), y)

		beyond, here := f.compare(gap, atMost, f.constant(0)), f.load(y)
		f.store(high, f.choose(beyond, here, f.load(high)))
		f.store(low, f.choose(beyond, low, here))
		lo, hi := f.max(f.load(low), f.sub(here, reach)), f.min(f.load(high), f.add(here, reach))
		middle := f.mul(f.add(lo, hi), f.constant(0.5))
		next = f.choose(f.compare(lo, atMost, next), next, middle)
		next = f.choose(f.compare(next, atMost, hi), next, middle)
		next = f.choose(f.compare(gap, atMost, f.constant(maxGap)), next, middle)

		finished, slope := f.compare(f.constant(0), equal, reach), f.row("r.Slope")
		f.store(y, f.choose(finished, here, next))
		f.store(slope, f.choose(finished, slope, f.div(f.constant(1), f.mul(run, f.scalar("unit")))))
		f.store(reach, f.choose(f.compare(f.abs(h), atMost, f.constant(finalStep)), f.constant(0), f.load(reach)))
		f.collect(done, f.compare(f.constant(0), equal, reach))
	})
	Store(done, ReturnIndex(0))
	RET()
}
