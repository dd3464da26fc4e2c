package mixfile

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/tqmc/tqmc/sdk"
)

const exports = "testdata/exports"

func logDensity(t *testing.T, m *sdk.Mixture, x []float64) float64 {
	t.Helper()
	density := 0.0
	for j := range m.Len() {
		var covariance mat.SymDense
		covariance.SymOuterK(1, m.Scale(j))
		normal, ok := distmv.NewNormal(m.Mean(j), &covariance, nil)
		if !ok {
			t.Fatalf("component %d has no density", j)
		}
		density += m.Weight(j) * normal.Prob(x)
	}
	return math.Log(density)
}

func TestExportsHaveTheirToolsDensity(t *testing.T) {
	table, err := os.ReadFile(filepath.Join(exports, "densities.txt"))
	if err != nil {
		t.Fatal(err)
	}
	probe := []float64{0.5, -0.25, 1}
	for line := range strings.Lines(string(table)) {
		var name string
		var count, dim int
		var want float64
		if _, err := fmt.Sscan(line, &name, &count, &dim, &want); err != nil {
			t.Fatal(err)
		}
		t.Run(name, func(t *testing.T) {
			file, err := Read(filepath.Join(exports, name), Options{})
			if err != nil {
				t.Fatal(err)
			}
			m := file.Mixture
			if m.Len() != count || m.Dim() != dim || file.Distribution != Gaussian {
				t.Fatalf("got %s with J = %d, d = %d; want J = %d, d = %d", file.Distribution, m.Len(), m.Dim(), count, dim)
			}
			tolerance := 1e-11
			switch {
			case strings.Contains(name, "float32"):
				tolerance = 1e-5
			case strings.Contains(name, "rounded"):
				tolerance = 1e-2
				if !strings.Contains(strings.Join(file.Notes, ""), "digits = NA") {
					t.Errorf("the notes %q do not mention the lost digits", file.Notes)
				}
			case strings.Contains(name, "workspace"):
			case len(file.Notes) > 0:
				t.Errorf("unexpected notes %q", file.Notes)
			}
			if got := logDensity(t, m, probe[:dim]); !(math.Abs(got-want) < tolerance) {
				t.Errorf("the log-density is %v, want %v", got, want)
			}
		})
	}
}

func TestNoiseComponentIsRefused(t *testing.T) {
	for _, name := range []string{"noise-1d.json", "noise-2d.json"} {
		_, err := Read(filepath.Join(exports, name), Options{})
		wantRefusal(t, err, name, "Vinv", "noise")
	}
}
