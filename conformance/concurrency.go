package conformance

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tqmc/tqmc/sdk"
)

// A race shows only while calls overlap, so these checks go by the clock. That
// affects their power, but a plugin with no race passes at any speed.
const (
	callers = 6
	// Calls grow until they have mostPoints or take longCall, which is long enough
	// for Go's scheduler to interrupt one even on a single CPU.
	longCall   = 10 * time.Millisecond
	mostPoints = 1 << 16
	// fewestRounds is how often each caller repeats its call, however slow it is.
	fewestRounds = 3
	// Long calls overlap for this time, in which even one CPU switches among them
	// several times. Short ones, which stress a call's set-up, get a third of it.
	overlapTime = 75 * time.Millisecond
)

// A call gives the same numbers every time, unless the plugin is at fault.
type call func() ([]float64, error)

// A callMaker returns a call on n points. Each has inputs of its own, and the
// callers differ in their dimensions too.
type callMaker func(caller, n int) (call, error)

// requireSafeOverlap makes calls one at a time, and then all at once.
func requireSafeOverlap(method string, newCall callMaker) error {
	long := 1
	for ; long < mostPoints; long *= 4 {
		c, err := newCall(0, long)
		if err != nil {
			return err
		}
		// The quicker of two leaves out one-off costs and the scheduler's pauses.
		quickest := time.Duration(math.MaxInt64)
		for range 2 {
			began := time.Now()
			if _, err := c(); err != nil {
				return err
			}
			quickest = min(quickest, time.Since(began))
		}
		if quickest >= longCall {
			break
		}
	}
	if err := overlap(method, newCall, long, overlapTime); err != nil || long == 1 {
		return err
	}
	return overlap(method, newCall, 2, overlapTime/3)
}

func overlap(method string, newCall callMaker, n int, duration time.Duration) (err error) {
	calls, want := make([]call, callers), make([][]float64, callers)
	for i := range calls {
		if calls[i], err = newCall(i, n); err != nil {
			return err
		}
		if want[i], err = calls[i](); err != nil {
			return err
		}
	}
	var first atomic.Pointer[error]
	var group sync.WaitGroup
	deadline := time.Now().Add(duration)
	for i, c := range calls {
		group.Go(func() {
			for round := 0; first.Load() == nil && (round < fewestRounds || time.Now().Before(deadline)); round++ {
				if err := guard(func() error { return repeat(method, c, want[i]) }); err != nil {
					first.CompareAndSwap(nil, &err)
				}
			}
		})
	}
	group.Wait()
	if failed := first.Load(); failed != nil {
		return within(*failed, "when %d calls overlap (look for scratch space or other state that they share)", callers)
	}
	return nil
}

func repeat(method string, c call, want []float64) error {
	seen, err := c()
	if err != nil {
		return err
	}
	for i := range want {
		if seen[i] != want[i] {
			return fail("a result of "+method+", against that of the same call by itself", want[i], seen[i])
		}
	}
	return nil
}

// servedDimensions returns what describe gives in the dimensions that it serves,
// the highest first.
func servedDimensions[T any](describe func(dim int) (T, error)) (served []T, err error) {
	err = inEachDimension(func(dim int) error {
		described, err := describe(dim)
		if err == nil {
			served = append(served, described)
		}
		return err
	})
	slices.Reverse(served)
	return served, err
}

func (b *bench) checkGeneratorConcurrency(ctx context.Context) error {
	rules, err := servedDimensions(func(dim int) (rule, error) {
		r, err := describeRule(ctx, b.generator, dim)
		if err == nil {
			err = r.affordable(1 << 16)
		}
		return r, err
	})
	if err != nil {
		return err
	}
	return requireSafeOverlap("Fill", func(caller, n int) (call, error) {
		r := rules[caller/2%len(rules)]
		req := b.request(r, 2*n)
		n = min(n, int(req.Size))
		req.Replicate, req.Start = uint64(caller), b.rng.Uint64N(req.Size-uint64(n)+1)
		return func() ([]float64, error) {
			req, nodes := req, make([]float64, n*(r.dim+1))
			var weights []float64
			if req.Dim = r.dim; r.Weighted {
				weights = nodes[n*r.dim:]
			}
			return nodes, r.generator.Fill(ctx, nodes[:n*r.dim:n*r.dim], weights, req)
		}, nil
	})
}

