package conformance

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tqmc/tqmc/sdk"
)

// A check returns nil, a skip, a [*Failure] or a plugin's own error.
type check struct {
	name string
	run  func(*bench, context.Context) error
}

// traitsCheck comes first for each kind. The others rely on it.
const traitsCheck = "traits"

var transportCheck = check{"transport", (*bench).checkTransport}

var checksByKind = map[sdk.Kind][]check{
	sdk.GeneratorKind: {
		{traitsCheck, (*bench).checkGeneratorTraits},
		{"domain", (*bench).checkDomain},
		{"splits", (*bench).checkGeneratorSplits},
		{"seeds", (*bench).checkSeeds},
		{"extensible", (*bench).checkExtensible},
		{"indices", (*bench).checkIndices},
		{"concurrency", (*bench).checkGeneratorConcurrency},
		{"levels", (*bench).checkLevels},
		{"integrals", (*bench).checkIntegrals},
		{"high-dimensions", (*bench).checkHighDimensions},
		{"rate", (*bench).checkRate},
		transportCheck,
	},
	sdk.DistributionKind: {
		{traitsCheck, (*bench).checkDistributionTraits},
		{"domain", (*bench).checkSupport},
		{"splits", (*bench).checkDistributionSplits},
		{"concurrency", (*bench).checkDistributionConcurrency},
		{"input", (*bench).checkInput},
		{"tails", (*bench).checkTails},
		{"density", (*bench).checkDensity},
		{"cube-map", (*bench).checkCubeMap},
		{"moments", (*bench).checkMoments},
		{"symmetry", (*bench).checkSymmetry},
		{"fast-paths", (*bench).checkFastPaths},
		{"normal-map", (*bench).checkNormalMap},
		{"marginal", (*bench).checkMarginal},
		{"triangular", (*bench).checkTriangular},
		transportCheck,
	},
	sdk.SolverKind: {
		{traitsCheck, (*bench).checkSolverTraits},
		{"tableau", (*bench).checkTableau},
		{"solutions", (*bench).checkSolutions},
		{"backwards", (*bench).checkBackwards},
		{"tolerance", (*bench).checkTolerance},
		{"order", (*bench).checkOrder},
		{"splits", (*bench).checkSolverSplits},
		{"concurrency", (*bench).checkSolverConcurrency},
		{"field-calls", (*bench).checkFieldCalls},
		transportCheck,
	},
}

// A bench is what one run of one check works with: a plugin of each kind, the
// suite's own where no member is given, and a random stream of its own.
type bench struct {
	catalog sdk.Catalog
	members []member
	rng     *rand.Rand
	note    string

	generator sdk.Generator
	dist      sdk.Distribution
	solver    sdk.Solver
}

func newBench(catalog sdk.Catalog, members []member, seed uint64, check string) *bench {
	key := sha256.Sum256(fmt.Append(nil, seed, " ", check, members))
	return &bench{
		catalog: catalog, members: members, rng: rand.New(rand.NewChaCha8(key)),
		generator: ownGenerator{}, dist: ownDistribution{}, solver: ownSolver{},
	}
}

func (b *bench) run(ctx context.Context, c check) error {
	if err := b.open(ctx); err != nil {
		return err
	}
	return c.run(b, ctx)
}

// open replaces the members' instances by new ones.
func (b *bench) open(ctx context.Context) (err error) {
	for _, m := range b.members {
		switch m.kind {
		case sdk.GeneratorKind:
			b.generator, err = b.catalog.Generator(ctx, m.spec)
		case sdk.DistributionKind:
			b.dist, err = b.catalog.Distribution(ctx, m.spec)
		case sdk.SolverKind:
			b.solver, err = b.catalog.Solver(ctx, m.spec)
		}
		if _, refused := errors.AsType[*sdk.InputError](err); refused {
			return fail("opening "+m.spec, "defaults and examples that the plugin accepts", err)
		}
		if err != nil {
			return fail("opening "+m.spec, "no error", err)
		}
	}
	return nil
}

