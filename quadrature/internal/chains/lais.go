package chains

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
	"github.com/tqmc/tqmc/sdk"
)

// An Exploration is what the upper layer of LAIS found.
type Exploration struct {
	// Mixture has a kernel at each state kept. Its reference is the Gaussian.
	Mixture *sdk.Mixture `json:"-"`
	// Chains are the settings used, with their defaults filled in.
	Chains
	// Evaluations counts those of the target.
	Evaluations uint64 `json:"evaluations"`
	// Acceptance is the share of steps after the burn-in that were accepted.
	Acceptance float64 `json:"acceptance"`
	// Diagnostics says why the chains may not stand for the target.
	Diagnostics []warning.Warning `json:"-"`
}

// Explore runs the chains on the run's target.
func Explore(ctx context.Context, run *stage.Run, chains Chains) (Exploration, error) {
	chains, err := chains.resolved()
	if err != nil {
		return Exploration{}, err
	}
	if run.Problem.Target == nil {
		return Exploration{}, weights.ErrNoTarget
	}
	if cost := chains.cost(); cost >= run.Remaining() {
		return Exploration{}, sdk.Invalid("max-evals", "the chains alone take %d evaluations, and the budget is %d; allow more, or use fewer chains or steps", cost, run.Remaining())
	}
	w := newWalk(run, chains)
	if err := w.start(ctx); err != nil {
		return Exploration{}, err
	}
	if err := w.burnIn(ctx); err != nil {
		return Exploration{}, err
	}
	var centres [][]float64
	accepted, drift := 0, newDrift(chains)
	for step := 1; step <= chains.Steps; step++ {
		moves, err := w.step(ctx)
		if err != nil {
			return Exploration{}, err
		}
		accepted += moves
		drift.add(step, w.states, w.logs)
		if step%chains.Thin == 0 {
			centres = append(centres, w.livingStates()...)
		}
	}
	if len(centres) == 0 {
		return Exploration{}, errors.New("the target's density is zero wherever the chains went; start them in a box where it is positive")
	}
	mixture, err := kernelMixture(centres, chains.KernelSD)
	return Exploration{mixture, chains, w.evaluations, float64(accepted) / float64(chains.Count*chains.Steps), drift.warnings()}, err
}

// kernelMixture returns equal kernels at the centres, with the given deviations
// or else shaped like the centres' spread.
func kernelMixture(centres [][]float64, sd []float64) (*sdk.Mixture, error) {
	dim := len(centres[0])
	if sd != nil {
		return sdk.NewMixture(nil, centres, []mat.Matrix{mat.NewDiagDense(dim, sd)})
	}
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, mat.NewDense(len(centres), dim, slices.Concat(centres...)), nil)
	// Kernels wider than the target make the weights die away in the tails,
	// which lattices reward in few dimensions. In many, width wastes points.
	covariance.ScaleSym(max(1, 8/float64(max(dim, 2))), &covariance)
	factor := shrunkFactor(&covariance, len(centres))
	if factor == nil {
		return nil, errors.New("the chains' states have no spread to give the kernels; use smaller or more steps, or set kernel-sd")
	}
	return sdk.NewMixture(nil, centres, []mat.Matrix{factor})
}
