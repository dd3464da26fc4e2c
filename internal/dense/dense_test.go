package dense

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"pgregory.net/rapid"
)

// random returns a matrix with gaps between its rows, which must stay as they are.
func random(rng *rand.Rand, rows, cols int, t blas.Transpose) blas64.General {
	if t != blas.NoTrans {
		rows, cols = cols, rows
	}
	a := blas64.General{Rows: rows, Cols: cols, Stride: max(1, cols+rng.IntN(3))}
	a.Data = make([]float64, max(0, (rows-1)*a.Stride+cols))
	for i := range a.Data {
		a.Data[i] = 2*rng.Float64() - 1
	}
	return a
}

// dominant returns a square matrix whose triangles are well conditioned.
func dominant(rng *rand.Rand, n int, uplo blas.Uplo) blas64.Symmetric {
	a := random(rng, n, n, blas.NoTrans)
	floats.Scale(1/float64(n+1), a.Data)
	for i := range n {
		a.Data[i*a.Stride+i] = 1 + float64(rng.Float64())
	}
	return blas64.Symmetric{Uplo: uplo, N: n, Stride: a.Stride, Data: a.Data}
}

func pick[T any](rng *rand.Rand, values ...T) T { return values[rng.IntN(len(values))] }

func TestAgreesWithGonum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		size := func() int { return rng.IntN(pick(rng, 4, 20, 40, 70, 300)) }
		m, n, k := size(), size(), size()
		tA, tB, uplo := pick(rng, blas.NoTrans, blas.Trans), pick(rng, blas.NoTrans, blas.Trans), pick(rng, blas.Lower, blas.Upper)
		alpha, beta := pick(rng, 1, 1, -0.7, 0), pick(rng, 0, 1, 0.3)
		// compare runs both functions from the same contents of out.
		compare := func(name string, out []float64, ours, theirs func()) {
			before := slices.Clone(out)
			ours()
			got := slices.Clone(out)
			copy(out, before)
			if theirs(); !floats.EqualApprox(got, out, 1e-12) {
				t.Fatalf("%s differs for m, n, k = %d, %d, %d", name, m, n, k)
			}
		}
		a, b, c := random(rng, m, k, tA), random(rng, k, n, tB), random(rng, m, n, blas.NoTrans)
		s := dominant(rng, m, uplo)
		if k > 0 {
			compare("Gemm", c.Data, func() { Gemm(tA, tB, alpha, a, b, beta, c) }, func() { blas64.Gemm(tA, tB, alpha, a, b, beta, c) })
			compare("Syrk", s.Data, func() { Syrk(tA, alpha, a, beta, s) }, func() { blas64.Syrk(tA, alpha, a, beta, s) })
		}
		s = dominant(rng, m, uplo)
		factor := blas64.Triangular{Uplo: uplo, Diag: pick(rng, blas.NonUnit, blas.Unit), N: m, Stride: s.Stride, Data: s.Data}
		side, x := blas.Left, random(rng, m, n, tB)
		if tB == blas.Trans {
			side = blas.Right
		}
		compare("Trsm", x.Data, func() { Trsm(side, tA, alpha, factor, x) }, func() { blas64.Trsm(side, tA, alpha, factor, x) })
		compare("Potrf", s.Data, func() { Potrf(s) }, func() { factor, _ = lapack64.Potrf(s) })
		compare("Potrs", c.Data, func() { Potrs(factor, c) }, func() { lapack64.Potrs(factor, c) })
		compare("Potri", s.Data, func() { Potri(factor) }, func() { lapack64.Potri(factor) })
	})
}

// CI runs this with each family of kernels, and on arm64, where the compiler
// would fuse any product and sum that it could.
func TestTheBitsAreTheSameOnEveryCPU(t *testing.T) {
	const n, digest = 45, uint32(0x6ca15a47)
	rng := rand.New(rand.NewPCG(1, 1))
	s, x := dominant(rng, n, blas.Lower), random(rng, n, 21, blas.NoTrans)
	Syrk(blas.NoTrans, 0.3, x, 1.1, s)
	factor, _ := Potrf(s)
	Potrs(factor, x)
	Potri(factor)
	Exp(x.Data, x.Data)
	Log(x.Data, x.Data)
	hash := crc32.NewIEEE()
	if err := binary.Write(hash, binary.LittleEndian, append(x.Data, s.Data...)); err != nil || hash.Sum32() != digest {
		t.Errorf("the digest is %#x, want %#x (%v)", hash.Sum32(), digest, err)
	}
}

func TestFailuresAreReported(t *testing.T) {
	for _, bad := range []float64{-1, 0, math.NaN()} {
		for _, i := range []int{0, 20, 39} {
			s := dominant(rand.New(rand.NewPCG(1, 1)), 40, blas.Lower)
			s.Data[i*s.Stride+i] = bad
			if _, ok := Potrf(s); ok {
				t.Errorf("Potrf accepted %v at entry %d of the diagonal", bad, i)
			}
		}
	}
	if _, ok := Potri(blas64.Triangular{Uplo: blas.Lower, N: 2, Stride: 2, Data: []float64{1, 0, 1, 0}}); ok {
		t.Error("Potri accepted a singular factor")
	}
	defer func() {
		if recover() == nil {
			t.Error("Gemm accepted a matrix that overruns its data")
		}
	}()
	short := blas64.General{Rows: 16, Cols: 16, Stride: 16, Data: make([]float64, 255)}
	Gemm(blas.NoTrans, blas.NoTrans, 1, short, short, 0, short)
}

func TestExpAndLogAtEveryLength(t *testing.T) {
	for n := range 70 {
		x := random(rand.New(rand.NewPCG(1, 1)), 1, n+1, blas.NoTrans).Data
		y := slices.Clone(x)
		Exp(y[:n], x[:n])
		for i := range n {
			if math.Abs(y[i]/math.Exp(x[i])-1) > 5e-16 {
				t.Fatalf("exp(%v) = %v", x[i], y[i])
			}
		}
		if Log(y[:n], y[:n]); !floats.EqualApprox(x, y, 1e-15) {
			t.Fatalf("%v came back as %v", x, y)
		}
	}
}

func BenchmarkGemm(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, shape := range [][3]int{{512, 512, 512}, {512, 10, 512}, {512, 512, 10}, {10, 10, 512}} {
		for _, t := range [][2]blas.Transpose{{blas.NoTrans, blas.NoTrans}, {blas.NoTrans, blas.Trans}, {blas.Trans, blas.NoTrans}} {
			m, n, k := shape[0], shape[1], shape[2]
			x, y, z := random(rng, m, k, t[0]), random(rng, k, n, t[1]), random(rng, m, n, blas.NoTrans)
			b.Run(fmt.Sprintf("%dx%dx%d/%c%c", m, n, k, t[0], t[1]), func(b *testing.B) {
				for b.Loop() {
					Gemm(t[0], t[1], 1, x, y, 0, z)
				}
				b.ReportMetric(float64(2*m*n*k*b.N)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
			})
		}
	}
}

func BenchmarkInverse(b *testing.B) {
	for _, n := range []int{32, 512} {
		s := dominant(rand.New(rand.NewPCG(1, 1)), n, blas.Lower)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				factor, _ := Potrf(s)
				Potri(factor)
			}
		})
	}
}

func BenchmarkExpAndLog(b *testing.B) {
	x := random(rand.New(rand.NewPCG(1, 1)), 1, 1024, blas.NoTrans).Data
	for b.Loop() {
		Exp(x, x)
		Log(x, x)
	}
}
