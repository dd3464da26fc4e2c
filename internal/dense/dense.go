// Package dense is linear algebra and entrywise arithmetic on the vector
// kernels. The matrix functions have the signatures of gonum's blas64 and
// lapack64, and like those they panic if the shapes disagree.
//
// Everything runs on the caller's goroutine, and gives the same bits on every
// CPU, wherever the data lie in memory. To that end a conversion around a
// product keeps the compiler from fusing it with a sum.
package dense

import (
	"unsafe"

	"github.com/tqmc/tqmc/internal/kernel"
)

var kernels = kernel.Available()[0].Dense

const badShape = "dense: the shapes disagree"

// Exp sets dst[i] to the exponential of x[i], to about one unit in the last
// place. The slices have one length, and may be the same.
func Exp(dst, x []float64) { elementwise(kernels.Exp, dst, x) }

// Log sets dst[i] to the natural logarithm of x[i], to about one unit in the
// last place. The slices have one length, and may be the same.
func Log(dst, x []float64) { elementwise(kernels.Log, dst, x) }

func elementwise(apply func(dst, x []kernel.Row[float64]), dst, x []float64) {
	if len(dst) != len(x) {
		panic(badShape)
	}
	apply(asRows(dst), asRows(x))
	if whole := len(x) - len(x)%kernel.Lanes; whole < len(x) {
		w := getWorkspace()
		defer workspaces.Put(w)
		last := w.tile[:kernel.Lanes]
		clear(last[copy(last, x[whole:]):])
		apply(asRows(last), asRows(last))
		copy(dst[whole:], last)
	}
}

// asRows returns the whole rows at the start of x.
func asRows(x []float64) []kernel.Row[float64] {
	if len(x) < kernel.Lanes {
		return nil
	}
	return unsafe.Slice((*kernel.Row[float64])(x), len(x)/kernel.Lanes)
}
