// Package kernel holds the inner loops of the flow and of package dense. Most
// work on many points side by side: one point to a lane, one coordinate to a [Row].
//
// Each kernel is written once in Go and, by the program in asm, for AVX-512, for
// AVX2 with FMA and for NEON, in double and in single precision. For one precision
// all four do the same operations in the same order, so they give the same bits. In
// the Go versions a conversion around a product keeps the compiler from fusing
// it with a sum. Scalar code gains nothing from single precision, so there the Go
// versions serve only to test the others.
//
// The assembly checks no bounds: callers must size slices as documented.
package kernel

import "unsafe"

//go:generate go run -C asm . -out ../kernel_amd64.s -stubs ../stubs_amd64.go -pkg kernel
//go:generate go run -C asm . -arm64 -out ../kernel_arm64.s -stubs ../stubs_arm64.go -pkg kernel

// Lanes is the number of points that a kernel handles at once.
const Lanes = 32

// A Row holds one number for each lane.
type Row[T Float] = [Lanes]T

// NewRows returns n rows of zeros that start on a cache line.
func NewRows[T Float](n int) []Row[T] {
	const line = 64
	numbers := make([]T, (n+2)*Lanes)
	skip := -uintptr(unsafe.Pointer(&numbers[0])) % line / unsafe.Sizeof(numbers[0])
	return unsafe.Slice((*Row[T])(numbers[skip:]), n)
}

// Kernels take their rows in structs: for a small mixture, passing each slice on
// its own costs a twentieth more time.
type (
	// A Query asks for the velocities V at the points X.
	Query[T Float] = struct {
		Time *Row[T]
		X, V []Row[T]
	}

	// Scratch is the working space for answering a query, some components at a time.
	Scratch[T Float] = struct {
		Top, Sum, Keep *Row[T]
		Terms          []Row[T] // TermRows for each of the components
		U, Z           []Row[T]
	}

	// A Block is the state of a Runge-Kutta step from X to Y.
	Block[T Float] = struct {
		Time, Step, At, Norm *Row[T]
		Proposed             *Row[T] // the step that the last accepted one called for, or 0
		X, Y                 []Row[T]
		K, FirstK, LastK     []Row[T] // the slopes of all stages, and the two ends of those
	}
)

// A Set is one version of every kernel. The Go versions, of the same names in
// lower case, document them.
type Set[T Float] struct {
	Shift, Diagonal, Triangular Solver[T]

	Dot     func(dst *Row[T], x []Row[T], coef []T)
	Log1p   func(s *Scratch[T], scale T)
	Blend   func(s *Scratch[T], q *Query[T], slope T, first, last, whitened bool)
	Stage   func(b *Block[T], weights []T, c T)
	Measure func(norm *Row[T], b *Block[T], weights []T)
	Advance func(b *Block[T], control *Control[T]) uint32

	// The vector families have this in single precision only.
	Whiten Solver[T]
}

// A Family is the kernels for one kind of instructions.
type Family struct {
	Name      string
	Double    Set[float64]
	Single    *Set[float32] // nil for Go
	Dense     Dense
	Quantiles Quantiles
}

// Available returns the families that this machine can run, fastest first.
func Available() []Family {
	return append(vectorFamilies(), Family{"Go", goSet[float64](), nil, Dense{product, substitute, exp, log, Vectors{difference, times, maximum, addTimes, affine, inner}}, Quantiles{condition, cumulate, refine}})
}

func goSet[T Float]() Set[T] {
	return Set[T]{shift[T], diagonal[T], triangular[T], dot[T], log1p[T], blend[T], stage[T], measure[T], advance[T], whiten[T]}
}
