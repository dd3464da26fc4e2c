package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/tqmc/tqmc/sdk"
)

// Screen is a brief check of one plugin, for a program to make before it relies
// on that in dim dimensions. It takes a few milliseconds, and catches the faults
// that most often give a wrong number with a small error bar:
//
//   - a generator with wrong moments, or that ignores the replicate, the seed or
//     the start index;
//   - a distribution whose cube map disagrees with its density or its declared
//     moments, or whose support is bounded and not declared;
//   - a solver that gets a known solution or an order condition wrong.
//
// It uses random streams of its own. A fault is a result with the status [Failed],
// after which [Run] can say more. The error is for a plugin that cannot be opened,
// and for the end of the context.
func Screen(ctx context.Context, catalog sdk.Catalog, kind sdk.Kind, spec string, dim int) (Result, error) {
	const name = "screen"
	screen, ok := map[sdk.Kind]func(*bench, context.Context, int) error{
		sdk.GeneratorKind:    (*bench).screenGenerator,
		sdk.DistributionKind: (*bench).screenDistribution,
		sdk.SolverKind:       (*bench).screenSolver,
	}[kind]
	if !ok {
		return Result{}, sdk.Invalid("kind", "there is no kind of plugin named %q", kind)
	}
	b := newBench(catalog, []member{{kind, spec}}, 0, name)
	if err := guard(func() error { return b.open(ctx) }); err != nil {
		return Result{}, cmp.Or(context.Cause(ctx), err)
	}
	err := guard(func() error { return screen(b, ctx, max(dim, 1)) })
	if ctx.Err() != nil {
		return Result{}, context.Cause(ctx)
	}
	return newResult(name, []string{spec}, "", err), nil
}

func (b *bench) screenGenerator(ctx context.Context, dim int) error {
	r, err := describeRule(ctx, b.generator, min(dim, mostRandomizedDim))
	if err == nil && !r.Randomized && r.dim > mostDeterministicDim {
		r, err = describeRule(ctx, b.generator, mostDeterministicDim)
	}
	if err == nil {
		err = r.affordable(mostGridNodes)
	}
	if err != nil {
		return err
	}
	size := min(max(4096/r.dim, 16), 256)
	if err := r.requireRequestIsUsed(ctx, b.request(r, size)); err != nil {
		return err
	}
	if r.Randomized {
		return b.requireRandomizedCoordinates(ctx, r, size)
	}
	return b.requireDeterministicCoordinates(ctx, r, 1<<12)
}

// requireRequestIsUsed changes one field of a request at a time.
func (r rule) requireRequestIsUsed(ctx context.Context, req sdk.Request) error {
	n := int(req.Size)
	nodes, _, err := r.fill(ctx, req, n)
	if err != nil {
		return err
	}
	later, replicate, seed := req, req, req
	later.Start, replicate.Replicate, seed.Seed = req.Size/2, 1, req.Seed+1
	rest, _, err := r.fill(ctx, later, n-n/2)
	if err == nil {
		err = requireEqual(fmt.Sprintf("the nodes of a call from index %d, against one from index 0", n/2), nodes[n/2*r.dim:], rest, r.dim)
	}
	if err != nil || !r.Randomized {
		return err
	}
	for i, other := range []sdk.Request{replicate, seed} {
		again, _, err := r.fill(ctx, other, n)
		if err != nil {
			return err
		}
		if slices.Equal(again, nodes) {
			return fail("the nodes of another "+[]string{"replicate", "seed"}[i], "new ones, since the rule is Randomized", "the same")
		}
	}
	return nil
}