// A pointMethod is a method of a distribution, which may overwrite the points.
type pointMethod struct {
	name  string
	apply func(r reference, points []float64) ([]float64, error)
}

func (b *bench) checkDistributionConcurrency(ctx context.Context) error {
	refs, err := servedDimensions(func(dim int) (reference, error) { return describeReference(ctx, b.dist, dim) })
	if err != nil {
		return err
	}
	return each(pointMethods(ctx, b.dist, refs), func(method pointMethod) error {
		return optional(requireSafeOverlap(method.name, func(caller, n int) (c call, err error) {
			r := refs[caller/2%len(refs)]
			points := b.cubePoints(n, r.dim)
			if method.name == "LogDensity" {
				// Mapping all the points could take far longer than their densities do.
				few, err := r.fromUnit(ctx, points[:min(n, 61)*r.dim])
				if err != nil {
					return nil, err
				}
				points = slices.Repeat(few, len(points)/len(few)+1)[:len(points)]
			}
			return func() ([]float64, error) { return method.apply(r, slices.Clone(points)) }, nil
		}), method.name)
	})
}

func pointMethods(ctx context.Context, dist sdk.Distribution, refs []reference) []pointMethod {
	methods := []pointMethod{
		{"FromUnit", func(r reference, u []float64) ([]float64, error) { return u, dist.FromUnit(ctx, u, r.dim) }},
		{"LogDensity", func(r reference, z []float64) ([]float64, error) {
			logs := make([]float64, len(z)/r.dim)
			return logs, dist.LogDensity(ctx, logs, z, r.dim)
		}},
	}
	if mapper, ok := dist.(sdk.NormalMapper); ok {
		methods = append(methods, pointMethod{"FromNormal", func(r reference, z []float64) ([]float64, error) { return z, mapper.FromNormal(ctx, z, r.dim) }})
	}
	if marginal, ok := dist.(sdk.Marginal); ok {
		methods = append(methods, pointMethod{"MarginalCDF", func(r reference, z []float64) ([]float64, error) { return z, marginal.MarginalCDF(ctx, z, r.dim) }})
	}
	if maps := triangularMaps(ctx, dist, refs); maps != nil {
		methods = append(methods, pointMethod{"the triangular map", func(r reference, u []float64) ([]float64, error) {
			if err := dist.FromUnit(ctx, u, r.dim); err != nil {
				return nil, err
			}
			_, err := maps[r.dim].Apply(ctx, u)
			return u, err
		}})
	}
	return methods
}

// triangularMaps returns a map for each reference's dimension, or nil if one
// cannot be made, which another check reports.
func triangularMaps(ctx context.Context, dist sdk.Distribution, refs []reference) map[int]sdk.Map {
	conditioner, ok := dist.(sdk.Conditioner)
	if !ok {
		return nil
	}
	maps := map[int]sdk.Map{}
	for _, r := range refs {
		t := targets[0]
		t.dim = r.dim
		m, err := t.mixture()
		if err == nil {
			maps[r.dim], err = conditioner.Triangular(ctx, m)
		}
		if err != nil {
			return nil
		}
	}
	return maps
}

func (b *bench) checkSolverConcurrency(ctx context.Context) error {
	traits, err := describeSolver(ctx, b.solver)
	if err != nil {
		return err
	}
	if traits.Tableau != nil {
		return skip("it is a tableau")
	}
	// The solves take turns at each call of the field, so they need not be long.
	return overlap("Solve", func(caller, n int) (call, error) {
		p := b.problem([]equation{spiral, equations[0]}[caller/2%2], n, 1e-4)
		field := p.Field
		p.Field = func(ctx context.Context, dst, t, x []float64) error {
			runtime.Gosched()
			defer runtime.Gosched()
			return field(ctx, dst, t, x)
		}
		return func() ([]float64, error) {
			seen, _, err := solve(ctx, b.solver, p, 1)
			return seen, err
		}, nil
	}, 2, overlapTime/3)
}
