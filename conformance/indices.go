package conformance

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/tqmc/tqmc/sdk"
)

const (
	// longRun is the number of nodes that are taken in one call, which passes 2^16 and 10^5.
	longRun = 1<<17 + 64
	// mostWholeSize limits a rule that is not extensible, since it may be made whole in memory.
	mostWholeSize = 1 << 21
	// slowStep is a time that random access to a few nodes never needs. A generator
	// that takes it twice in a row skips through the nodes before, and farther
	// ones would take ever longer.
	slowStep = 250 * time.Millisecond
	// farthestFresh is the last index whose nodes must differ from the first. Later
	// ones may differ by less than rounding.
	farthestFresh = 1 << 40
)

// checkIndices looks where an index can wrap around or lose digits: along a long
// run, at round numbers beyond, and at the end of the capacity.
func (b *bench) checkIndices(ctx context.Context) error {
	// The first coordinate alone changes too little from one power of two to the next.
	for _, dim := range slices.Concat([]int{5, 2, 10}, otherDimensions, []int{1}) {
		r, err := describeRule(ctx, b.generator, dim)
		switch {
		case errors.Is(err, errRefused):
			continue
		case err != nil:
		case r.FixedSize:
			return skip("the rule's size is fixed")
		default:
			if err = b.requireLongRun(ctx, r); err == nil {
				err = b.requireFarIndices(ctx, r)
			}
		}
		return within(err, "d = %d", dim)
	}
	return errRefused
}

func (b *bench) requireLongRun(ctx context.Context, r rule) error {
	const window = 4 // nodes that must all recur to show a period
	req := b.request(r, 2*longRun)
	n := int(min(req.Size, longRun))
	if n < 2*window {
		return nil
	}
	nodes, _, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	for i := window; i+window <= n; i++ {
		if slices.Equal(nodes[i*r.dim:(i+window)*r.dim], nodes[:window*r.dim]) {
			return repeated(uint64(i))
		}
	}
	req.Start = uint64(n - window)
	last, _, err := r.fill(ctx, req, window)
	if err != nil {
		return err
	}
	return requireEqual(fmt.Sprintf("the nodes of a call from index %d, against one from index 0", req.Start), nodes[len(nodes)-len(last):], last, r.dim)
}

func repeated(index uint64) error {
	return fail(fmt.Sprint("the nodes from index ", index), "new ones", "those from index 0 again, as if the index wraps around")
}

// requireFarIndices climbs through round indices while that stays quick.
func (b *bench) requireFarIndices(ctx context.Context, r rule) error {
	limit := r.Capacity
	if !r.Extensible {
		limit = min(limit, mostWholeSize)
	}
	seed, slowSteps := b.rng.Uint64(), 0
	for _, index := range roundIndices(limit / 2) {
		began := time.Now()
		if err := r.requireNodesAt(ctx, sdk.Request{Size: 1 << bits.Len64(index), Start: index, Seed: seed}); err != nil {
			return err
		}
		if slowSteps++; time.Since(began) < slowStep {
			slowSteps = 0
		}
		if slowSteps == 2 {
			b.note = fmt.Sprintf("slow beyond index %d, and not checked there", index)
			return nil
		}
	}
	if !r.Extensible {
		return nil
	}
	return b.requireCapacity(ctx, r, sdk.Request{Seed: seed})
}

// roundIndices returns the powers of two and of ten from about longRun to limit, in order.
func roundIndices(limit uint64) (indices []uint64) {
	for _, series := range []struct{ first, factor uint64 }{{1 << 17, 2}, {1e6, 10}} {
		for index := series.first; index <= limit; index *= series.factor {
			if indices = append(indices, index); index > limit/series.factor {
				break
			}
		}
	}
	slices.Sort(indices)
	return indices
}

// requireNodesAt compares a few nodes from req.Start with the rule's first, and
// with those of a call that begins just before them.
func (r rule) requireNodesAt(ctx context.Context, req sdk.Request) error {
	const n = 16
	at, _, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	other := req
	other.Start = req.Start - 1
	across, _, err := r.fill(ctx, other, n+1)
	if err != nil {
		return err
	}
	other.Start = 0
	first, _, err := r.fill(ctx, other, n)
	switch {
	case err != nil:
		return err
	case r.dim > 1 && req.Start <= farthestFresh && slices.Equal(at, first):
		return repeated(req.Start)
	}
	if err := requireVaried(fmt.Sprintf("the %d nodes from index %d", n, req.Start), first, at, r.dim); err != nil {
		return err
	}
	return requireEqual(fmt.Sprintf("the nodes of a call from index %d, against one from the index before", req.Start), across[r.dim:], at, r.dim)
}

// requireCapacity looks at the last nodes, where overflow and rounding strike.
func (b *bench) requireCapacity(ctx context.Context, r rule, req sdk.Request) error {
	n := int(min(r.Capacity/2, 64))
	if n < 2 {
		return nil
	}
	req.Size = r.Capacity
	first, _, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	req.Start = r.Capacity - uint64(n)
	last, _, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	if err := requireVaried(fmt.Sprintf("the last %d nodes within the capacity of %d", n, r.Capacity), first, last, r.dim); err != nil {
		return err
	}
	return b.requireAnySplit(ctx, r, req, n)
}

// requireVaried holds some later nodes to half the variety of the first.
func requireVaried(what string, first, later []float64, dim int) error {
	if seen, want := distinct(later, dim, 0), distinct(first, dim, 0); 2*seen < want {
		return fail("the values of x1 in "+what, fmt.Sprintf("about %d different ones", want), seen)
	}
	return nil
}
