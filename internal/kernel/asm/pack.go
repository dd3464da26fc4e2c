package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// An operand has one vector for each of a function's width. Only an
// instruction's second source may be in memory.
type operand interface{ at(i int) Op }

// A pack is an operand in registers.
type pack []Op

func (p pack) at(i int) Op { return p[i] }

// A splat is one number in all lanes.
type splat struct{ reg.VecVirtual }

func (s splat) at(int) Op { return s.VecVirtual }

func (f *function) broadcast(m Op) splat {
	s := splat{f.register()}
	if f.neon() && f.size == 8 {
		VMOVDDUP(m, s.VecVirtual) // x86's name for it at this width
	} else {
		f.vbroadcast(m, s.VecVirtual)
	}
	return s
}

// literals holds the data symbols written so far.
var literals = map[uint64]Mem{}

// literal relies on the low half of a word coming first, for single precision.
func (f *function) literal(b uint64) Mem {
	if _, ok := literals[b]; !ok {
		literals[b] = ConstData(fmt.Sprintf("c%016x", b), U64(b))
	}
	return literals[b]
}

func (f *function) bits(b uint64) splat { return f.broadcast(f.literal(b)) }

func (f *function) constant(v float64) splat { return f.bits(f.toBits(v)) }

func (f *function) scalar(param string) splat {
	basic, err := Param(param).Resolve()
	if err != nil {
		panic(err)
	}
	return f.broadcast(basic.Addr)
}

// each makes a pack, of which emit sets vector i.
func (f *function) each(emit func(i int, dst Op)) pack {
	p := make(pack, f.width)
	for i := range p {
		p[i] = f.register()
		emit(i, p[i])
	}
	return p
}

func (f *function) load(a operand) pack {
	return f.each(func(i int, dst Op) { f.vmov(a.at(i), dst) })
}

func (f *function) store(dst, a operand) {
	for i := range f.width {
		f.vmov(a.at(i), dst.at(i))
	}
}

func (f *function) op(do instruction, a, b operand) pack {
	return f.each(func(i int, dst Op) { do(b.at(i), a.at(i), dst) })
}

// into is op with a destination that exists, which fused instructions also read.
func (f *function) into(dst pack, do instruction, a, b operand) {
	for i := range dst {
		do(b.at(i), a.at(i), dst[i])
	}
}

func (f *function) add(a, b operand) pack { return f.op(f.vadd, a, b) }
func (f *function) sub(a, b operand) pack { return f.op(f.vsub, a, b) }
func (f *function) mul(a, b operand) pack { return f.op(f.vmul, a, b) }
func (f *function) div(a, b operand) pack { return f.op(f.vdiv, a, b) }
func (f *function) max(a, b operand) pack { return f.op(f.vmax, a, b) }
func (f *function) min(a, b operand) pack { return f.op(f.vmin, a, b) }
func (f *function) and(a, b operand) pack { return f.op(VANDPD, a, b) }
func (f *function) or(a, b operand) pack  { return f.op(VORPD, a, b) }
func (f *function) abs(a operand) pack    { return f.and(f.bits(1<<(8*f.size-1)-1), a) }

// addProduct adds a*b to acc, with one rounding.
func (f *function) addProduct(acc pack, a, b operand) { f.into(acc, f.vfmadd231, a, b) }

// subProduct takes a*b from acc, with one rounding.
func (f *function) subProduct(acc pack, a, b operand) { f.into(acc, f.vfnmadd231, a, b) }

// scaleAdd replaces acc by acc*a + b, with one rounding.
// NEON can only add to a register, so there acc moves to new ones: a loop cannot carry it.
func (f *function) scaleAdd(acc pack, a, b operand) {
	if !f.neon() {
		f.into(acc, f.vfmadd213, a, b)
		return
	}
	for i := range acc {
		sum := f.register()
		f.vmov(b.at(i), sum)
		f.vfmadd231(a.at(i), acc[i], sum)
		acc[i] = sum
	}
}

func (f *function) shiftLeft(a operand, n uint8) pack {
	return f.each(func(i int, dst Op) { f.vpsll(U8(n), a.at(i), dst) })
}

func (f *function) shiftRight(a operand, n uint8) pack {
	return f.each(func(i int, dst Op) { f.vpsrl(U8(n), a.at(i), dst) })
}

// upwardsQuietly is a mode of rounding.
const upwardsQuietly = U8(10)

func (f *function) ceil(a operand) pack {
	return f.each(func(i int, dst Op) {
		if f.wide() {
			f.vrndscale(upwardsQuietly, a.at(i), dst)
		} else {
			f.vround(upwardsQuietly, a.at(i), dst)
		}
	})
}

// Predicates of a comparison that are false for NaN.
const (
	equal  = U8(0x00)
	atMost = U8(0x12)
)

// compare returns a mask, which lives in mask registers under AVX-512.
func (f *function) compare(a operand, predicate U8, b operand) pack {
	mask := make(pack, f.width)
	for i := range mask {
		if mask[i] = f.register(); f.wide() {
			mask[i] = K()
		}
		f.vcmp(predicate, b.at(i), a.at(i), mask[i])
	}
	return mask
}

// choose returns yes where mask is set, and otherwise no.
func (f *function) choose(mask pack, yes, no operand) pack {
	return f.each(func(i int, dst Op) {
		if f.wide() {
			f.vmov(no.at(i), dst)
			f.vmov(yes.at(i), mask[i], dst)
		} else {
			f.vblendv(mask[i], yes.at(i), no.at(i), dst)
		}
	})
}

// collect rotates mask's bits into dst. After a whole row, lane i is bit i.
func (f *function) collect(dst reg.Register, mask pack) {
	for _, m := range mask {
		lanes := GP32()
		if f.wide() {
			f.kmov(m, lanes)
		} else {
			f.vmovmsk(m, lanes)
		}
		ORL(lanes, dst)
		RORL(U8(f.bytes/f.size), dst)
	}
}

// sliced emits body for one vector at a time, to spare registers. Body works
// through a narrower function, and part narrows an operand to match.
func (f *function) sliced(body func(g *function, part func(operand) operand)) {
	g := &function{isa: f.isa, width: 1}
	for lo := range f.width {
		body(g, func(a operand) operand {
			if r, ok := a.(rows); ok {
				r.offset += lo * f.bytes
				return r
			}
			if p, ok := a.(pack); ok {
				return p[lo : lo+1]
			}
			return a
		})
	}
}

// modify lets change work on a in registers, wherever a lives.
func (f *function) modify(a operand, change func(pack)) {
	if p, ok := a.(pack); ok {
		change(p)
		return
	}
	p := f.load(a)
	change(p)
	f.store(a, p)
}
