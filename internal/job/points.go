package job

import (
	"cmp"
	"context"
	"math/bits"

	"github.com/tqmc/tqmc/sdk"
)

// defaultPoints is the generator of a plan that names none.
const defaultPoints = "sobol"

// Points writes a generator's own nodes and weights. Its result is a [RowSummary].
type Points struct {
	Dim int `json:"dim"`
}

func (c *Points) run(ctx context.Context, s *session) (Outcome, error) {
	if c.Dim <= 0 {
		return Outcome{}, usagef("the dimension is missing; give it as -d 2, say")
	}
	space, err := s.describe(coordinates{dim: c.Dim})
	if err != nil {
		return Outcome{}, err
	}
	generator, traits, err := s.openGenerator(ctx, c.Dim)
	if err != nil {
		return Outcome{}, err
	}
	n, spec := s.N, cmp.Or(s.Plan.Points, defaultPoints)
	switch below := uint64(1) << bits.Len64(n) >> 1; {
	case traits.FixedSize:
		n = traits.Capacity
	case n > traits.Capacity:
		return Outcome{}, sdk.Invalid("n", "%s has only %d points; ask for fewer, or use another generator", spec, traits.Capacity)
	case traits.PowerOfTwo && n != below:
		s.warnf(codeNotPowerOfTwo, "%d is not a power of two, so the points of %s are unbalanced and less accurate; use %d or %d", n, spec, below, 2*below)
	}
	fill := func(ctx context.Context, nodes, weights []float64, start uint64) error {
		if !traits.Weighted {
			for i := range weights {
				weights[i] = 1 / float64(n)
			}
			weights = nil
		}
		return generator.Fill(ctx, nodes, weights, sdk.Request{Dim: c.Dim, Size: n, Start: start, Seed: s.Seed})
	}
	summary, err := s.writeRows(ctx, rowSource{dim: c.Dim, rows: n, chunkLen: max(1, 2*chunkValues/c.Dim), fill: fill}, space.names)
	if err != nil {
		return Outcome{}, err
	}
	s.noteWeights(summary, traits)
	return Outcome{Result: summary}, nil
}

// openGenerator starts the plan's generator, and checks that N suits it.
func (s *session) openGenerator(ctx context.Context, dim int) (sdk.Generator, sdk.GeneratorTraits, error) {
	catalog, err := s.env.Catalog()
	if err != nil {
		return nil, sdk.GeneratorTraits{}, err
	}
	s.screenPlan(ctx, dim)
	spec := cmp.Or(s.Plan.Points, defaultPoints)
	generator, err := catalog.Generator(ctx, spec)
	if err != nil {
		return nil, sdk.GeneratorTraits{}, err
	}
	traits, err := generator.Describe(ctx, dim)
	if err != nil {
		return nil, traits, err
	}
	return generator, traits, s.checkSize(spec, traits)
}
