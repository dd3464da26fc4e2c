package flow

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/internal/kernel"
)

// An engine is a field in one precision.
type engine[T float] struct {
	*layout
	ref     Reference
	kernels kernel.Set[T]
	tiles   []tile[T]
	table   *tabulated // nil if the reference has none
	// whitened holds the same components for the kernels that find only z, or nil.
	whitened []tile[T]

	workspaces sync.Pool
}

// workspace returns one that the caller should put back in e.workspaces.
func (e *engine[T]) workspace() *workspace[T] {
	w, ok := e.workspaces.Get().(*workspace[T])
	if !ok {
		return new(workspace[T])
	}
	w.used = 0
	return w
}

// move carries the points of p that are chosen.
func (e *engine[T]) move(ctx context.Context, tableau Tableau, p Problem, chosen selection, bounds pace) (Work, error) {
	w := e.workspace()
	defer e.workspaces.Put(w)
	field := e.newEvaluator(w, chosen.count())
	field.whitens = e.whitened != nil && canWhiten(tableau, min(bounds.first, p.To))
	return drive(ctx, e.kernels, w, field, tableau, p, chosen, bounds)
}

// A fieldEvaluator evaluates a field, one tile of components after another.
type fieldEvaluator[T float] struct {
	*engine[T]
	scratch []scratch[T] // for each block of lanes
	slope   T            // turns a component's square, as transformed, into log2 of its density
	perDF   T            // 0 but for a t distribution
	whitens bool         // after time 0

	callback callback[T] // for a reference without a profile
}

// A small mixture's kernels are so short that each waits on the last one's
// results. A second block of lanes fills the gaps, given the points to keep it busy.
const fewRows, manyPoints = 40, 1024

// newEvaluator returns an evaluator that suits n points.
func (e *engine[T]) newEvaluator(w *workspace[T], n int) *fieldEvaluator[T] {
	v := &fieldEvaluator[T]{engine: e}
	blocks, dim, count := 1, e.Dim(), e.tiles[0].count
	if len(e.used)*(dim+kernel.TermRows) <= fewRows && n >= manyPoints {
		blocks = 2
	}
	switch profile := e.ref.Profile; {
	case profile == nil:
		v.slope = math.Log2E
		if e.table == nil || !e.table.complete {
			blocks = callbackBlocks(n, dim)
		}
	case profile.DF == 0:
		v.slope = -math.Log2E / 2
	default:
		v.slope, v.perDF = T(-(profile.DF+float64(dim))/2), T(1/profile.DF)
	}
	terms, u, z := count*kernel.TermRows, count*dim, dim+kernel.WhitenRows
	if e.pattern == full {
		z = dim * rotatedSpace
	}
	space := w.arena(blocks * (3 + terms + u + z))
	for range blocks {
		v.scratch = append(v.scratch, scratch[T]{
			Top: space.row(), Sum: space.row(), Keep: space.row(),
			Terms: space.rows(terms), U: space.rows(u), Z: space.rows(z),
		})
	}
	return v
}

func (e *fieldEvaluator[T]) blocks() int { return len(e.scratch) }

func (e *fieldEvaluator[T]) evaluateAtStart(ctx context.Context, queries []query[T]) error {
	return e.blend(ctx, queries, false)
}

func (e *fieldEvaluator[T]) evaluate(ctx context.Context, queries []query[T]) error {
	return e.blend(ctx, queries, e.whitens)
}

func (e *fieldEvaluator[T]) blend(ctx context.Context, queries []query[T], whiten bool) error {
	tiles := e.tiles
	if whiten {
		tiles = e.whitened
	}
	spaces := e.scratch[:len(queries)]
	for n := range tiles {
		tile := &tiles[n]
		for b := range spaces {
			s := &spaces[b]
			s.Terms = s.Terms[:tile.count*kernel.TermRows]
			if e.ref.Profile != nil {
				tile.solve(s, &queries[b], tile.coef)
			}
			if e.perDF != 0 {
				e.kernels.Log1p(s, e.perDF)
			}
		}
		if e.ref.Profile == nil {
			if err := e.solveAndCall(ctx, tile, queries); err != nil {
				return err
			}
		}
		for b := range spaces {
			e.kernels.Blend(&spaces[b], &queries[b], e.slope, n == 0, n == len(tiles)-1, whiten)
		}
	}
	if e.signed {
		return e.checkSign()
	}
	return nil
}

// finite is quicker than a test of the absolute value.
func finite(v float64) bool { return v*0 == 0 }

// checkSign looks at any time, on or off a trajectory: were the mixture's
// density positive, all those on the way to it would be.
func (e *fieldEvaluator[T]) checkSign() error {
	const rounding = 1e-10 // the largest term of each sum is about 1
	for _, s := range e.scratch {
		if slices.Min(s.Sum[:]) < -rounding {
			return ErrNegativeDensity
		}
	}
	return nil
}
