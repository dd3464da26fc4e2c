// Package lattice is the lattice plugin: randomly shifted rank-1 lattice rules.
// They converge very fast on smooth integrands that are periodic, or that die
// away at the faces of the cube.
//
// The built-in rule is extensible in base 2: its first 2^m points are a lattice
// for every m up to 22, in up to 1,024 dimensions. The options are:
//
//	shift  add one random vector to all points, modulo 1
//	tent   then fold each coordinate by 1 - |2u - 1|, for smooth integrands
//	       that are not periodic
//	file   another generating vector, in the lattice format of LDData
package lattice

import (
	"context"
	"math/bits"

	"github.com/tqmc/tqmc/sdk"
)

//go:generate go run ./internal/cbc -o vector.go

// Plugin returns the plugin.
func Plugin() sdk.Plugin {
	return sdk.Plugin{
		Name:    "lattice",
		Summary: "randomly shifted rank-1 lattices, extensible in base 2",
		Options: []sdk.Option{
			{Name: "shift", Type: sdk.Bool, Default: "true", Help: "add a random shift; without it the rule is deterministic and starts at the origin"},
			{Name: "tent", Type: sdk.Bool, Default: "false", Help: "fold each coordinate by 1-|2u-1|, for smooth integrands that are not periodic"},
			{Name: "file", Type: sdk.File, Help: "a generating vector in LDData's lattice format, in place of the built-in one"},
		},
		Examples:     []string{"lattice:tent=true", "lattice:shift=false"},
		NewGenerator: newGenerator,
	}
}

// A rule is the lattice of the points i*vector/size, modulo 1.
type rule struct {
	size   uint64
	vector []uint64
}

// extensible reports whether the rule holds one of every smaller power of two.
func (r rule) extensible() bool { return bits.OnesCount64(r.size) == 1 }

type generator struct {
	rule
	shift, tent bool
	file        string // empty for the built-in rule
}

func newGenerator(options sdk.Options) (sdk.Generator, error) {
	g := &generator{
		rule:  rule{size: builtinSize, vector: builtinVector[:]},
		shift: options.Bool("shift"),
		tent:  options.Bool("tent"),
		file:  options.String("file"),
	}
	if g.file == "" {
		return g, nil
	}
	var err error
	if g.rule, err = readRule(g.file); err != nil {
		return nil, sdk.Invalid("lattice:file", "%v", err)
	}
	return g, nil
}

func (g *generator) Describe(_ context.Context, dim int) (sdk.GeneratorTraits, error) {
	traits := sdk.GeneratorTraits{
		Measure:    sdk.UnitCube,
		Capacity:   g.size,
		Periodic:   true,
		FixedSize:  !g.extensible(),
		Extensible: g.extensible(),
		PowerOfTwo: g.extensible(),
		Randomized: g.shift,
	}
	switch {
	case dim > len(g.vector) && g.file != "":
		return sdk.GeneratorTraits{}, sdk.Invalid("lattice:file", "%s has %d dimensions, not %d; use a longer vector", g.file, len(g.vector), dim)
	case dim < 1 || dim > len(g.vector):
		return sdk.GeneratorTraits{}, sdk.Invalid("lattice", "the dimension is %d; use 1 to %d, or sobol points, or a longer vector with file=", dim, len(g.vector))
	case g.file == "":
		traits.Rate = 1
	}
	return traits, nil
}

func (g *generator) Fill(ctx context.Context, nodes, _ []float64, req sdk.Request) error {
	if _, err := g.Describe(ctx, req.Dim); err != nil {
		return err
	}
	n := len(nodes) / req.Dim
	if err := req.Check(n, g.size); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	nodes = nodes[:n*req.Dim]
	g.place(nodes, req)
	if g.tent {
		for i, u := range nodes {
			nodes[i] = 2 * min(u, 1-u)
		}
	}
	return nil
}

// place writes the shifted points. A coordinate is a 64-bit fraction, so that
// overflow takes it modulo 1 exactly.
func (g *generator) place(nodes []float64, req sdk.Request) {
	vector, shifts := g.vector[:req.Dim], make([]uint64, req.Dim)
	var odd uint64
	if g.shift {
		random := req.Rand(0)
		for k := range shifts {
			shifts[k] = random.Uint64()
		}
		odd = 1 // an odd multiple of 2^-53 is none of 0, 1/2 and 1
	}
	toUnit := func(fraction uint64) float64 { return float64(int64(fraction>>11|odd)) * 0x1p-53 }

	extensible := g.extensible()
	for i := req.Start; len(nodes) > 0; i, nodes = i+1, nodes[len(vector):] {
		node := nodes[:len(vector)]
		if extensible {
			radicalInverse := bits.Reverse64(i)
			for k, z := range vector {
				node[k] = toUnit(radicalInverse*z + shifts[k])
			}
			continue
		}
		for k, z := range vector {
			high, low := bits.Mul64(i, z)
			fraction, _ := bits.Div64(bits.Rem64(high, low, g.size), 0, g.size)
			node[k] = toUnit(fraction + shifts[k])
		}
	}
}
