package conformance

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

func (b *bench) eachRule(ctx context.Context, f func(rule) error) error {
	return inEachDimension(func(dim int) error {
		r, err := describeRule(ctx, b.generator, dim)
		if err != nil {
			return err
		}
		if err := r.affordable(1 << 16); err != nil {
			return err
		}
		return f(r)
	})
}

func (b *bench) checkGeneratorTraits(ctx context.Context) error {
	return inEachDimension(func(dim int) error {
		_, err := describeRule(ctx, b.generator, dim)
		return err
	})
}

// checkDomain relies on the vetting that every request gets.
func (b *bench) checkDomain(ctx context.Context) error {
	fixed := false
	err := b.eachRule(ctx, func(r rule) error {
		fixed = fixed || r.FixedSize
		return each([]int{1, 2, 100, 4096}, func(size int) error {
			_, _, err := r.whole(ctx, b.request(r, size))
			return err
		})
	})
	if err != nil || fixed {
		return err
	}
	// Tables of constants run out in dimensions that no other check affords.
	const wide = 300
	r, err := describeRule(ctx, b.generator, wide)
	if errors.Is(err, errRefused) {
		return nil
	}
	if err == nil && !r.FixedSize {
		_, _, err = r.whole(ctx, b.request(r, 16))
	}
	return within(err, "d = %d", wide)
}

func (b *bench) checkGeneratorSplits(ctx context.Context) error {
	return b.eachRule(ctx, func(r rule) error {
		req := b.request(r, 1500)
		req.Replicate = 3
		return b.requireAnySplit(ctx, r, req, int(req.Size))
	})
}

// requireAnySplit compares n nodes from one call with those that a new instance
// of the generator gives in pieces.
func (b *bench) requireAnySplit(ctx context.Context, r rule, req sdk.Request, n int) error {
	nodes, weights, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	if err := b.open(ctx); err != nil {
		return err
	}
	r.generator = b.generator
	return b.inPieces(n, func(lo, hi int) error {
		piece := req
		piece.Start += uint64(lo)
		pieceNodes, pieceWeights, err := r.fill(ctx, piece, hi-lo)
		if err == nil {
			err = requireEqual("the nodes", nodes[lo*r.dim:hi*r.dim], pieceNodes, r.dim)
		}
		if err == nil && r.Weighted {
			err = requireEqual("the weights", weights[lo:hi], pieceWeights, 1)
		}
		return within(err, "of a call from index %d, against one from index %d", piece.Start, req.Start)
	})
}

func (b *bench) checkSeeds(ctx context.Context) error {
	return b.eachRule(ctx, func(r rule) error {
		req := b.request(r, 256)
		seed := req.Seed >> 2
		// These expose a seed that is ignored, cut short or added to the replicate.
		keys := [][2]uint64{{seed, 0}, {seed, 1}, {seed + 1, 0}, {seed + 1, 1}, {seed + 1<<63, 0}, {0, 0}, {0, 1}, {1, 0}}
		var earlier [][]float64
		for i, key := range keys {
			req.Seed, req.Replicate = key[0], key[1]
			nodes, _, err := r.whole(ctx, req)
			if err != nil {
				return err
			}
			twin := slices.IndexFunc(earlier, func(other []float64) bool { return slices.Equal(other, nodes) })
			switch what := fmt.Sprintf("the nodes for seed and replicate %v", key); {
			case r.Randomized && twin >= 0:
				return fail(what, "new ones, since the rule is Randomized", fmt.Sprintf("those for %v", keys[twin]))
			case !r.Randomized && i > 0 && twin != 0:
				return fail(what, fmt.Sprintf("those for %v, since the rule is not Randomized", keys[0]), "others")
			}
			earlier = append(earlier, nodes)
		}
		if !r.Randomized || r.Weighted || r.dim > 2 {
			return nil
		}
		return b.requireRandomFirstNode(ctx, r)
	})
}

