package mixfile

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

func randomMixture(seed uint64, count, dim int, shared, diagonal bool) (*sdk.Mixture, error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	normals := func(n int) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = rng.NormFloat64()
		}
		return values
	}
	weights, means := make([]float64, count), make([][]float64, count)
	var scales []mat.Matrix
	for j := range count {
		weights[j], means[j] = rng.ExpFloat64(), normals(dim)
		switch {
		case shared && j > 0:
		case diagonal:
			scales = append(scales, mat.NewDiagDense(dim, normals(dim)))
		default:
			scales = append(scales, mat.NewDense(dim, dim, normals(dim*dim)))
		}
	}
	means[0][0] = 1e-6
	floats.Scale(1/floats.Sum(weights), weights)
	return sdk.NewMixture(weights, means, scales)
}

func TestWrittenFilesReadBackExactly(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		m, err := randomMixture(rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 3).Draw(t, "J"), rapid.IntRange(1, 3).Draw(t, "d"),
			rapid.Bool().Draw(t, "shared"), rapid.Bool().Draw(t, "diagonal"))
		if err != nil {
			t.Fatal(err)
		}
		spec := rapid.SampledFrom([]string{Gaussian, "student-mixture:df=2.5", `mine:file=C:\a "b".txt,list=1,2,n=007`}).Draw(t, "spec")
		path := filepath.Join(dir, rapid.SampledFrom([]string{"m.json", "m.YML", "m.toml", "m"}).Draw(t, "name"))
		if err := Write(path, &File{Mixture: m, Distribution: spec}); err != nil {
			t.Fatal(err)
		}
		file, err := Read(path, Options{})
		if err != nil || !equal(file.Mixture, m) || file.Distribution != spec || file.Notes != nil {
			t.Fatalf("got %+v, %v", file, err)
		}
	})
}

func TestMisleadingExtensionIsRefused(t *testing.T) {
	wantRefusal(t, Write(filepath.Join(t.TempDir(), "m.npz"), nil), "m.npz", ".json")
}

func BenchmarkRead(b *testing.B) {
	m, err := randomMixture(1, 10_000, 2, false, false)
	if err != nil {
		b.Fatal(err)
	}
	for _, syntax := range []string{textfile.JSON, textfile.YAML, textfile.TOML} {
		var text bytes.Buffer
		if err := encode(&text, syntax, &File{Mixture: m}); err != nil {
			b.Fatal(err)
		}
		b.Run(syntax, func(b *testing.B) {
			b.SetBytes(int64(text.Len()))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := decode("-", text.Bytes(), Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
