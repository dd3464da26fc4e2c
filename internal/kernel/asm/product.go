package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const tileRows, tileCols = 8, 16

// product covers the tile in as few parts as the registers allow.
func product(target isa) {
	f := target.declare("product", "(c []T, stride int, a []T, down, across int, b []T)", 2)
	height := tileRows / 2
	if f.wide() {
		f.width, height = tileCols*f.size/f.bytes, tileRows
	}
	for top := 0; top < tileRows; top += height {
		for left := 0; left < tileCols*f.size; left += f.width * f.bytes {
			f.productPart(top, height, left)
		}
	}
	VZEROUPPER()
	RET()
}

// productPart handles some rows of the tile, from a byte offset within them.
func (f *function) productPart(top, height, left int) {
	inBytes := func(param string) reg.Register {
		n := Load(Param(param), GP64())
		SHLQ(U8(3), n)
		return n
	}
	// eachLine runs body with a pointer to each of the part's rows in a matrix.
	eachLine := func(matrix, stride string, body func(i int, line reg.Register)) {
		line, step := Load(Param(matrix).Base(), GP64()), inBytes(stride)
		for i := range top + height {
			if i > 0 {
				ADDQ(step, line)
			}
			if i >= top {
				body(i-top, line)
			}
		}
	}
	part := func(line reg.Register) rows {
		return rows{base: line, offset: left, bytes: f.bytes, rowBytes: tileCols * f.size}
	}
	sums, lines := make([]pack, height), make([]reg.Register, height)
	eachLine("c", "stride", func(i int, line reg.Register) { sums[i] = f.load(part(line)) })
	eachLine("a", "down", func(i int, line reg.Register) { lines[i] = clone(line) })
	b, across, column := part(Load(Param("b").Base(), GP64())), inBytes("across"), GP64()
	XORQ(column, column)
	f.repeat("column", length("b"), tileCols, func() {
		values := f.load(b)
		for i, sum := range sums {
			f.addProduct(sum, f.broadcast(Mem{Base: lines[i], Index: column, Scale: 1}), values)
		}
		ADDQ(across, column)
		b.advance(1)
	})
	eachLine("c", "stride", func(i int, line reg.Register) { f.store(part(line), sums[i]) })
}

func substitute(target isa) {
	f := target.declare("substitute", "(tile *[128]T, l *[64]T)", 1)
	if f.wide() {
		f.width = tileCols * f.size / f.bytes
	}
	tile := rows{base: Load(Param("tile"), GP64()), bytes: f.bytes, rowBytes: tileCols * f.size}
	l, cols := Load(Param("l"), GP64()), GP64()
	entry := func(i, k int) splat { return f.broadcast(Mem{Base: l, Disp: (k*tileRows + i) * f.size}) }
	MOVQ(U32(tileCols), cols)
	f.repeat("part", cols, f.width*f.bytes/f.size, func() {
		var solved []pack
		for i := range tileRows {
			sum := f.load(tile.plus(i))
			for k, z := range solved {
				f.addProduct(sum, entry(i, k), z)
			}
			solved = append(solved, f.mul(sum, entry(i, i)))
			f.store(tile.plus(i), solved[i])
		}
		ADDQ(U32(f.width*f.bytes), tile.base)
	})
	VZEROUPPER()
	RET()
}