// requireRandomFirstNode tests the node that randomisations most often miss.
func (b *bench) requireRandomFirstNode(ctx context.Context, r rule) error {
	const group = 8 // first nodes that count as one replicate
	return within(confirm(func(s stage) ([]observation, error) {
		req := b.request(r, 16)
		firsts := sample{dim: r.dim, size: group, weights: slices.Repeat([]float64{1.0 / group}, group*s.replicates)}
		for i := range firsts.weights {
			req.Replicate = uint64(i)
			node, _, err := r.fill(ctx, req, 1)
			if err != nil {
				return nil, err
			}
			firsts.points = append(firsts.points, node...)
		}
		return firsts.observe(r.polynomials()), nil
	}), "over the first nodes of many replicates")
}

func (b *bench) checkExtensible(ctx context.Context) error {
	return b.eachRule(ctx, func(r rule) error {
		if !r.Extensible || r.FixedSize {
			return skip("the rule is not extensible")
		}
		req := b.request(r, 100)
		n := int(req.Size)
		short, _, err := r.fill(ctx, req, n)
		if err != nil {
			return err
		}
		req.Size = uint64(r.size(4096))
		long, _, err := r.fill(ctx, req, n)
		if err != nil {
			return err
		}
		return requireEqual(fmt.Sprintf("the start of %d nodes, against a rule of %d", req.Size, n), short, long, r.dim)
	})
}

// distinct counts the values that coordinate k takes.
func distinct(nodes []float64, dim, k int) int {
	values := map[float64]bool{}
	for i := k; i < len(nodes); i += dim {
		values[nodes[i]] = true
	}
	return len(values)
}

func (b *bench) checkLevels(ctx context.Context) error {
	return b.eachRule(ctx, func(r rule) error {
		outcomes := []error{b.requireLowerLevel(ctx, r), requireAxisRules(ctx, r)}
		return each(outcomes, func(err error) error { return err })
	})
}

func (b *bench) requireLowerLevel(ctx context.Context, r rule) error {
	if r.LowerSize == 0 {
		return skip("the rule has no levels")
	}
	req := b.request(r, 0)
	nodes, _, err := r.whole(ctx, req)
	if err != nil {
		return err
	}
	req.Lower = true
	lowerNodes, _, err := r.whole(ctx, req)
	if err == nil {
		err = requireEqual("the nodes", nodes, lowerNodes, r.dim)
	}
	if err == nil {
		err = b.requireAnySplit(ctx, r, req, int(r.LowerSize))
	}
	return within(err, "at the level below")
}

func requireAxisRules(ctx context.Context, r rule) error {
	var levels []sdk.AxisRule
	err := errors.ErrUnsupported
	if ruler, ok := r.generator.(sdk.AxisRuler); ok {
		levels, err = ruler.AxisRules(ctx)
	}
	switch {
	case err != nil && r.Adaptive:
		return err
	case err != nil:
		return optional(err, "AxisRules")
	case len(levels) == 0:
		return fail("AxisRules", "at least one level", "none")
	}
	r.dim = 1
	nodeOf, idOf := map[int]float64{}, map[float64]int{}
	for level, axis := range levels {
		if err := r.vetAxis(axis, nodeOf, idOf); err != nil {
			return within(err, "in the axis rule of level %d", level)
		}
	}
	top := levels[len(levels)-1]
	below := levels[max(0, len(levels)-2)]
	return within(r.requireExactGrid(ruleSample(1, top.Nodes, top.Weights), ruleSample(1, below.Nodes, below.Weights)), "in the last axis rule")
}

// vetAxis checks one level, and records its nodes' IDs in both directions.
func (r rule) vetAxis(axis sdk.AxisRule, nodeOf map[int]float64, idOf map[float64]int) error {
	if n := len(axis.Nodes); len(axis.Weights) != n || len(axis.IDs) != n {
		return fail("the numbers of weights and IDs", n, fmt.Sprint(len(axis.Weights), " and ", len(axis.IDs)))
	}
	if err := r.vet(axis.Nodes, axis.Weights); err != nil {
		return err
	}
	for i, node := range axis.Nodes {
		id := axis.IDs[i]
		if other, known := nodeOf[id]; known && math.Abs(other-node) > 1e-12 {
			return fail(fmt.Sprint("the node with ID ", id), other, node)
		}
		if other, known := idOf[node]; known && other != id {
			return fail(fmt.Sprint("the ID of the node ", node), other, id)
		}
		nodeOf[id], idOf[node] = node, id
	}
	return requireUnitSum("the sum of the weights", axis.Weights)
}
