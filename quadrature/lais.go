package quadrature

import (
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/chains"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// Chains describes the upper layer of layered adaptive importance sampling:
// random-walk Metropolis chains whose states become Gaussian kernels. Only Dim
// is required. Each slice has one entry for each coordinate, or one for all.
//
//	Dim          int
//	Count        int         // of chains, by default 10
//	Lower, Upper []float64   // the box in which they start, by default from -4 to 4
//	BurnIn       int         // first steps, whose states are dropped
//	Steps        int         // steps after those, by default 20 times Thin
//	Thin         int         // one state in this many is kept
//	ProposalSD   []float64   // of a step; if nil, steps are tuned during the burn-in
//	KernelSD     []float64   // if nil, the kernels' covariance follows that of the states
//	Bounds       *sdk.Bounds // if not nil, confine the target's points
//
// BurnIn defaults to none if ProposalSD is given, and otherwise to 100 times Dim, at
// least 400. Thin defaults to 1 if Steps is given, and otherwise to 3 times Dim, at
// least 10. With Bounds, the chains, their kernels, both deviations and the default
// box are on the unbounded scale. A box that is given is in the target's own units.
type Chains = chains.Chains

// An Exploration is what the upper layer of LAIS found:
//
//	Mixture     *sdk.Mixture // a Gaussian kernel at each state kept
//	Chains                   // the settings used, with their defaults filled in
//	Evaluations uint64       // of the target
//	Acceptance  float64      // the share of steps after the burn-in that were accepted
//	Diagnostics []Warning    // why the chains may not stand for the target
type Exploration = chains.Exploration

// Explore runs the upper layer of layered adaptive importance sampling (LAIS;
// Martino, Elvira, Luengo and Corander, 2017) on an unnormalised log-density.
// The lower layer is [Integrate], with the same target and the mixture found; give
// both the same [Stages], and they share one budget. Of the settings, Explore uses
// Seed, Stages, Workers, Runner and Progress, and refuses chains that would leave
// nothing of MaxEvals.
func Explore(ctx context.Context, target Integrand, upper Chains, settings Settings) (Exploration, error) {
	run, err := stage.NewRun(Problem{Target: target}, settings)
	if err != nil {
		return Exploration{}, err
	}
	return chains.Explore(ctx, run, upper)
}
