package main

import . "github.com/mmcloughlin/avo/build"

// vectors writes the kernels for arithmetic on long vectors.
func vectors(target isa) {
	pairwise(target, "difference", func(f *function, _, x, y rows) pack { return f.sub(f.load(x), y) })
	pairwise(target, "times", func(f *function, _, x, y rows) pack { return f.mul(f.load(x), y) })
	pairwise(target, "maximum", func(f *function, _, x, y rows) pack { return f.max(f.load(x), y) })
	pairwise(target, "addTimes", func(f *function, dst, x, y rows) pack {
		sum := f.load(dst)
		f.addProduct(sum, f.load(x), y)
		return sum
	})
	affine(target)
	inner(target)
}

// pairwise writes a kernel that combines the entries of two vectors.
func pairwise(target isa, name string, combine func(f *function, dst, x, y rows) pack) {
	f := target.declare(name, "(dst, x, y []Row)", 4)
	f.passes(func() {
		dst, x, y := f.slice("dst"), f.slice("x"), f.slice("y")
		f.repeat("row", length("x"), 1, func() {
			f.store(dst, combine(f, dst, x, y))
			advanceAll(1, dst, x, y)
		})
	})
	RET()
}

func affine(target isa) {
	f := target.declare("affine", "(dst, x []Row, factor, offset T)", 4)
	f.passes(func() {
		dst, x, factor, offset := f.slice("dst"), f.slice("x"), f.scalar("factor"), f.scalar("offset")
		f.repeat("row", length("x"), 1, func() {
			sum := f.load(offset)
			f.addProduct(sum, factor, x)
			f.store(dst, sum)
			advanceAll(1, dst, x)
		})
	})
	RET()
}

func inner(target isa) {
	f := target.declare("inner", "(sums *Row, x, y []Row)", 4)
	f.passes(func() {
		x, y, sum := f.slice("x"), f.slice("y"), f.zero()
		f.repeat("row", length("x"), 1, func() {
			f.addProduct(sum, f.load(x), y)
			advanceAll(1, x, y)
		})
		f.store(f.row("sums"), sum)
	})
	RET()
}
