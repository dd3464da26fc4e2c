// Command crooked serves broken plugins, for tests of the conformance command.
package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/plugins/random"
	"github.com/tqmc/tqmc/sdk"
)

type forgetful struct{ sdk.Generator }

func (g forgetful) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	req.Start = 0
	return g.Generator.Fill(ctx, nodes, weights, req)
}

type mortal struct{ sdk.Generator }

func (mortal) Fill(context.Context, []float64, []float64, sdk.Request) error {
	fmt.Fprintln(os.Stderr, "last words")
	os.Exit(9)
	return nil
}

// edited is the normal without its Profile, and with a fault in each method that is set.
type edited struct {
	sdk.Distribution
	density, quantile func(z []float64)
}

func (d edited) Describe(ctx context.Context, dim int) (sdk.DistributionTraits, error) {
	traits, err := d.Distribution.Describe(ctx, dim)
	traits.Profile = nil
	return traits, err
}

func (d edited) LogDensity(ctx context.Context, dst, z []float64, dim int) error {
	if d.density != nil {
		defer d.density(z)
	}
	return d.Distribution.LogDensity(ctx, dst, z, dim)
}

func (d edited) FromUnit(ctx context.Context, points []float64, dim int) error {
	if d.quantile != nil {
		defer d.quantile(points)
	}
	return d.Distribution.FromUnit(ctx, points, dim)
}

func normal(name string, faults edited) sdk.Plugin {
	return sdk.Plugin{Name: name, NewDistribution: func(sdk.Options) (_ sdk.Distribution, err error) {
		d := faults
		d.Distribution, err = plugins.Bundled().Distribution(context.Background(), "gaussian-mixture")
		return d, err
	}}
}

// box is uniform on the cube, but neither declares that nor has a density of zero outside.
type box struct{}

func (box) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	return sdk.DistributionTraits{Mean: slices.Repeat([]float64{0.5}, dim)}, nil
}

func (box) LogDensity(_ context.Context, dst, _ []float64, _ int) error {
	clear(dst)
	return nil
}

func (box) FromUnit(context.Context, []float64, int) error { return nil }

type monotonous struct{ sdk.Generator }

func (g monotonous) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	req.Replicate = 0
	return g.Generator.Fill(ctx, nodes, weights, req)
}

// racing passes each coordinate through a field that all calls share.
type racing struct {
	sdk.Generator
	scratch atomic.Uint64
}

func (g *racing) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	err := g.Generator.Fill(ctx, nodes, weights, req)
	for i, u := range nodes {
		g.scratch.Store(math.Float64bits(u))
		nodes[i] = math.Float64frombits(g.scratch.Load())
	}
	return err
}

func main() {
	sound, err := random.Plugin().NewGenerator(sdk.Options{})
	if err != nil {
		panic(err)
	}
	sdk.Serve(
		sdk.Plugin{Name: "forgetful", NewGenerator: func(sdk.Options) (sdk.Generator, error) { return forgetful{sound}, nil }},
		sdk.Plugin{Name: "mortal", NewGenerator: func(sdk.Options) (sdk.Generator, error) { return mortal{sound}, nil }},
		sdk.Plugin{Name: "monotonous", NewGenerator: func(sdk.Options) (sdk.Generator, error) { return monotonous{sound}, nil }},
		sdk.Plugin{Name: "racing", NewGenerator: func(sdk.Options) (sdk.Generator, error) { return &racing{Generator: sound}, nil }},
		sdk.Plugin{Name: "box", NewDistribution: func(sdk.Options) (sdk.Distribution, error) { return box{}, nil }},
		normal("scribbling", edited{density: func(z []float64) { clear(z) }}),
		normal("wide", edited{quantile: func(z []float64) { floats.Scale(1.01, z) }}),
	)
}
