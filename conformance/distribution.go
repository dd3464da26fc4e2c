package conformance

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A reference is a distribution in one dimension, with vetted traits.
type reference struct {
	sdk.DistributionTraits
	dist sdk.Distribution
	dim  int
}

func describeReference(ctx context.Context, dist sdk.Distribution, dim int) (reference, error) {
	traits, err := dist.Describe(ctx, dim)
	if err != nil {
		return reference{}, refusal(err)
	}
	r := reference{traits, dist, dim}
	return r, cmp.Or(r.vet(), r.vetSupport())
}

func (r reference) vet() error {
	if !(r.TailIndex == 0 || r.TailIndex > 1) {
		return fail("TailIndex", "0 or above 1, since the transport needs a mean", r.TailIndex)
	}
	for i, moment := range []struct {
		name   string
		values []float64
		length int
	}{{"Mean", r.Mean, r.dim}, {"Covariance", r.Covariance, r.dim * r.dim}, {"Third", r.Third, r.dim}, {"Fourth", r.Fourth, r.dim}} {
		switch {
		case i > 0 && moment.values == nil:
			continue
		case len(moment.values) != moment.length:
			return fail("the length of "+moment.name, moment.length, len(moment.values))
		case r.TailIndex > 0 && r.TailIndex <= float64(i+1):
			return fail(moment.name, fmt.Sprint("none, since TailIndex is ", r.TailIndex), moment.values)
		case floats.HasNaN(moment.values) || math.IsInf(floats.Norm(moment.values, 1), 0):
			return fail(moment.name, "finite numbers", moment.values)
		}
	}
	if r.Profile != nil && !r.Spherical {
		return fail("Spherical", "true, since there is a Profile", false)
	}
	if r.Covariance == nil {
		return nil
	}
	covariance := mat.NewDense(r.dim, r.dim, r.Covariance)
	if !mat.EqualApprox(covariance, covariance.T(), 1e-12) || !new(mat.Cholesky).Factorize(mat.NewSymDense(r.dim, r.Covariance)) {
		return fail("Covariance", "a symmetric, positive definite matrix", r.Covariance)
	}
	return nil
}

func (r reference) vetSupport() error {
	if err := r.Support.Validate(); err != nil {
		return fail("Support", "a half-line or an interval", err)
	}
	if r.Support != nil && r.Profile != nil {
		return fail("Support", "none, since there is a Profile", r.Support)
	}
	if slices.ContainsFunc(r.Mean, func(mean float64) bool { return !r.Support.Contains(mean) }) {
		return fail("Mean", fmt.Sprint("a point in the Support ", r.Support), r.Mean)
	}
	return nil
}

func (r reference) point(points []float64, i int) []float64 { return points[i*r.dim : (i+1)*r.dim] }

// logDensity allows minus infinity, to which the far tails may underflow, and
// infinity at an end of the support.
func (r reference) logDensity(ctx context.Context, z []float64) ([]float64, error) {
	z = r.offEnds(z)
	logs, given := blank(len(z)/r.dim), slices.Clone(z)
	if err := r.dist.LogDensity(ctx, logs, given, r.dim); err != nil {
		return nil, err
	}
	for i, v := range logs {
		if math.IsNaN(v) || math.IsInf(v, 1) && !slices.ContainsFunc(r.point(z, i), r.nearEnd) {
			return nil, fail(fmt.Sprintf("the log-density at %.6g", r.point(z, i)), "a number", v)
		}
	}
	if !slices.Equal(z, given) {
		return nil, errOverwritten
	}
	return logs, nil
}

// fromUnit returns the images of the cube's points.
func (r reference) fromUnit(ctx context.Context, cube []float64) ([]float64, error) {
	z := slices.Clone(cube)
	if err := r.dist.FromUnit(ctx, z, r.dim); err != nil {
		return nil, err
	}
	for i := 0; i < len(z); i += r.dim {
		if image := z[i : i+r.dim]; requireFinite("", image, r.dim) != nil {
			return nil, fail(fmt.Sprint("the image of the cube's point ", cube[i:i+r.dim]), "finite numbers", image)
		}
	}
	return z, nil
}

