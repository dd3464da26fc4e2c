package conformance

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func ruleSample(dim int, nodes, weights []float64) sample {
	return sample{dim: dim, size: len(weights), points: nodes, weights: weights}
}

func (b *bench) checkIntegrals(ctx context.Context) error {
	return b.eachRule(ctx, func(r rule) error {
		if !r.Randomized {
			return b.requireDeterministicIntegrals(ctx, r)
		}
		return confirm(func(s stage) ([]observation, error) {
			drawn, err := b.draw(ctx, r, 4100/r.dim+1024, s)
			if err != nil {
				return nil, err
			}
			return drawn.observe(r.polynomials()), nil
		})
	})
}

// requireLikeMonteCarlo asks of one rule no less than random nodes would give.
func (s sample) requireLikeMonteCarlo(statistics []statistic) error {
	allowed := 6 * math.Sqrt2 * floats.Norm(s.weights, 2)
	for _, st := range statistics {
		if err := requireNear(st.name, st.exact, s.means(st.f)[0], allowed); err != nil {
			return within(err, "over %d nodes", s.size)
		}
	}
	return nil
}

func (b *bench) requireDeterministicIntegrals(ctx context.Context, r rule) error {
	req := b.request(r, 1<<17/r.dim)
	nodes, weights, err := r.whole(ctx, req)
	if err != nil {
		return err
	}
	whole := ruleSample(r.dim, nodes, weights)
	if err := whole.requireLikeMonteCarlo(r.polynomials()); err != nil {
		return err
	}
	if !r.Weighted {
		return nil
	}
	lower := whole
	if req.Lower = r.LowerSize > 0; req.Lower {
		if nodes, weights, err = r.whole(ctx, req); err != nil {
			return err
		}
		lower = ruleSample(r.dim, nodes, weights)
	}
	return r.requireExactGrid(whole, lower)
}

// requireExactGrid holds a weighted grid to a higher standard along each axis:
// it must rival the midpoint rule with as many values, and its error must not
// exceed what the step from a lower level suggests.
func (r rule) requireExactGrid(grid, lower sample) error {
	const fewest, most = 3, 100 // values on an axis, for these bounds to hold
	statistics := r.marginals()
	for k := range r.dim {
		values := distinct(grid.points, r.dim, k)
		if values < fewest || values > most {
			continue
		}
		// A level that leaves this axis as it was says nothing of its error.
		lowerSpread := lower.means(statistics[2*k+1].f)[0]
		refined := lowerSpread > 0.5 && distinct(lower.support(), r.dim, k) != values
		for _, st := range statistics[2*k : 2*k+2] {
			seen, allowed := grid.means(st.f)[0], 2/float64(values)
			if refined {
				allowed = min(allowed, 3*math.Abs(seen-lower.means(st.f)[0])+1e-7*floats.Norm(grid.weights, 1))
			}
			if err := requireNear(st.name, st.exact, seen, allowed); err != nil {
				return err
			}
		}
	}
	return nil
}

// support returns the points whose weight is not zero.
func (s sample) support() []float64 {
	var points []float64
	for i, w := range s.weights {
		if w != 0 {
			points = append(points, s.points[i*s.dim:(i+1)*s.dim]...)
		}
	}
	return points
}

func (b *bench) checkRate(ctx context.Context) error {
	r, err := describeRule(ctx, b.generator, 2)
	switch {
	case err != nil:
		return err
	case r.Rate == 0 || r.FixedSize:
		return skip("the rule claims no rate")
	case r.Capacity < 1<<10:
		return skip("the rule is too small to show a rate")
	}
	// Logarithmic factors keep even the best rules below their rate at these sizes.
	least := 0.8*r.Rate - 0.05
	var observed float64
	for _, s := range stages {
		if observed, err = b.observedRate(ctx, r, s); err != nil {
			return err
		}
		if b.note = fmt.Sprintf("rate %.1f", observed); observed >= least {
			return nil
		}
	}
	return fail("the rate of convergence on smooth integrands, d = 2", fmt.Sprintf("at least %.2f, for the declared %v", least, r.Rate), fmt.Sprintf("%.2f", observed))
}

// observedRate fits a power of the size to the root mean square error.
func (b *bench) observedRate(ctx context.Context, r rule, s stage) (float64, error) {
	const roundingLevel = 1e-14
	replicates := 1
	if r.Randomized {
		replicates = s.replicates / 2
	}
	var logSizes, logErrors []float64
	for size := 16; size <= r.size(4096*s.growth); size *= 2 {
		req, squares := b.request(r, size), 0.0
		for i := range replicates {
			req.Replicate = uint64(i)
			nodes, weights, err := r.whole(ctx, req)
			if err != nil {
				return 0, err
			}
			r.toCube(nodes)
			for _, st := range smoothIntegrands {
				gap := ruleSample(2, nodes, weights).means(st.f)[0] - st.exact
				squares += gap * gap / float64(replicates)
			}
		}
		logSizes = append(logSizes, math.Log(float64(size)))
		logErrors = append(logErrors, math.Log(max(math.Sqrt(squares), roundingLevel)))
		if squares < 1e4*roundingLevel*roundingLevel {
			break
		}
	}
	if len(logSizes) < 2 {
		return math.Inf(1), nil
	}
	_, slope := stat.LinearRegression(logSizes, logErrors, nil, false)
	return -slope, nil
}

var smoothIntegrands = []statistic{
	{f: func(u []float64) float64 { return u[1] * math.Exp(u[0]*u[1]) }, exact: math.E - 2},
	{f: func(u []float64) float64 { return u[0] * u[0] / (1 + u[1]) }, exact: math.Ln2 / 3},
	{f: func(u []float64) float64 { return math.Cos(u[0] - u[1]) }, exact: 2 - 2*math.Cos(1)},
}
