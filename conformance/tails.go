package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// If T maps the cube to the density p, then p(T(u)) |det T'(u)| is 1 wherever T
// is one to one, and more where it is not. That holds point by point, so it can
// be tested far out in the tails, which no sample reaches.

// A slope holds both sides of that identity at one point of the cube.
type slope struct {
	u, z []float64
	// implied is -log |det T'(u)|, by finite differences, and noise is its error.
	// It is infinite where the map stands still.
	implied, noise float64
	logDensity     float64
}

// relativeStep is the step of the differences, as a share of the distance to the
// cube's nearer face. As a power of two, it adds no rounding to powers of two.
const relativeStep = 0x1p-8

// slopes returns the identity at the points of the cube, except where the image
// is too near an end of the support to show it.
func (r reference) slopes(ctx context.Context, cube []float64) ([]slope, error) {
	var stencils []float64
	for u := range slices.Chunk(cube, r.dim) {
		for k := range u {
			for _, steps := range []float64{-1, 1, -2, 2} {
				stencils = append(stencils, u...)
				stencils[len(stencils)-r.dim+k] += steps * relativeStep * min(u[k], 1-u[k])
			}
		}
	}
	images, err := r.fromUnit(ctx, slices.Concat(cube, stencils))
	if err != nil {
		return nil, err
	}
	logs, err := r.logDensity(ctx, images[:len(cube)])
	var slopes []slope
	for i, logDensity := range logs {
		s := slope{u: r.point(cube, i), z: r.point(images, i), logDensity: logDensity}
		size := 4 * r.dim * r.dim
		around, moved := stencils[i*size:][:size], images[len(cube)+i*size:][:size]
		if slices.ContainsFunc(moved, r.nearEnd) {
			continue
		}
		s.implied = -r.logJacobian(around, moved, 0)
		if coarse := -r.logJacobian(around, moved, 2); !math.IsInf(coarse, 0) && !math.IsInf(s.implied, 0) {
			s.noise = 3 * math.Abs(coarse-s.implied)
		}
		slopes = append(slopes, s)
	}
	return slopes, err
}

// logJacobian uses the pair of points at the given offset among each coordinate's four.
func (r reference) logJacobian(cube, images []float64, offset int) float64 {
	jacobian := mat.NewDense(r.dim, r.dim, nil)
	for k := range r.dim {
		below, above := 4*k+offset, 4*k+offset+1
		step := r.point(cube, above)[k] - r.point(cube, below)[k]
		for i := range r.dim {
			jacobian.Set(k, i, (r.point(images, above)[i]-r.point(images, below)[i])/step)
		}
	}
	logDet, _ := mat.LogDet(jacobian)
	return logDet
}

// excess returns by how much the log-density is above or below what the map
// implies, beyond the tolerance and the noise.
func (s slope) excess(tol float64) float64 {
	gap := s.logDensity - s.implied
	return math.Copysign(max(0, math.Abs(gap)-tol-s.noise), gap)
}

// failure describes a slope whose sides differ. where names its point of the cube.
func (s slope) failure(where string) error {
	if math.IsInf(s.implied, 1) {
		return fail("FromUnit near "+where, "images that move with the point", fmt.Sprintf("%.6g throughout, as if it is clipped or rounded", s.z))
	}
	return fail(fmt.Sprintf("LogDensity at %.6g, the image of %s", s.z, where),
		fmt.Sprintf("%.6g, which is what the slope of FromUnit implies there; one of the two is wrong", s.implied), fmt.Sprintf("%.6g", s.logDensity))
}

const (
	// deepestLevel is the power of 1/2 down to which tails are checked, about 1e-10.
	// Farther out, a sound quantile function may have lost too many digits.
	deepestLevel = 33
	// tailTol is the relative error allowed in the density there.
	tailTol = 0.02
)

// checkTails follows the first and last coordinates out to each face of the cube.
func (b *bench) checkTails(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		return each(slices.Compact([]int{0, r.dim - 1}), func(k int) error {
			return each([]float64{0, 1}, func(face float64) error { return b.requireTail(ctx, r, k, face, 1) })
		})
	})
}

// requireTail fails at the first two levels in a row that are off. It looks at
// every stride-th power of two.
func (b *bench) requireTail(ctx context.Context, r reference, k int, face float64, stride int) error {
	u := generate(r.dim, func() float64 { return 0.2 + 0.6*b.rng.Float64() })
	var cube []float64
	for level := 2; level <= deepestLevel; level += stride {
		u[k] = math.Abs(face - math.Ldexp(1, -level))
		cube = append(cube, u...)
	}
	slopes, err := r.slopes(ctx, cube)
	// Too much density is a fault only of a map that is one to one, as it is
	// taken to be once the identity has held.
	held := 0
	for i := 0; i+1 < len(slopes); i++ {
		s := slopes[i]
		here, next := s.excess(tailTol), slopes[i+1].excess(tailTol)
		if here < 0 && next < 0 || here > 0 && next > 0 && held == i && held >= 3 {
			where := fmt.Sprintf("u%d = %.2g", k+1, s.u[k])
			if face == 1 {
				where = fmt.Sprintf("u%d = 1 - %.2g", k+1, 1-s.u[k])
			}
			return s.failure(where)
		}
		if here == 0 {
			held++
		}
	}
	return err
}
