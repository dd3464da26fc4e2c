package posterior

import (
	"context"
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/adapt"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// A final is the last stage, with the proposal that it draws from.
type final struct {
	*target
	adapted adapt.Result
	spent   uint64 // on the proposal
	sample  *replicate.Sample
}

// limits sizes the rule. A power of two for each replicate keeps the points
// balanced, and further replicates take up what that leaves of the budget.
func (f *final) limits() stage.Limits {
	limits := f.run.Limits()
	switch {
	case limits.N > 0 || limits.HasTolerance():
	case limits.MaxEvals == 0:
		limits.N = powerOfTwo(max(usualBudget(f.Dim)/2, f.spent) / uint64(limits.ReplicateCount()))
	case limits.Replicates == 0:
		limits.N = limits.AffordableN(limits.ReplicateCount())
		limits.Replicates = int(limits.MaxEvals / limits.N)
	}
	return limits
}

func (f *final) integrate(ctx context.Context, plan quadrature.Plan) (Result, error) {
	// The points kept for control variates and draws take about 64 MB.
	const keptNumbers = 1 << 23
	mixture, err := f.adapted.Defended.Mixture.Mixture()
	if err != nil {
		return Result{}, fmt.Errorf("the proposal has degenerated, as it does when the target is improper or its parameters are not all free: %w", err)
	}
	e, err := f.run.Begin(ctx, stage.Definition{
		Name: "final", Mixture: mixture, Distribution: proposal.Reference, Plan: plan, Warp: f.adapted.Defended.Warp, Floor: new(f.floor()),
	})
	if err != nil {
		return Result{}, err
	}
	found, err := replicate.Integrate(ctx, e, f.limits(), replicate.Options{Keep: uint64(keptNumbers / (f.Dim + 4)), Review: f.review})
	if errors.Is(err, weights.ErrNoMass) {
		err = fmt.Errorf("%w by the final rule, so its support is too thin to hit; give bounds, or only the free parameters, or allow more evaluations", ErrNoSupport)
	}
	if err != nil {
		return Result{}, err
	}
	return f.result(found), nil
}
