package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"testing"
	"unsafe"
)

// A bench hands out rows of random numbers with a guard row after each slice,
// and one number out of alignment if asked.
type bench[T Float] struct {
	rng  *rand.Rand
	free []Row[T]
}

func (b *bench[T]) rows(n int, lo, hi float64) []Row[T] {
	rows := b.free[:n:n]
	b.free = b.free[n+1:]
	for i := range rows {
		copy(rows[i][:], b.numbers(Lanes, lo, hi))
	}
	return rows
}

func (b *bench[T]) row(lo, hi float64) *Row[T] { return &b.rows(1, lo, hi)[0] }

func (b *bench[T]) numbers(n int, lo, hi float64) []T {
	numbers := make([]T, n)
	for i := range numbers {
		numbers[i] = T(lo + (hi-lo)*b.rng.Float64())
	}
	return numbers
}

func (b *bench[T]) solve(solver Solver[T], layOut func([]T, Component) []T, dim, count int) {
	var coef []T
	for range count {
		entries := (&bench[float64]{rng: b.rng}).numbers(dim*(dim+1), -1, 1)
		coef = layOut(coef, Component{b.rng.Float64() - 0.3, entries[dim*dim:], func(i, k int) float64 {
			if i == k {
				return math.Exp(9 * entries[i*dim+k])
			}
			return entries[i*dim+k]
		}})
	}
	solver(b.scratch(dim, count), b.query(dim), coef)
}

func (b *bench[T]) query(dim int) *Query[T] {
	return &Query[T]{Time: b.row(0, 1), X: b.rows(dim, -3, 3), V: b.rows(dim, -1, 1)}
}

func (b *bench[T]) scratch(dim, count int) *Scratch[T] {
	return &Scratch[T]{
		Top: b.row(-9, 0), Sum: b.row(1, 2), Keep: b.row(0, 1),
		Terms: b.rows(count*TermRows, 1, 2), U: b.rows(count*dim, -1, 1), Z: b.rows(dim+WhitenRows, 0, 1),
	}
}

func (b *bench[T]) block(dim, stages int) *Block[T] {
	return &Block[T]{
		Time: b.row(0, 0.9), Step: b.row(-1, 1), At: b.row(0, 1), Norm: b.row(0, 2), Proposed: b.row(0, 0.3),
		X: b.rows(dim, -3, 3), Y: b.rows(dim, -3, 3),
		K: b.rows(stages*dim, -1, 1), FirstK: b.rows(dim, -1, 1), LastK: b.rows(dim, -1, 1),
	}
}

func (b *bench[T]) advance(s Set[T], dim int) {
	block := b.block(dim, 0)
	block.Step = b.row(0, 0.1)
	t, h, norm := block.Time, block.Step, block.Norm
	for l := 0; l < Lanes; l += 1 + b.rng.IntN(4) {
		h[l] = 1 - t[l]
	}
	norm[b.rng.IntN(Lanes)], norm[b.rng.IntN(Lanes)], norm[b.rng.IntN(Lanes)] = T(math.NaN()), T(math.Inf(1)), 0
	idle := b.rng.IntN(Lanes)
	t[idle], h[idle], block.Proposed[idle], block.Proposed[b.rng.IntN(Lanes)] = 1, 0, 0, 0
	control := Control[T]{End: 1, Scale: 20, Safety: -0.1, Gain: -0.1, MinGrowth: -2, MaxGrowth: 2, Cap: 0.1, CapSlope: 1, Trend: 0.6, Trusted: 2}
	done := s.Advance(block, &control)
	copy(b.row(0, 0)[:], []T{T(done >> 16), T(done & 0xffff)})
}

func calls[T Float]() map[string]func(b *bench[T], s Set[T], dim, count int) {
	return map[string]func(b *bench[T], s Set[T], dim, count int){
		"shift":      func(b *bench[T], s Set[T], dim, count int) { b.solve(s.Shift, AppendShift, dim, count) },
		"diagonal":   func(b *bench[T], s Set[T], dim, count int) { b.solve(s.Diagonal, AppendDiagonal, dim, count) },
		"triangular": func(b *bench[T], s Set[T], dim, count int) { b.solve(s.Triangular, AppendTriangular, dim, count) },
		"dot": func(b *bench[T], s Set[T], dim, _ int) {
			s.Dot(b.row(0, 1), b.rows(dim, -1, 1), b.numbers(dim-1, -1, 1))
		},
		"log1p": func(b *bench[T], s Set[T], _, count int) {
			s.Log1p(&Scratch[T]{Terms: b.rows(count*TermRows, 0, 50)}, T(math.Exp(60*b.rng.Float64()-30)))
		},
		"blend": func(b *bench[T], s Set[T], dim, count int) {
			dim-- // a density needs no velocity
			scratch := b.scratch(dim, count)
			scratch.Terms[TermSquare][b.rng.IntN(Lanes)] = T(math.Inf(1))
			scratch.Terms[TermSquare][b.rng.IntN(Lanes)] = T(math.NaN())
			s.Blend(scratch, b.query(dim), -T(math.Exp(8*b.rng.Float64())), b.rng.IntN(2) == 0, b.rng.IntN(2) == 0, b.rng.IntN(2) == 0)
		},
		"stage": func(b *bench[T], s Set[T], dim, count int) {
			s.Stage(b.block(dim, count), b.numbers(count, -1, 1), T(b.rng.Float64()))
		},
		"measure": func(b *bench[T], s Set[T], dim, count int) {
			s.Measure(b.row(0, 1), b.block(dim, count), b.numbers(count, -1, 1))
		},
		"advance": func(b *bench[T], s Set[T], dim, _ int) { b.advance(s, dim) },
	}
}

