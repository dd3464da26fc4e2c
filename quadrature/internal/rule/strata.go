package rule

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// A Stratum is a sequence of points whose final weights sum to its Mass. Only
// its Count depends on the size of the rule.
type Stratum struct {
	Mass  float64
	Count uint64
}

// MaxSize keeps every count exact as a float64.
const MaxSize = 1 << 53

// Count returns the number of points in all of the strata.
func Count(strata []Stratum) (n uint64) {
	for _, s := range strata {
		n += s.Count
	}
	return n
}

// Masses returns the mass of each stratum: that of each component with weight, in
// order, or 1 if all points are one sequence.
func (l *Layout) Masses() []float64 {
	if l.method.allocate == nil {
		return []float64{1}
	}
	return l.components.weights
}

// WithShares returns a copy of r that gives each stratum points in proportion to
// its share, in place of its mass. Nil shares restore the masses.
func (r *Rule) WithShares(shares []float64) (*Rule, error) {
	if shares != nil && (!r.method.PowerOfTwo || len(shares) != len(r.Masses()) || !(slices.Min(shares) >= 0 && coords.Finite(slices.Max(shares)))) {
		return nil, fmt.Errorf("the shares %v do not suit the %d strata of %s", shares, len(r.Masses()), r.plan.Method)
	}
	layout := *r.Layout
	layout.shares = shares
	return &Rule{&layout, r.Carrier}, nil
}

// Strata shares out at most n points; a generator of fixed size ignores n. The
// strata are the same for every n. No count shrinks when n doubles, except for
// the remainder that Componentwise gives its last component.
func (l *Layout) Strata(n uint64) ([]Stratum, error) {
	masses := l.Masses()
	counts, err := l.counts(masses, n)
	if err != nil {
		return nil, err
	}
	strata := make([]Stratum, len(masses))
	for j, count := range counts {
		if count > l.traits.Capacity {
			return nil, sdk.Invalid("n", "%s has only %d points, and %d are needed; ask for fewer, or use another generator", l.plan.Points, l.traits.Capacity, count)
		}
		strata[j] = Stratum{masses[j], count}
	}
	return strata, nil
}

func (l *Layout) counts(masses []float64, n uint64) ([]uint64, error) {
	switch {
	case l.traits.FixedSize:
		return slices.Repeat([]uint64{l.traits.Capacity}, len(masses)), nil
	case n < 1 || n > MaxSize:
		return nil, sdk.Invalid("n", "%d is out of range; ask for between 1 and 2^53 points", n)
	case n < uint64(len(masses)):
		return nil, sdk.Invalid("n", "%s needs a point for each of the %d components, or it would lose their mass, and there are only %d; ask for more, or use ode", l.plan.Method, len(masses), n)
	case len(masses) == 1 && !l.method.PowerOfTwo:
		return []uint64{n}, nil
	case l.shares != nil:
		return l.method.allocate(l.shares, n), nil
	}
	counts := l.method.allocate(masses, n)
	if j := slices.Index(counts, 0); j >= 0 {
		return nil, sdk.Invalid("n", "%s gives component %d, of weight %.3g, none of the %d points; ask for at least %.0f, or use stratified or ode", l.plan.Method, l.components.index[j], masses[j], n, math.Ceil(1/masses[j]))
	}
	return counts, nil
}

// proportionalCounts returns floor(w n) for each weight w.
func proportionalCounts(weights []float64, n uint64) []uint64 {
	const slack = 1 + 0x1p-51 // so that 49 times 1/49 counts as 1
	counts := make([]uint64, len(weights))
	for j, w := range weights {
		counts[j] = min(n, uint64(w*float64(n)*slack))
	}
	return counts
}

// proportionalWithRemainder is proportionalCounts with the remainder given to the last.
func proportionalWithRemainder(weights []float64, n uint64) []uint64 {
	counts := proportionalCounts(weights, n)
	for _, count := range counts[:len(counts)-1] {
		n -= min(n, count)
	}
	counts[len(counts)-1] = n
	return counts
}

// doubledBlocks returns a power of two for each weight, with a sum of at most
// budget. It starts from the blocks for half the budget, so that a doubled rule
// keeps every point. A sixteenth of the budget is shared equally, so that even
// the lightest component's estimate converges.
func doubledBlocks(weights []float64, budget uint64) []uint64 {
	equalShare := budget / uint64(len(weights))
	counts := make([]uint64, len(weights))
	if equalShare >= 2 {
		counts = doubledBlocks(weights, budget/2)
	}
	least := uint64(1) << max(0, bits.Len64(equalShare/16)-1)
	for j := range counts {
		counts[j] = max(counts[j], least)
	}
	return growBlocks(weights, counts, budget)
}

// growBlocks doubles the block with the most weight per point, among those that
// the budget allows, until it allows none.
func growBlocks(weights []float64, counts []uint64, budget uint64) []uint64 {
	type doubling struct {
		component int
		cost      uint64
		load      float64
	}
	for _, count := range counts {
		budget -= count
	}
	// Sweep the loads downwards an octave at a time: in one octave, no block can
	// be doubled twice.
	for {
		var open []doubling
		most := 0.0
		for j, count := range counts {
			if count <= budget {
				open = append(open, doubling{j, count, math.Abs(weights[j]) / float64(count)})
				most = max(most, open[len(open)-1].load)
			}
		}
		if len(open) == 0 {
			return counts
		}
		open = slices.DeleteFunc(open, func(d doubling) bool { return d.load <= most/2 && d.load != most })
		slices.SortStableFunc(open, func(a, b doubling) int { return cmp.Compare(b.load, a.load) })
		for _, d := range open {
			if d.cost <= budget {
				budget -= d.cost
				counts[d.component] *= 2
			}
		}
	}
}