func (b *bench) screenDistribution(ctx context.Context, dim int) error {
	// The slopes cost the cube of the dimension.
	const mostDim = 6
	r, err := describeReference(ctx, b.dist, min(dim, mostDim))
	if errors.Is(err, errRefused) && dim <= 4*mostDim {
		r, err = describeReference(ctx, b.dist, dim)
	}
	if err != nil {
		return err
	}
	if err := r.requireDeclaredSupport(ctx); err != nil {
		return err
	}
	for _, k := range slices.Compact([]int{0, r.dim - 1}) {
		if err := b.requireAxisMoments(ctx, r, k); err != nil {
			return err
		}
	}
	return b.requireSlopes(ctx, r)
}

// requireSlopes compares the density with the cube map at typical points. If they
// differ and both have a mass of 1, the density is too small in places.
func (b *bench) requireSlopes(ctx context.Context, r reference) error {
	const points, tol = 32, 1e-3
	// A few may lie at a kink or a jump of the map.
	const mostStrays = 2
	slopes, err := r.slopes(ctx, generate(points*r.dim, func() float64 { return 0.001 + 0.998*b.rng.Float64() }))
	slopes = slices.DeleteFunc(slopes, func(s slope) bool { return !(s.excess(tol) < 0) })
	if len(slopes) > mostStrays {
		return slopes[0].failure(fmt.Sprintf("u = %.4g", slopes[0].u))
	}
	return err
}

// requireAxisMoments integrates coordinate k's mean and variance over u_k, if it
// depends on that alone. Sampling could not find an error of 1% so quickly.
func (b *bench) requireAxisMoments(ctx context.Context, r reference, k int) error {
	const probes, tol = 4, 2e-4
	rules := [3]axisRule{newAxisRule(5, 40), newAxisRule(3, 40), newAxisRule(5, 24)}
	levels := slices.Concat(slices.Repeat([]float64{0.3}, probes), rules[0].levels, rules[1].levels, rules[2].levels)
	cube := b.cubePoints(len(levels), r.dim)
	for i, u := range levels {
		cube[i*r.dim+k] = u
	}
	images, err := r.fromUnit(ctx, cube)
	if err != nil || distinct(images[:probes*r.dim], r.dim, k) > 1 {
		return err
	}
	for order := 1; order <= min(2, sampledOrder(r.DistributionTraits)) && r.Covariance != nil; order++ {
		var sums [3]float64
		i := probes
		for j, rule := range rules {
			for _, w := range rule.weights {
				sums[j] += w * math.Pow(images[i*r.dim+k]-r.Mean[k], float64(order))
				i++
			}
		}
		variance := r.Covariance[k*r.dim+k]
		name, want, seen, unit := "mean", r.Mean[k], r.Mean[k]+sums[0], math.Sqrt(variance)
		if order == 2 {
			name, want, seen, unit = "variance", variance, sums[0], variance
		}
		allowed := tol*unit + 10*(math.Abs(sums[1]-sums[0])+math.Abs(sums[2]-sums[0]))
		if err := requireNear(fmt.Sprintf("the declared %s of x%d, against the images of FromUnit", name, k+1), want, seen, allowed); err != nil {
			return err
		}
	}
	return nil
}

// An axisRule integrates a function of one coordinate of the cube, which may grow
// without bound at the faces.
type axisRule struct{ levels, weights []float64 }

// newAxisRule puts n Gauss-Legendre nodes on each of the panels that halve the
// distance to a face, down to 2^-depth.
func newAxisRule(n, depth int) (r axisRule) {
	x, w := make([]float64, n), make([]float64, n)
	quad.Legendre{}.FixedLocations(x, w, 0.5, 1)
	for level := 1; level < depth; level++ {
		for i := range x {
			u, weight := math.Ldexp(x[i], -level), math.Ldexp(w[i], -level)
			r.levels, r.weights = append(r.levels, u, 1-u), append(r.weights, weight, weight)
		}
	}
	return r
}

func (b *bench) screenSolver(ctx context.Context, _ int) error {
	err := b.checkTableau(ctx)
	if _, noTableau := errors.AsType[skip](err); noTableau {
		return b.requireSolution(ctx, spiral, 0, 1, 1e-5)
	}
	return err
}
