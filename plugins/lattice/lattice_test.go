package lattice

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/sdk"
)

func open(t rapid.TB, options string) sdk.Generator {
	t.Helper()
	g, err := sdk.Plugins{Plugin()}.Generator(context.Background(), "lattice:"+options)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func points(t rapid.TB, g sdk.Generator, req sdk.Request, n int) [][]float64 {
	t.Helper()
	nodes := make([]float64, n*req.Dim)
	if err := g.Fill(context.Background(), nodes, nil, req); err != nil {
		t.Fatal(err)
	}
	return slices.Collect(slices.Chunk(nodes, req.Dim))
}

func TestEveryPowerOfTwoIsALattice(t *testing.T) {
	for _, n := range []int{1, 2, 64, 512} {
		nodes := points(t, open(t, "shift=false"), sdk.Request{Dim: len(builtinVector)}, n)
		slices.SortFunc(nodes, slices.Compare)
		for i, node := range nodes {
			for k, z := range builtinVector {
				if want := float64(i*int(z)%n) / float64(n); node[k] != want || z%2 == 0 {
					t.Fatalf("N = %d, component %d: point %d has %g, want %g", n, z, i, node[k], want)
				}
			}
		}
	}
}

func TestShiftIsCommonToAllRanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file := rapid.SampledFrom([]string{"", ",file=testdata/fibonacci.txt"}).Draw(t, "file")
		req := sdk.Request{Dim: 2, Seed: rapid.Uint64().Draw(t, "seed")}
		shifted := open(t, "shift=true"+file)
		shift := points(t, shifted, req, 1)[0]
		req.Start = rapid.Uint64Max(980).Draw(t, "start")
		plain, folded := points(t, open(t, "shift=false"+file), req, 5), points(t, open(t, "tent=true"+file), req, 5)
		for i, node := range points(t, shifted, req, 5) {
			for k, u := range node {
				if gap := math.Remainder(u-plain[i][k]-shift[k], 1); math.Abs(gap) > 1e-15 || u <= 0 || u >= 1 {
					t.Fatalf("%g is not %g shifted by %g", u, plain[i][k], shift[k])
				}
				if want := 1 - math.Abs(2*u-1); folded[i][k] != want || want >= 1 {
					t.Fatalf("%g folds to %g, want %g", u, folded[i][k], want)
				}
			}
		}
	})
}

// rmsError returns the error on the product of f over dim coordinates, where f
// has integral 1.
func rmsError(t *testing.T, g sdk.Generator, f func(float64) float64, dim, n int) float64 {
	var square float64
	for r := range uint64(8) {
		var e float64
		for _, node := range points(t, g, sdk.Request{Dim: dim, Replicate: r}, n) {
			product := 1.0
			for _, u := range node {
				product *= f(u)
			}
			e += (product - 1) / float64(n)
		}
		square += e * e / 8
	}
	return math.Sqrt(square)
}

func TestRates(t *testing.T) {
	// The Fourier coefficients of the bump fall as h^-4, and of the folded slope as h^-2.
	bump := func(u float64) float64 { return 30 * u * u * (1 - u) * (1 - u) }
	slope := func(u float64) float64 { return u * math.Exp(u) }
	for _, test := range []struct {
		options string
		f       func(float64) float64
		dim     int
		rate    float64
	}{{"", bump, 2, 3.5}, {"", bump, 3, 3}, {"tent=true", slope, 2, 1.7}, {"", slope, 2, 0.8}} {
		g := open(t, test.options)
		if rate := math.Log2(rmsError(t, g, test.f, test.dim, 1<<6)/rmsError(t, g, test.f, test.dim, 1<<13)) / 7; rate < test.rate {
			t.Errorf("%q in %d dimensions: rate %.2f, want at least %g", test.options, test.dim, rate, test.rate)
		}
	}
}

func TestNoTwoCoordinatesCoincide(t *testing.T) {
	for n, dims := range map[uint64]int{1 << 8: 48, 1 << 10: 96, 1 << 12: 368, 1 << 14: 1024} {
		distinct := map[uint64]bool{}
		for _, z := range builtinVector[:dims] {
			distinct[min(z%n, n-z%n)] = true
		}
		if len(distinct) != dims {
			t.Errorf("at %d points, only %d of the first %d coordinates differ", n, len(distinct), dims)
		}
	}
}

func TestFileOfOtherSizeIsFixed(t *testing.T) {
	g := open(t, "file=testdata/fibonacci.txt,shift=false")
	traits, err := g.Describe(t.Context(), 2)
	if want := (sdk.GeneratorTraits{Measure: sdk.UnitCube, Capacity: 987, FixedSize: true, Periodic: true}); err != nil || traits != want {
		t.Errorf("got %+v, %v", traits, err)
	}
	for i, node := range points(t, g, sdk.Request{Dim: 2}, 987) {
		if want := float64(i*610%987) / 987; math.Abs(node[1]-want) > 2e-16 {
			t.Fatalf("point %d has %v, want %v", i, node[1], want)
		}
	}
}

func TestLimits(t *testing.T) {
	for _, req := range []sdk.Request{{}, {Dim: 1025}, {Dim: 1, Start: 1 << 22}} {
		err := open(t, "").Fill(t.Context(), make([]float64, req.Dim), nil, req)
		if _, ok := errors.AsType[*sdk.InputError](err); !ok {
			t.Errorf("%+v: got %v, want an input error", req, err)
		}
	}
}

const plainFile = "# lattice\n2\n8\n1\n3\n"

func TestFileSpellings(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(plainFile)
	for _, text := range []string{plainFile, utf16, strings.ReplaceAll(plainFile, "\n", "\r"), "\ufeff#Lattice rule\r\n 2 # dimensions\r\n8\t#\r\n\r\n# z:\r\n1\r\n3"} {
		if got, err := parseRule([]byte(text)); err != nil || !reflect.DeepEqual(got, rule{8, []uint64{1, 3}}) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestFileFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "there is no vector",
		"# plattice\n2\n":          `line 2: a number comes before "# lattice"`,
		"# lattice\n2\n8\n1 3\n":   "line 4: expected one whole number",
		"# lattice\n3\n8\n1\n3\n":  "says 3 dimensions, but the vector has 2",
		"# lattice\n1\n0\n1\n":     "says 0 points",
		"# lattice\n2\n8\n1\n16\n": "x2 would be the same at all 8 points",
	} {
		if _, err := parseRule([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParseRule(f *testing.F) {
	f.Add([]byte(plainFile))
	f.Add([]byte("# lattice\n1\n4503599627370495\n18446744073709551615\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := parseRule(data)
		if err != nil {
			return
		}
		last := points(t, &generator{rule: r, shift: true}, sdk.Request{Dim: len(r.vector), Start: r.size - 1}, 1)[0]
		if slices.Min(last) <= 0 || slices.Max(last) >= 1 {
			t.Fatalf("the last point is %v", last)
		}
	})
}

func BenchmarkFill(b *testing.B) {
	for _, dim := range []int{2, 50} {
		b.Run(fmt.Sprintf("d=%d", dim), func(b *testing.B) {
			g, nodes := open(b, ""), make([]float64, 1<<15/dim*dim)
			for b.Loop() {
				if err := g.Fill(b.Context(), nodes, nil, sdk.Request{Dim: dim}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(nodes)), "ns/coordinate")
		})
	}
}
