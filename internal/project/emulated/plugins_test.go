//go:build emulated && arm64

// Package emulated runs an arm64 host and its plugin processes under qemu-user.
package emulated

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
	"github.com/tqmc/tqmc/sdk/flow"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "serve" {
		sdk.Serve(plugins.Bundled()...)
	}
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestAMeanThroughPluginProcesses(t *testing.T) {
	if flow.Kernels() != "NEON" {
		t.Fatalf("the kernels are %s", flow.Kernels())
	}
	// The system cannot start an arm64 program by itself, so the plugin is a script.
	dir := t.TempDir()
	script := fmt.Sprintf("#!/bin/sh\nexec qemu-aarch64 '%s' serve\n", must(os.Executable()))
	if err := os.WriteFile(filepath.Join(dir, "tqmc-plugin-emulated"), []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	catalog := must(host.New(host.Config{Dirs: []string{dir}, Isolated: true}))
	defer func() { _ = catalog.Close() }()
	model := quadrature.Model{
		Mixture: must(sdk.NewMixture([]float64{0.25, 0.75}, [][]float64{{0, 1}, {4, -1}},
			[]mat.Matrix{mat.NewDense(2, 2, []float64{1, 0, 0.5, 1}), mat.NewDense(2, 2, []float64{2, 0, -1, 0.7})})),
		Distribution: must(catalog.Distribution(t.Context(), "gaussian-mixture")),
	}
	for _, method := range []quadrature.Method{quadrature.ODE, quadrature.Triangular} {
		result := must(quadrature.Integrate(t.Context(), quadrature.Problem{Model: model},
			quadrature.Settings{Catalog: catalog, Plan: quadrature.Plan{Method: method}}))
		if !(math.Abs(result.Estimate[0]-3) < 2e-3 && math.Abs(result.Estimate[1]+0.5) < 2e-3) {
			t.Errorf("%s: the mean is %v, want [3 -0.5]", method, result.Estimate)
		}
	}
}
