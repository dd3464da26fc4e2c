package job

import (
	"context"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// LAIS computes expectations under a target by layered adaptive importance
// sampling. Its result is an [Estimate].
type LAIS struct {
	Chains quadrature.Chains `json:"chains"`
	// SaveMixture is where the kernels' mixture is written.
	SaveMixture string `json:"save_mixture,omitempty"`
	// Quantiles lists the levels at which the outputs' quantiles are wanted.
	Quantiles []float64 `json:"quantiles,omitempty"`
}

func (c *LAIS) run(ctx context.Context, s *session) (Outcome, error) {
	chains := c.Chains
	longest := max(len(chains.Lower), len(chains.Upper), len(chains.ProposalSD), len(chains.KernelSD))
	if chains.Dim == 0 && s.TargetMixture == "" && s.Names == nil && longest > 1 {
		chains.Dim = longest
	}
	space, err := s.targetCoordinates(ctx, chains.Dim)
	if err != nil {
		return Outcome{}, err
	}
	chains.Dim = space.dim
	if err := s.checkSavedMixture(c.SaveMixture); err != nil {
		return Outcome{}, err
	}
	var r Estimate
	err = s.estimate(ctx, nil, space, runProblem{Chains: &chains}, func(e *estimation) (err error) {
		e.settings.Quantiles = c.Quantiles
		r, err = c.solve(ctx, e, chains)
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return verdict(r, r.Result), nil
}

// checkSavedMixture tries the path of --save-mixture, unless it is "".
func (s *session) checkSavedMixture(path string) error {
	if path != "" && (path == Stdio || path == s.Output) {
		return usagef("--save-mixture needs a file of its own, apart from the results")
	}
	return s.checkMixturePath(path)
}

func (c *LAIS) solve(ctx context.Context, e *estimation, chains quadrature.Chains) (Estimate, error) {
	e.settings.Stages, chains.Bounds = new(quadrature.Stages), e.coordinates.bounds
	found, err := explore(ctx, e, chains)
	if err != nil {
		return Estimate{}, err
	}
	e.notef("%d chains gave %d kernels; %.0f%% of their steps were accepted", found.Count, found.Mixture.Len(), 100*found.Acceptance)
	file := &mixfile.File{Mixture: found.Mixture, Distribution: mixfile.Gaussian, Names: e.coordinates.names, Bounds: e.coordinates.bounds}
	if c.SaveMixture != "" {
		if err := e.saveMixture(c.SaveMixture, file); err != nil {
			return Estimate{}, err
		}
	}
	kernels, err := e.openMixture(ctx, file)
	if err != nil {
		return Estimate{}, err
	}
	r, err := e.integrate(ctx, kernels)
	if err != nil {
		return r, err
	}
	r.Chains = &found
	r.Warn(found.Diagnostics...)
	if r.Change == nil && !r.Reliable {
		e.warnf(codePoorChains, "the chains' mixture does not fit the target well; the posterior command adapts one by itself. Or start the chains where the target lies with --start-min and --start-max, or give them a longer --burn-in, more --steps or a larger --kernel-sd")
	}
	return r, nil
}

// explore runs the upper layer.
func explore(ctx context.Context, e *estimation, chains quadrature.Chains) (quadrature.Exploration, error) {
	if err := checkLowerLayer(ctx, e.settings, chains.Dim); err != nil {
		return quadrature.Exploration{}, err
	}
	settings, finish := e.steer("chains")
	defer finish()
	return quadrature.Explore(ctx, e.problem.Target, chains, settings)
}

// checkLowerLayer finds a misspelt plugin, or a tolerance that cannot be judged,
// before the chains have spent anything.
func checkLowerLayer(ctx context.Context, settings quadrature.Settings, dim int) error {
	if spec := settings.Plan.Solver; spec != "" {
		if _, err := settings.Catalog.Solver(ctx, spec); err != nil {
			return err
		}
	}
	traits := sdk.GeneratorTraits{Randomized: true} // as all of auto's candidates are
	if spec := settings.Plan.Points; spec != "" {
		generator, err := settings.Catalog.Generator(ctx, spec)
		if err != nil {
			return err
		}
		if traits, err = generator.Describe(ctx, dim); err != nil {
			return err
		}
	}
	if traits.Randomized && settings.Replicates == 1 && max(settings.AbsTol, settings.RelTol) > 0 {
		return sdk.Invalid("replicates", "one replicate gives no interval to hold to a tolerance; use at least 2, and best 8")
	}
	return nil
}
