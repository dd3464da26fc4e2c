package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
)

const (
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High

	expTerms, logTerms = 14, 10 // in the parent package's tables
)

// elementwise writes a kernel that applies a function to rows.
func elementwise(target isa, name string, apply func(*function, pack) pack) {
	f := target.declare(name, "(dst, x []Row)", 2)
	f.passes(func() {
		x, dst := f.slice("x"), f.slice("dst")
		f.repeat("row", length("x"), 1, func() {
			f.store(dst, apply(f, f.load(x)))
			advanceAll(1, x, dst)
		})
	})
	RET()
}

func (f *function) exp(x pack) pack {
	x = f.min(f.constant(710), f.max(f.constant(-746), x))
	rounder := f.constant(0x1.8p52)
	k := f.load(rounder)
	f.addProduct(k, x, f.constant(math.Log2E))
	k = f.sub(k, rounder)
	f.subProduct(x, k, f.constant(ln2High))
	f.subProduct(x, k, f.constant(ln2Low))
	p := f.polynomial("exp", expTerms, x)
	half := f.load(rounder)
	f.addProduct(half, k, f.constant(0.5))
	power := func(whole pack) pack { return f.op(f.vpadd, f.shiftLeft(whole, f.fractionBits), f.constant(1)) }
	p = f.mul(p, power(half))
	return f.mul(p, power(f.add(f.sub(k, f.sub(half, rounder)), rounder)))
}

func (f *function) log(x pack) pack {
	tiny := f.compare(x, atMost, f.constant(0x1p-1022))
	scaled := f.mul(x, f.choose(tiny, f.constant(0x1p54), f.constant(1)))
	offset := f.choose(tiny, f.constant(1023+54), f.constant(1023))
	power := f.and(f.op(f.vpadd, scaled, f.bits(f.toBits(1)-f.toBits(1/math.Sqrt2))), f.constant(math.Inf(1)))
	k := f.sub(f.exponentField(power, 0), offset)
	y := f.sub(f.op(f.vpadd, f.op(f.vpsub, scaled, power), f.constant(1)), f.constant(1))
	s := f.div(y, f.add(y, f.constant(2)))
	square := f.mul(s, s)
	series, rest := f.polynomial("log", logTerms, square), f.load(y)
	f.subProduct(rest, square, series)
	f.subProduct(y, s, rest)
	f.addProduct(y, k, f.constant(ln2Low))
	f.addProduct(y, k, f.constant(ln2High))

	y = f.choose(f.compare(x, atMost, f.constant(math.MaxFloat64)), y, x)
	y = f.choose(f.compare(x, atMost, f.constant(0)), f.constant(math.NaN()), y)
	return f.choose(f.compare(x, equal, f.constant(0)), f.constant(math.Inf(-1)), y)
}
