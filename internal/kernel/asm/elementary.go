package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func (f *function) polynomial(table string, terms int, x pack) pack {
	coefficient := func(k int) splat { return f.broadcast(NewDataAddr(Symbol{Name: "·" + table + f.title}, f.size*k)) }
	p := f.load(coefficient(terms - 1))
	for k := terms - 2; k >= 0; k-- {
		f.scaleAdd(p, x, coefficient(k))
	}
	return p
}

func (f *function) scaledExp2(factor operand, x pack) pack {
	x = f.max(f.constant(f.exp2Floor), x)
	rounder := f.constant(math.Ldexp(1.5, int(f.fractionBits)))
	whole := f.add(x, rounder)
	fraction := make(pack, f.width)
	for i := range fraction {
		// One vector at a time, as AVX2 has no registers to spare here.
		fraction[i] = f.register()
		f.vsub(rounder.at(i), whole[i], fraction[i])
		f.vsub(fraction[i], x[i], fraction[i])
	}
	scale := f.op(f.vpadd, f.shiftLeft(whole, f.fractionBits), factor)
	return f.mul(f.polynomial("exp2", f.exp2Terms, fraction), scale)
}

// exponentField returns the number in a's leading bits, less bias.
func (f *function) exponentField(a operand, bias float64) pack {
	carrier := math.Ldexp(1, int(f.fractionBits))
	return f.sub(f.or(f.shiftRight(a, f.fractionBits), f.constant(carrier)), f.constant(carrier+bias))
}

// normalize takes the powers of two out of factor, and returns their number.
func (f *function) normalize(factor pack) pack {
	if f.wide() {
		return f.each(func(i int, dst Op) {
			f.vgetexp(factor[i], dst)
			f.vgetmant(U8(0), factor[i], factor[i])
		})
	}
	power := f.and(factor, f.constant(math.Inf(1)))
	f.into(factor, VXORPD, factor, power)
	f.into(factor, VORPD, factor, f.constant(1))
	return f.exponentField(power, f.bias)
}

func (f *function) roughLog2(a pack) pack {
	carrier := math.Ldexp(1, int(f.leadingBits()))
	return f.sub(f.or(f.shiftRight(a, f.leadingBits()), f.constant(carrier)), f.constant(carrier+f.bias))
}

func (f *function) log2OnePlus(w pack) pack {
	one := f.constant(1)
	power := f.and(f.op(f.vpsub, f.add(w, one), f.constant(1/math.Sqrt2)), f.constant(math.Inf(-1)))
	inverse := f.op(f.vpsub, one, power)
	f.scaleAdd(w, inverse, f.sub(inverse, one))
	s := f.div(w, f.add(w, f.constant(2)))
	result := f.exponentField(power, 0)
	f.addProduct(result, s, f.polynomial("log2", f.log2Terms, f.mul(s, s)))
	return result
}
