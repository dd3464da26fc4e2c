package sdk

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
)

// A Generator makes the nodes and weights of a quadrature rule. It gives random
// access to them, so that workers, resumed runs and clusters all agree.
type Generator interface {
	// Describe returns the traits of the rule in dim dimensions, or an
	// [*InputError] if there is no such rule.
	Describe(ctx context.Context, dim int) (GeneratorTraits, error)

	// Fill writes len(nodes)/req.Dim nodes, from index req.Start on. If the
	// rule is weighted it writes their weights too; if not, weights is nil.
	// Equal requests give equal bits, however a range is split among calls.
	Fill(ctx context.Context, nodes, weights []float64, req Request) error
}

// A Measure is a distribution that points stand for.
type Measure int

// The measures. A generator's nodes stand for UnitCube or StandardNormal.
const (
	Reference      Measure = iota // a mixture's reference distribution
	UnitCube                      // uniform on [0, 1]^d
	StandardNormal                // independent standard normal coordinates
)

// GeneratorTraits describes a generator's rule in a given dimension.
type GeneratorTraits struct {
	Measure Measure

	// Capacity is the most nodes that the rule can have.
	Capacity uint64
	// FixedSize means that the rule is all Capacity nodes and no fewer, as a
	// sparse grid is.
	FixedSize bool
	// Extensible means that nodes do not depend on Request.Size, so a larger
	// rule begins with the nodes of a smaller one.
	Extensible bool
	// PowerOfTwo means that the rule is balanced only when its size is one.
	PowerOfTwo bool
	// Randomized means that each seed and replicate gives an independent rule
	// whose every node follows the measure.
	Randomized bool
	// Weighted means that Fill gives weights, which sum to 1 over the rule and
	// may be negative. Otherwise all nodes weigh the same.
	Weighted bool

	// Rate, if positive, claims that the error on smooth integrands in few
	// dimensions falls about as fast as N^-Rate. Monte Carlo's is 0.5.
	Rate float64
	// Periodic means that the error falls far faster on smooth periodic
	// integrands, as a lattice rule's does. It then pays to widen the rule, which
	// makes an integrand die away at the cube's faces.
	Periodic bool

	// LowerSize, if positive, says that a FixedSize rule has a level below it.
	// Indices up to LowerSize, which is at least Capacity, are then valid with
	// Request.Lower. Those below Capacity name the same nodes at both levels.
	LowerSize uint64
	// Adaptive asks an integrator to build a sparse grid that suits the
	// integrand. The generator must be an [AxisRuler].
	Adaptive bool
}

// A Request names a range of one rule's nodes.
type Request struct {
	Dim   int
	Size  uint64 // nodes in the whole rule
	Start uint64 // index of the first node wanted, from 0

	Seed      uint64
	Replicate uint64

	// Lower asks for the weights of the level below, which are zero at nodes
	// that it does not use. See GeneratorTraits.LowerSize. If neighbouring levels
	// differ too little to judge by, a rule may answer Replicate 1 and 2 with the
	// levels at three quarters and at half of its own.
	Lower bool
}

// Check returns an [*InputError] unless n nodes from r.Start lie within
// capacity.
func (r Request) Check(n int, capacity uint64) error {
	if r.Start > capacity || uint64(n) > capacity-r.Start {
		return Invalid("", "%d points from index %d were asked for, but the rule has only %d; ask for fewer", n, r.Start, capacity)
	}
	return nil
}

// Rand returns a random stream that depends on r.Seed, r.Replicate and stream
// alone. Streams that differ in any of the three are independent.
func (r Request) Rand(stream uint64) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[0:], r.Seed)
	binary.LittleEndian.PutUint64(key[8:], r.Replicate)
	binary.LittleEndian.PutUint64(key[16:], stream)
	return rand.New(rand.NewChaCha8(key))
}

// A BatchFiller is a [Generator] that serves many small requests faster together
// than one by one. The host's stand-in for a plugin is one, to save round trips.
// Authors need not implement it: [Serve] does.
type BatchFiller interface {
	// FillAll is Fill for each request in turn, with counts[i] nodes for reqs[i],
	// written one after another. All requests have the same Dim.
	FillAll(ctx context.Context, nodes, weights []float64, reqs []Request, counts []int) error
}

// An AxisRuler is a [Generator] whose rules are sums of tensor products of
// one-dimensional rules, which it offers for adaptive refinement.
type AxisRuler interface {
	// AxisRules returns the one-dimensional rules of all levels, from level 0.
	AxisRules(ctx context.Context) ([]AxisRule, error)
}

// An AxisRule is a one-dimensional rule for its generator's measure.
type AxisRule struct {
	Nodes   []float64
	Weights []float64
	// IDs is equal, within and across levels, exactly where nodes are.
	IDs []int
}
