// Command asm writes the vector kernels. Each follows its twin in the parent
// package operation for operation, so that all versions give the same bits.
//
// The kernels are written once, in avo's x86 instructions. For arm64 they are
// laid out for 128-bit registers, and neon.go then rewrites each instruction.
package main

import (
	"flag"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
)

func main() {
	arm64 := flag.Bool("arm64", false, "write the NEON kernels, not those for amd64")
	flag.Parse()
	ConstraintExpr("!purego")
	pass.Compile = pass.Concat(pass.FunctionPass(coalesce), pass.Compile, pass.FunctionPass(dropSelfCopies))
	if *arm64 {
		pass.Compile = pass.Concat(pass.Compile, pass.FunctionPass(toNEON))
	}
	for _, precision := range []precision{double(), single()} {
		if *arm64 {
			kernels(isa{precision, "NEON", 16, XMM})
		} else {
			kernels(isa{precision, "AVX512", 64, ZMM})
			kernels(isa{precision, "AVX2", 32, YMM})
		}
	}
	Generate()
}

func kernels(target isa) {
	shift(target)
	diagonal(target)
	triangular(target)
	dot(target)
	log1p(target)
	blend(target)
	stage(target)
	measure(target)
	advance(target)
	if target.size < 8 {
		whiten(target)
		return
	}
	product(target)
	substitute(target)
	elementwise(target, "exp", (*function).exp)
	elementwise(target, "log", (*function).log)
	vectors(target)
	condition(target)
	cumulate(target)
	refine(target)
}