var whitenCalls = map[string]func(b *bench[float32], s Set[float32], dim, count int){
	"whiten": func(b *bench[float32], s Set[float32], dim, count int) { b.solve(s.Whiten, AppendWhiten, dim, count) },
}

func TestEveryFamilyGivesTheBitsOfGo(t *testing.T) {
	families := Available()
	if len(families) == 1 {
		t.Skip("this build has no vector kernels")
	}
	for _, family := range families[:len(families)-1] {
		t.Run(family.Name+"/double", func(t *testing.T) { compareWithGo(t, family.Double) })
		t.Run(family.Name+"/single", func(t *testing.T) { compareWithGo(t, *family.Single) })
		t.Run(family.Name+"/whitened", func(t *testing.T) { compareCalls(t, whitenCalls, *family.Single, goSet[float32]()) })
		t.Run(family.Name+"/quantiles", func(t *testing.T) {
			compareCalls(t, quantileCalls, family.Quantiles, families[len(families)-1].Quantiles)
		})
	}
}

func compareWithGo[T Float](t *testing.T, set Set[T]) { compareCalls(t, calls[T](), set, goSet[T]()) }

// compareCalls requires each call to leave the same memory with either set of kernels.
func compareCalls[T Float, S any](t *testing.T, calls map[string]func(b *bench[T], s S, dim, count int), set, twins S) {
	const rows = 300
	for name, call := range calls {
		t.Run(name, func(t *testing.T) {
			for seed := range 2 * 19 * 7 { // every dimension with every count, twice
				dim, count, skew := 1+seed%19, 1+seed%7, seed%8
				memoryAfter := func(s S) []T {
					memory := slices.Repeat([]T{-7}, (rows+2)*Lanes)
					call(&bench[T]{rand.New(rand.NewPCG(uint64(seed), 0)), unsafe.Slice((*Row[T])(memory[Lanes+skew:]), rows)}, s, dim, count)
					return memory
				}
				want := memoryAfter(twins)
				for i, got := range memoryAfter(set) {
					if got != want[i] && !(math.IsNaN(float64(got)) && math.IsNaN(float64(want[i]))) {
						t.Fatalf("d = %d, count %d: row %d, lane %d is %v, want %v", dim, count, (i-skew)/Lanes-1, (i-skew)%Lanes, got, want[i])
					}
				}
			}
		})
	}
}

// When it runs out, avo takes registers that only AVX-512 has, and a machine
// with AVX-512 would not notice.
func TestAVX2KeepsToSixteenRegisters(t *testing.T) {
	assembly, err := os.ReadFile("kernel_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	if line := regexp.MustCompile(`.*\bY(1[6-9]|[23]\d)\b.*`).Find(assembly); line != nil {
		t.Errorf("found %s", line)
	}
}

func TestElementaryFunctions(t *testing.T) {
	t.Run("double", func(t *testing.T) { checkElementary[float64](t, -255, 2e-14, 2e-15) })
	t.Run("single", func(t *testing.T) { checkElementary[float32](t, -47, 3e-7, 5e-7) })
}

func checkElementary[T Float](t *testing.T, lowest, expError, logError float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		x := T(3 + (lowest-3)*rng.Float64())
		if got, want := scaledExp2(-1.5, x), -1.5*math.Exp2(float64(x)); math.Abs(float64(got)/want-1) > expError {
			t.Fatalf("-1.5 * 2^%v = %v, want %v", x, got, want)
		}
		w := T(math.Exp(100*rng.Float64() - 50))
		if got, want := log2OnePlus(w), math.Log1p(float64(w))/math.Ln2; math.Abs(float64(got)/want-1) > logError {
			t.Fatalf("log2(1 + %v) = %v, want %v", w, got, want)
		}
		if gap := math.Log2(float64(w)) - float64(roughLog2(w)); gap < -1e-9 || gap > 0.087 {
			t.Fatalf("the rough log2 of %v is off by %v", w, gap)
		}
	}
}

func TestNewRowsAreAligned(t *testing.T) {
	for n := 1; n < 40; n++ {
		double, single := NewRows[float64](n), NewRows[float32](n)
		if len(double) != n || len(single) != n || (uintptr(unsafe.Pointer(&double[0]))|uintptr(unsafe.Pointer(&single[0])))%64 != 0 {
			t.Errorf("NewRows(%d) gave %d rows at %p and %d at %p", n, len(double), &double[0], len(single), &single[0])
		}
	}
}