// guard turns a panic of a plugin in this process into a failure.
func guard(f func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fail("a call of the plugin", "no panic", fmt.Sprintf("%v\n%s", value, debug.Stack()))
		}
	}()
	return f()
}

// errRefused is a plugin's way of saying that it does not serve some dimension.
var errRefused = skip("the plugin does not serve this dimension")

// refusal marks the error of a Describe method that declines its dimension.
func refusal(err error) error {
	if _, ok := errors.AsType[*sdk.InputError](err); ok {
		return fmt.Errorf("%w: %w", errRefused, err)
	}
	return err
}

// dimensions are those in which generators and distributions are checked. A
// plugin that serves none of them is tried in the others up to ten.
var dimensions, otherDimensions = []int{1, 2, 5, 10}, []int{3, 4, 6, 7, 8, 9}

// inEachDimension is [each] over the dimensions, of which one must be served.
func inEachDimension(f func(dim int) error) error {
	named := func(dim int) error { return within(f(dim), "d = %d", dim) }
	err := each(dimensions, named)
	if errors.Is(err, errRefused) {
		err = each(otherDimensions, named)
	}
	if errors.Is(err, errRefused) {
		return fail("Describe", "traits for some dimension up to 10", err)
	}
	return err
}

// each calls f until it fails. It skips only if every call does.
func each[T any](cases []T, f func(T) error) error {
	var reason error = errRefused
	passed := false
	for _, c := range cases {
		err := f(c)
		_, skipped := errors.AsType[skip](err)
		switch {
		case err == nil:
			passed = true
		case !skipped:
			return err
		case errors.Is(reason, errRefused):
			reason = err
		}
	}
	if passed {
		return nil
	}
	return reason
}

// inPieces cuts the range from 0 to n at random, with a single index at each
// end, and calls f on all the pieces at once.
func (b *bench) inPieces(n int, f func(lo, hi int) error) error {
	cuts := []int{0, 1, n - 1, n}
	for range 6 {
		cuts = append(cuts, b.rng.IntN(n))
	}
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)
	errs := make([]error, len(cuts))
	var group errgroup.Group
	for i := len(cuts) - 1; i > 0; i-- {
		group.Go(func() error {
			errs[i] = guard(func() error { return f(cuts[i-1], cuts[i]) })
			return nil
		})
	}
	_ = group.Wait() // errs holds the errors in an order that repeats
	return errors.Join(errs...)
}

// blank returns n values that show if a plugin leaves them unwritten.
func blank(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

func generate(n int, next func() float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = next()
	}
	return values
}

// entry names value i of a slice of points.
func entry(what string, i, dim int) string {
	if dim == 1 {
		return fmt.Sprintf("%s, point %d", what, i)
	}
	return fmt.Sprintf("%s, point %d, x%d", what, i/dim, i%dim+1)
}

func requireFinite(what string, values []float64, dim int) error {
	for i, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fail(entry(what, i, dim), "a finite number", v)
		}
	}
	return nil
}

func requireEqual(what string, want, seen []float64, dim int) error {
	for i := range want {
		if seen[i] != want[i] {
			return fail(entry(what, i, dim), want[i], seen[i])
		}
	}
	return nil
}

// requireClose applies tol as both a relative and an absolute tolerance.
func requireClose(what string, want, seen []float64, dim int, tol float64) error {
	for i := range want {
		if err := requireNear("", want[i], seen[i], tol*(1+math.Abs(want[i]))); err != nil {
			asFailure(err).What = entry(what, i, dim)
			return err
		}
	}
	return nil
}

func requireNear(what string, want, seen, allowed float64) error {
	if math.Abs(seen-want) <= allowed {
		return nil
	}
	digits := 6
	if allowed > 0 {
		digits = min(max(3+int(math.Log10(max(math.Abs(want), allowed)/allowed)), 4), 17)
	}
	return fail(what, fmt.Sprintf("%.*g ± %.2g", digits, want, allowed), fmt.Sprintf("%.*g", digits, seen))
}
