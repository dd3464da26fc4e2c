package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

func (b *bench) checkSupport(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error { return b.requireSupport(ctx, r) })
}

// requireSupport maps points up to the cube's very faces. The density must be
// positive at their images. It must be so around the bulk of the distribution
// too, or else be zero outside a declared support.
func (b *bench) requireSupport(ctx context.Context, r reference) error {
	if err := r.requireDeclaredSupport(ctx); err != nil {
		return err
	}
	const typical = 64
	cube := append(b.cubePoints(typical, r.dim), axisPoints(r.dim, 0x1p-53, 1e-9, 0.5, 1-1e-9, 1-0x1p-53)...)
	points, err := r.fromUnit(ctx, cube)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(points, func(z float64) bool { return !r.Support.Contains(z) && !r.nearEnd(z) }); i >= 0 {
		return fail(fmt.Sprintf("x%d of the image of the cube's point %v", i%r.dim+1, r.point(cube, i/r.dim)), fmt.Sprint("a number in the Support ", r.Support), points[i])
	}
	if r.Support == nil {
		for _, factor := range []float64{-3, 3} {
			points = append(points, floats.ScaleTo(make([]float64, typical*r.dim), factor, points[:typical*r.dim])...)
		}
	}
	logs, err := r.logDensity(ctx, points)
	if err != nil {
		return err
	}
	for i, v := range logs {
		if z := r.point(points, i); math.IsInf(v, -1) && !slices.ContainsFunc(z, r.nearEnd) {
			return fail(fmt.Sprintf("the log-density at %.6g", z), "a finite number, since the density must be positive", v)
		}
	}
	return r.requireNoMassOutside(ctx, points[:r.dim])
}

// axisPoints returns points of the cube with one coordinate at one of the levels,
// and the others at the centre.
func axisPoints(dim int, levels ...float64) (cube []float64) {
	for _, u := range levels {
		for k := range dim {
			cube = append(cube, slices.Repeat([]float64{0.5}, dim)...)
			cube[len(cube)-dim+k] = u
		}
	}
	return cube
}

func (r reference) requireDeclaredSupport(ctx context.Context) error {
	if r.Support != nil {
		return nil
	}
	found, err := sdk.FindSupport(ctx, r.dist, r.DistributionTraits)
	if found != nil {
		return fail("the support", "a density that is positive everywhere, or a declared Support", fmt.Sprint("a distribution that is confined to about ", found))
	}
	return err
}

// requireNoMassOutside moves each coordinate of a point past each end of the support.
func (r reference) requireNoMassOutside(ctx context.Context, inside []float64) error {
	if r.Support == nil {
		return nil
	}
	var points []float64
	for k, z := range inside {
		for _, end := range []float64{r.Support.Low, r.Support.High} {
			for _, beyond := range []float64{0.01, 1, 100} {
				if outside := end + beyond*(end-z); !math.IsInf(end, 0) && !r.nearEnd(outside) {
					points = append(points, inside...)
					points[len(points)-r.dim+k] = outside
				}
			}
		}
	}
	logs, err := r.logDensity(ctx, points)
	for i, v := range logs {
		if !math.IsInf(v, -1) {
			return fail(fmt.Sprintf("the log-density at %.6g", r.point(points, i)), fmt.Sprint("-Inf, outside the Support ", r.Support), v)
		}
	}
	return within(err, "outside the Support %v, where it must be -Inf", r.Support)
}

// nearEnd reports whether z is so near an end of the support that rounding hides
// its distance, and a correct density may be zero or infinite.
func (r reference) nearEnd(z float64) bool {
	const relative, absolute = 1e-11, 1e-290
	near := func(end float64) bool {
		size := math.Abs(end)
		if width := r.Support.High - r.Support.Low; !math.IsInf(width, 0) {
			size = max(size, width)
		}
		return !math.IsInf(end, 0) && math.Abs(z-end) <= relative*size+absolute
	}
	return r.Support != nil && (near(r.Support.Low) || near(r.Support.High))
}

// offEnds returns a copy of z with each coordinate that is at an end of the
// support moved just inside, where a density has no excuse for NaN.
func (r reference) offEnds(z []float64) []float64 {
	z = slices.Clone(z)
	for i := 0; i < len(z) && r.Support != nil; i++ {
		switch z[i] {
		case r.Support.Low:
			z[i] = math.Nextafter(z[i], r.Support.High)
		case r.Support.High:
			z[i] = math.Nextafter(z[i], r.Support.Low)
		}
	}
	return z
}

// An inputWatcher stands in for a distribution in another process. That gets a
// copy of its input, so only the stand-in can tell whether it wrote to it.
type inputWatcher interface {
	OverwritesInput(ctx context.Context, z []float64, dim int) (bool, error)
}

// checkInput serves such a stand-in. In this process, every call is watched.
func (b *bench) checkInput(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		z, err := r.fromUnit(ctx, b.cubePoints(256, r.dim))
		if err != nil {
			return err
		}
		watcher, remote := r.dist.(inputWatcher)
		if !remote {
			_, err := r.logDensity(ctx, z)
			return err
		}
		overwrites, err := watcher.OverwritesInput(ctx, r.offEnds(z), r.dim)
		if overwrites {
			return errOverwritten
		}
		return err
	})
}

var errOverwritten = fail("the points given to LogDensity, after the call", "the same numbers, since callers use them again", "others; work on a copy")
