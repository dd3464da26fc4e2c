package job

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// targetMixture returns the mixture that the request takes as its target, or nil.
// It is read only once.
func (s *session) targetMixture(ctx context.Context) (*mixture, error) {
	if s.TargetMixture == "" || s.target != nil {
		return s.target, nil
	}
	if s.Target.given() {
		return nil, usagef("the target is given both as a mixture and as a log-density; keep one")
	}
	file, err := s.readMixture(s.TargetMixture)
	if err == nil {
		s.target, err = s.startMixture(ctx, s.TargetMixture, file)
	}
	return s.target, err
}

// targetCoordinates returns the coordinates for a command that has a target and
// no mixture. Their number is dim, unless that is 0 and the request shows it.
func (s *session) targetCoordinates(ctx context.Context, dim int) (coordinates, error) {
	if !s.hasTarget() {
		return coordinates{}, usagef("the target is missing; give --target, --log-target, --target-exec or --target-umbridge")
	}
	target, err := s.targetMixture(ctx)
	switch {
	case err != nil:
		return coordinates{}, err
	case target != nil && (dim == 0 || dim == target.file.Mixture.Dim()):
		return s.describe(target.coordinates())
	case dim == 0 && s.Names == nil:
		return coordinates{}, usagef("the target's number of coordinates is missing; give it as --dim 2, say")
	case dim == 0:
		dim = len(s.Names)
	}
	return s.describe(coordinates{dim: dim})
}

// openTarget returns the target's log-density, or nil if there is none.
func (s *session) openTarget(ctx context.Context, c coordinates) (integrand.Model, error) {
	target, err := s.targetMixture(ctx)
	if err != nil {
		return nil, err
	} else if target == nil {
		role := integrand.LogTarget
		if _, ok := s.Command.(*Posterior); ok {
			role = integrand.RawLogTarget // Its search goes where models overflow.
		}
		return s.openFunction(s.Target, role, c)
	}
	own, name := target.coordinates(), textfile.Name(s.TargetMixture)
	if own.dim != c.dim {
		return nil, sdk.Invalid("--target", "%s has %d coordinates, but the points have %d; make them agree", name, own.dim, c.dim)
	}
	for k, coordinate := range own.names {
		if other := slices.Index(c.names, coordinate); other >= 0 && other != k {
			return nil, sdk.Invalid("--target", "%q is coordinate %d of %s, but %d of the points; put them in the same order", coordinate, k+1, name, other+1)
		}
	}
	density, err := sdk.NewDensity(ctx, target.model.Mixture, target.model.Distribution)
	if err != nil {
		return nil, err
	}
	return plainModel{logDensity{density, own.bounds}}, nil
}

// A logDensity is a mixture's, in the units of its bounds.
type logDensity struct {
	density *sdk.Density
	bounds  *sdk.Bounds
}

func (t logDensity) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	before, n := len(dst), len(points)/dim
	dst = slices.Grow(dst, n)[:before+n]
	logs := dst[before:]
	if t.bounds == nil {
		return dst, t.density.Log(ctx, logs, points)
	}
	points, logJacobians := slices.Clone(points), make([]float64, n)
	for i := range n {
		point := points[i*dim:][:dim]
		if t.bounds.ToUnbounded(point) == nil {
			logJacobians[i] = t.bounds.LogJacobian(point)
		} else {
			clear(point)
			logJacobians[i] = math.Inf(1) // There is no density outside the bounds.
		}
	}
	err := t.density.Log(ctx, logs, points)
	for i := range logs {
		logs[i] -= logJacobians[i]
	}
	return dst, err
}