func (b *bench) eachReference(ctx context.Context, f func(reference) error) error {
	return inEachDimension(func(dim int) error {
		r, err := describeReference(ctx, b.dist, dim)
		if err != nil {
			return err
		}
		return f(r)
	})
}

// cubePoints returns n random points of the open cube.
func (b *bench) cubePoints(n, dim int) []float64 {
	return generate(n*dim, func() float64 { return max(b.rng.Float64(), 0x1p-53) })
}

// eachTypicalSet calls f with random points of each reference, and their log-densities.
func (b *bench) eachTypicalSet(ctx context.Context, f func(r reference, z, logs []float64) error) error {
	return b.eachReference(ctx, func(r reference) error {
		z, err := r.fromUnit(ctx, b.cubePoints(64, r.dim))
		if err != nil {
			return err
		}
		for i, v := range z {
			if r.nearEnd(v) {
				z[i] = r.Mean[i%r.dim] // the density may be infinite there
			}
		}
		logs, err := r.logDensity(ctx, z)
		if err != nil {
			return err
		}
		return f(r, z, logs)
	})
}

func (b *bench) checkDistributionTraits(ctx context.Context) error {
	return b.eachReference(ctx, func(reference) error { return nil })
}

func (b *bench) checkDistributionSplits(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		const n = 200
		answers := func(cube []float64) (z, logs []float64, err error) {
			if z, err = r.fromUnit(ctx, cube); err == nil {
				logs, err = r.logDensity(ctx, z)
			}
			return z, logs, err
		}
		cube := b.cubePoints(n, r.dim)
		z, logs, err := answers(cube)
		if err != nil {
			return err
		}
		return b.inPieces(n, func(lo, hi int) error {
			pieceZ, pieceLogs, err := answers(cube[lo*r.dim : hi*r.dim])
			if err == nil {
				err = requireEqual("FromUnit", z[lo*r.dim:hi*r.dim], pieceZ, r.dim)
			}
			if err == nil {
				err = requireEqual("LogDensity", logs[lo:hi], pieceLogs, 1)
			}
			return within(err, "when points %d to %d of %d come by themselves", lo, hi-1, n)
		})
	})
}

func (b *bench) checkSymmetry(ctx context.Context) error {
	return b.eachTypicalSet(ctx, func(r reference, z, logs []float64) error {
		if !r.Spherical && !r.Independent {
			return skip("it claims no symmetry")
		}
		if r.Spherical {
			if err := b.requireSpherical(ctx, r, slices.Clone(z), logs); err != nil {
				return err
			}
		}
		if r.Independent {
			return b.requireIndependent(ctx, r, z, logs)
		}
		return nil
	})
}

func (b *bench) requireSpherical(ctx context.Context, r reference, z, logs []float64) error {
	for point := range slices.Chunk(z, r.dim) {
		reflect(point, generate(r.dim, b.rng.NormFloat64))
	}
	seen, err := r.logDensity(ctx, z)
	if err != nil {
		return err
	}
	return requireClose("the log-density of a Spherical distribution after a reflection", logs, seen, 1, 1e-9)
}

// requireIndependent exchanges coordinates within pairs of points, which cannot
// change the product of their densities.
func (b *bench) requireIndependent(ctx context.Context, r reference, z, logs []float64) error {
	for pair := range slices.Chunk(z, 2*r.dim) {
		k := b.rng.IntN(r.dim)
		pair[k], pair[r.dim+k] = pair[r.dim+k], pair[k]
	}
	seen, err := r.logDensity(ctx, z)
	if err != nil {
		return err
	}
	pairSums := func(values []float64) (sums []float64) {
		for pair := range slices.Chunk(values, 2) {
			sums = append(sums, floats.Sum(pair))
		}
		return sums
	}
	return requireClose("the joint log-density of two Independent points that exchange a coordinate", pairSums(logs), pairSums(seen), 1, 1e-9)
}
