package choose

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

const (
	// raceTol is the tolerance in a race, if the user gave none. It is the tightest
	// at which the flow runs in single precision.
	raceTol = sdk.DefaultTol
	// secondLookTol is that for a winner whose errors are as small as raceTol.
	secondLookTol = 1e-11
	// tightestTol is near the end of what a solver's steps can resolve.
	tightestTol = 1e-13
)

// tighten returns a tolerance whose error is small beside the winner's own.
func (r *race) tighten(ctx context.Context, winner *candidate) (float64, error) {
	solver, err := r.catalog.Solver(ctx, winner.rule.Plan().Solver)
	if err != nil {
		return 0, err
	}
	if traits, err := solver.Describe(ctx); err != nil || traits.FixedStep {
		return sdk.DefaultTol, err
	}
	_, least := r.probes.logErrors(winner.estimates)
	if least < math.Log(raceTol) {
		// The solver may have been the limit, so look again with it out of the way.
		carrier, err := winner.rule.NewCarrier(ctx, r.catalog, secondLookTol)
		if err != nil {
			return 0, err
		}
		closer := &candidate{rule: &rule.Rule{Layout: winner.rule.Layout, Carrier: carrier}, fullSize: winner.fullSize, halvings: winner.halvings, replicates: 1}
		if err := r.runTrials(ctx, []*candidate{closer}); err != nil {
			return 0, err
		}
		if !closer.failed {
			_, closest := r.probes.logErrors(closer.estimates)
			least = min(least, closest)
		}
	}
	const margin = 30 // The solver then adds a few per cent to the error.
	decade := math.Round((winner.extrapolate(least) - math.Log(margin)) / math.Ln10)
	if !(decade < math.Log10(sdk.DefaultTol)) {
		return sdk.DefaultTol, nil
	}
	return max(tightestTol, math.Pow10(int(decade))), nil
}
