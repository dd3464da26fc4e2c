package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// eachSlope runs body for each coordinate, with the weighted sum of its slopes.
func (f *function) eachSlope(body func(slope pack, x, y rows)) {
	x, y, k := f.slice("b.X"), f.slice("b.Y"), f.slice("b.K")
	stride := f.rowsToBytes(length("b.X"))
	f.repeat("row", length("b.X"), 1, func() {
		weights, stage, slope := f.stream("weights"), k.cursor(), f.zero()
		f.repeat("stage", length("weights"), 1, func() {
			f.addProduct(slope, weights.next(), stage)
			weights.sync()
			ADDQ(stride, stage.base)
		})
		body(slope, x, y)
		advanceAll(1, x, y, k)
	})
}

func stage(target isa) {
	f := target.declare("stage", "(b *Block, weights []T, c T)", 4)
	f.passes(func() {
		h, at := f.load(f.row("b.Step")), f.load(f.row("b.Time"))
		f.addProduct(at, h, f.scalar("c"))
		f.store(f.row("b.At"), at)
		f.eachSlope(func(slope pack, x, y rows) {
			f.scaleAdd(slope, h, x)
			f.store(y, slope)
		})
	})
	RET()
}

func measure(target isa) {
	f := target.declare("measure", "(norm *Row, b *Block, weights []T)", 2)
	f.passes(func() {
		norm := f.zero()
		f.eachSlope(func(slope pack, x, y rows) {
			relative := f.div(slope, f.add(f.max(f.abs(x), f.abs(y)), f.constant(1)))
			f.addProduct(norm, relative, relative)
		})
		f.store(f.row("norm"), norm)
	})
	RET()
}

// The fields of a Control, in order.
const (
	controlEnd = iota
	controlScale
	controlSafety
	controlGain
	controlMinGrowth
	controlMaxGrowth
	controlCap
	controlCapSlope
	controlTrend
	controlTrusted
)

func advance(target isa) {
	f := target.declare("advance", "(b *Block, control *[10]T) uint32", 2)
	done := GP32()
	XORL(done, done)
	f.passes(func() {
		control := Load(Param("control"), GP64())
		get := func(field int) splat { return f.broadcast(Mem{Base: control, Disp: f.size * field}) }
		t, h := f.row("b.Time"), f.row("b.Step")

		step := f.load(h)
		reached := f.choose(f.compare(step, equal, f.sub(get(controlEnd), t)), get(controlEnd), f.add(step, t))
		square := f.mul(f.mul(f.mul(step, step), f.row("b.Norm")), get(controlScale))
		accepted := f.compare(square, atMost, f.constant(1))
		f.store(t, f.choose(accepted, reached, f.load(t)))

		growth := f.roughLog2(square)
		f.scaleAdd(growth, get(controlGain), get(controlSafety))
		growth = f.min(f.max(growth, get(controlMinGrowth)), get(controlMaxGrowth))

		for _, pair := range [][2]string{{"b.X", "b.Y"}, {"b.FirstK", "b.LastK"}} {
			next := f.slice(pair[1])
			f.eachRow(pair[0], func(old rows) operand {
				defer next.advance(1)
				return f.choose(accepted, next, f.load(old))
			})
		}

		wanted := f.mul(f.scaledExp2(f.constant(1), growth), f.abs(step))
		proposed := f.row("b.Proposed")
		fall := f.sub(f.min(f.div(wanted, proposed), f.constant(1)), f.constant(1))
		f.store(proposed, f.choose(accepted, f.min(wanted, f.mul(f.abs(step), get(controlTrusted))), f.load(proposed)))
		f.scaleAdd(fall, get(controlTrend), f.constant(1))
		wanted = f.choose(accepted, f.mul(wanted, fall), wanted)
		limit := f.load(get(controlCap))
		f.addProduct(limit, get(controlCapSlope), t)
		wanted = f.min(wanted, limit)
		left := f.sub(get(controlEnd), t)
		f.store(h, f.div(left, f.max(f.ceil(f.div(f.abs(left), wanted)), f.constant(1))))
		f.collect(done, f.compare(left, equal, f.constant(0)))
	})
	Store(done, ReturnIndex(0))
	RET()
}
