package host

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/internal/testenv"
	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/sdk"
)

// installPython returns a directory with a launcher for each script in source,
// since the interpreter that has the modules may not be the one that it names.
func installPython(t testing.TB, source string) string {
	python := testenv.Python(t, "grpc", "google.protobuf", "scipy")
	dir := install(t)
	for _, script := range must(filepath.Glob(filepath.Join(source, prefix+"*.py"))) {
		must(os.ReadFile(script)) // so that go test's cache notices a change
		writePlugin(t, dir, stem(script), fmt.Sprintf("#!/bin/sh\nPYTHONPATH='%s' exec '%s' -B '%s'\n",
			must(filepath.Abs("../python")), python, must(filepath.Abs(script))), 0o700)
	}
	return dir
}

func TestPythonExamplesConform(t *testing.T) {
	requirePythonConforms(t, "latin-hypercube", "hyperbolic-secant", "lsoda")
}

func requirePythonConforms(t *testing.T, names ...string) {
	h := newHost(t, Config{Dirs: []string{installPython(t, "../examples/python")}})
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			check(t, conformance.Test(t.Context(), must(h.Find(t.Context(), name)).Plugin))
		})
	}
}

func TestPythonModule(t *testing.T) {
	h, ctx := newHost(t, Config{Dirs: []string{installPython(t, "testdata")}, IdleTimeout: 3 * time.Second}), t.Context()
	equal := func(got, want any) {
		t.Helper()
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v, want %#v", got, want)
		}
	}

	grid := must(h.Generator(ctx, "grid:flip=T,weights=0.5,1e-3"))
	equal(must(grid.Describe(ctx, 1)), sdk.GeneratorTraits{Measure: sdk.StandardNormal, Capacity: 1 << 63, Weighted: true, LowerSize: 7})
	nodes, weights := make([]float64, 2), make([]float64, 2)
	check(t, grid.Fill(ctx, nodes, weights, sdk.Request{Dim: 1, Start: 10, Lower: true}))
	equal([][]float64{nodes, weights}, [][]float64{{10.75, 10.75}, {0.5, 1e-3}})
	twice := make([]float64, 8)
	check(t, grid.(sdk.BatchFiller).FillAll(ctx, twice[:4], twice[4:], []sdk.Request{{Dim: 1, Start: 1}, {Dim: 1, Start: 2}}, []int{2, 2}))
	equal(twice, []float64{0.75, 0.75, 1.75, 1.75, 0.5, 1e-3, 0.5, 1e-3})
	equal(must(grid.(sdk.AxisRuler).AxisRules(ctx)), []sdk.AxisRule{{Nodes: []float64{0.5}, Weights: []float64{1}, IDs: []int{4}}})
	_, err := h.Generator(ctx, "grid:fault=refuse")
	equal(err, sdk.Invalid("grid:fault", "100%% refusé"))

	doubler, points := must(h.Distribution(ctx, "doubler")), []float64{1, 2, 3, 4}
	equal(must(doubler.Describe(ctx, 2)), sdk.DistributionTraits{Mean: []float64{0, 1}, Covariance: []float64{2, 1, 1, 3}, Profile: &sdk.Profile{}})
	check(t, doubler.(sdk.NormalMapper).FromNormal(ctx, points, 2))
	check(t, doubler.(sdk.Marginal).MarginalCDF(ctx, points, 3))
	equal(doubler.LogDensity(ctx, nodes, points, 2), &sdk.PointError{Index: 1, Point: []float64{9, 11}, Reason: "too far"})

	halfLine := must(h.Distribution(ctx, "half-line"))
	equal(must(halfLine.Describe(ctx, 1)).Support, &sdk.Support{Low: 2, High: math.Inf(1)})
	equal(must(halfLine.(distribution).OverwritesInput(ctx, []float64{3}, 1)), true)
	equal(must(halfLine.(distribution).OverwritesInput(ctx, []float64{0}, 1)), false)

	midpoint := must(must(h.Solver(ctx, "midpoint")).Describe(ctx))
	equal(midpoint, sdk.SolverTraits{Order: 2, FixedStep: true, Tableau: &sdk.Tableau{
		C: []float64{0, 0.5}, A: [][]float64{nil, {0.5}}, B: []float64{0, 1}, Order: 2, Steps: 9,
	}})

	// More than gRPC's default limit, in the problem and in its queries.
	problem := sdk.Problem{Dim: 1, Points: slices.Repeat([]float64{3}, wire.MaxChunk), From: 1, To: 0.5, Tol: 1e-6}
	problem.Field = func(_ context.Context, dst, t, x []float64) error {
		for i := range dst {
			dst[i] = t[i] + x[i]
		}
		return nil
	}
	euler := must(h.Solver(ctx, "euler"))
	must(sdk.Solve(ctx, euler, problem))
	sameBits(t, problem.Points, slices.Repeat([]float64{1}, wire.MaxChunk))
	broken := sdk.Problem{Dim: 1, Points: nodes, To: 1, Tol: 1e-6, Field: func(context.Context, []float64, []float64, []float64) error {
		return errors.New("no field here")
	}}
	for range 2 { // an abandoned call must not keep the plugin's lock
		_, err = sdk.Solve(ctx, euler, broken)
		wantError(t, err, "no field here")
	}

	for _, want := range [][]string{
		{"raise", "KeyError", "Traceback", "probe.py"},
		{"transpose", "wrong size", "(2, 3) where (3, 2)"},
		{"sleep", "hung"},
		{"crash", "died 3 times"},
	} {
		err := must(h.Generator(ctx, "grid:fault="+want[0])).Fill(ctx, make([]float64, 6), nil, sdk.Request{Dim: 2})
		wantError(t, err, append(want[1:], "plugin grid", "about to "+want[0])...)
	}
}
