// Command asm writes the vector kernels. Each follows its twin in the parent
// package operation for operation, so that all versions give the same bits.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	ConstraintExpr("!purego")
	for _, precision := range []precision{double(), single()} {
		for _, target := range []isa{{precision, "AVX512", 64, ZMM}, {precision, "AVX2", 32, YMM}} {
			shift(target)
			diagonal(target)
			triangular(target)
			dot(target)
			log1p(target)
			blend(target)
			stage(target)
			measure(target)
			advance(target)
			if precision.size == 8 {
				product(target)
				substitute(target)
				elementwise(target, "exp", 2, (*function).exp)
				elementwise(target, "log", 2, (*function).log)
				condition(target)
				cumulate(target)
				refine(target)
			}
		}
	}
	Generate()
}
