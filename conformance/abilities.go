package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// basic hides all of a distribution but the three required methods.
type basic struct{ sdk.Distribution }

func (d basic) Describe(ctx context.Context, dim int) (sdk.DistributionTraits, error) {
	traits, err := d.Distribution.Describe(ctx, dim)
	traits.Profile = nil
	return traits, err
}

// checkFastPaths compares the vector kernels, and a transport that runs in the
// plugin's own process, with what LogDensity alone gives.
func (b *bench) checkFastPaths(ctx context.Context) error {
	_, transports := b.dist.(sdk.Transporter)
	err := b.eachTypicalSet(ctx, func(r reference, z, logs []float64) error {
		if r.Profile == nil {
			return absent("Profile")
		}
		m, err := standardMixture(r.dim)
		if err != nil {
			return err
		}
		density, err := sdk.NewDensity(ctx, m, r.dist)
		if err != nil {
			return err
		}
		seen := blank(len(logs))
		if err := density.Log(ctx, seen, z); err != nil {
			return err
		}
		return requireClose("the log-density that the Profile names, against LogDensity", logs, seen, 1, 1e-9)
	})
	if _, skipped := errors.AsType[skip](err); err != nil && (!skipped || !transports) {
		return err
	}
	return b.eachFlowTarget(ctx, func(m *sdk.Mixture, r reference) error {
		if m.Signed() {
			return errRefused // negative weights need the Profile
		}
		fast, err := r.fromUnit(ctx, b.cubePoints(16, r.dim))
		if err != nil {
			return err
		}
		plain := slices.Clone(fast)
		if err := transport(ctx, m, r.dist, b.solver, fast, 1e-10, 0, 1); err != nil {
			return err
		}
		// No table of the density is used at so tight a tolerance.
		if err := transport(ctx, m, basic{r.dist}, b.solver, plain, 5e-12, 0, 1); err != nil {
			return err
		}
		return requireClose("the fast transport, against the one by LogDensity", plain, fast, r.dim, 1e-5)
	})
}

func (b *bench) checkNormalMap(ctx context.Context) error {
	mapper, ok := b.dist.(sdk.NormalMapper)
	if !ok {
		return absent("FromNormal")
	}
	return b.eachReference(ctx, func(r reference) error {
		cube := b.cubePoints(256, r.dim)
		want, err := r.fromUnit(ctx, cube)
		if err != nil {
			return err
		}
		sdk.NormalQuantiles(cube)
		if err := mapper.FromNormal(ctx, cube, r.dim); err != nil {
			return optional(err, "FromNormal")
		}
		return requireClose("FromNormal, against FromUnit", want, cube, r.dim, 1e-6)
	})
}

func (b *bench) checkMarginal(ctx context.Context) error {
	marginal, ok := b.dist.(sdk.Marginal)
	if !ok {
		return absent("MarginalCDF")
	}
	return b.eachReference(ctx, func(r reference) error {
		centre, width, err := b.bulk(ctx, r)
		if err != nil {
			return err
		}
		var limits []float64
		for _, distance := range []float64{-2.5, -1, 0, 0.5, 2} {
			limits = append(limits, centre[0]+distance*width[0])
		}
		levels := slices.Clone(limits)
		if err := marginal.MarginalCDF(ctx, levels, r.dim); err != nil {
			return optional(err, "MarginalCDF")
		}
		if !r.Spherical {
			return fail("Spherical", "true, since there is a MarginalCDF", false)
		}
		var statistics []statistic
		for i, limit := range limits {
			below := func(x []float64) float64 {
				if x[0] <= limit {
					return 1
				}
				return 0
			}
			statistics = append(statistics, statistic{fmt.Sprintf("MarginalCDF at %.4g, against the images of FromUnit", limit), below, levels[i]})
		}
		return b.requireExpectations(ctx, r, statistics)
	})
}

// checkTriangular holds the Knothe-Rosenblatt map to the same moments as the flow.
func (b *bench) checkTriangular(ctx context.Context) error {
	conditioner, ok := b.dist.(sdk.Conditioner)
	if !ok {
		return absent("Triangular")
	}
	return b.eachTarget(ctx, func(m *sdk.Mixture, r reference) error {
		triangular, err := conditioner.Triangular(ctx, m)
		if err != nil {
			return optional(refusal(err), "Triangular")
		}
		if err := b.requireTriangular(ctx, r, triangular); err != nil {
			return optional(err, "Triangular")
		}
		return confirm(func(s stage) ([]observation, error) {
			start, err := b.drawReference(ctx, r.dist, r.dim, 512, s)
			if err != nil {
				return nil, err
			}
			moved := start.copy()
			if _, err := triangular.Apply(ctx, moved.points); err != nil {
				return nil, err
			}
			return observeMixture(m, r, start, moved), nil
		})
	})
}

// requireTriangular maps points of which number k shares k coordinates with the last.
func (b *bench) requireTriangular(ctx context.Context, r reference, triangular sdk.Map) error {
	points, err := r.fromUnit(ctx, b.cubePoints(r.dim+1, r.dim))
	if err != nil {
		return err
	}
	last := points[r.dim*r.dim:]
	for k := range r.dim {
		copy(points[k*r.dim:], last[:k])
	}
	if _, err := triangular.Apply(ctx, points); err != nil {
		return err
	}
	for k := range r.dim {
		if err := requireClose("the triangular map after a change of later coordinates", last[:k], points[k*r.dim:], r.dim, 1e-9); err != nil {
			return err
		}
	}
	return nil
}
