package cli

import (
	"cmp"
	"context"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// kernelDistribution is the reference of the mixture that the chains give.
const kernelDistribution = "gaussian-mixture"

type laisCommand struct {
	estimateFlags
	chains   quadrature.Chains
	savePath string
}

func newLAISCommand(a *app) *cobra.Command {
	var c laisCommand
	cmd := &cobra.Command{
		Use:   "lais",
		Short: "Compute expectations under a target known up to a constant",
		Long: `Compute expectations and the evidence of a target known up to a constant, by
layered adaptive importance sampling. Metropolis chains explore the target, their
states become the kernels of a mixture, and that mixture is the proposal for
importance sampling, as in integrate. --method dm is the classical lower layer.

The integrand defaults to the point itself, which gives the mean. A LIST has a
number for each coordinate, or one for all.`,
		Example: `  tqmc-host lais --log-target '-x1^2/2 - (x2 - x1^2/4)^2' --dim 2
  tqmc-host lais --target examples/five-modes.json --steps 20 --proposal-sd 5 --kernel-sd 13
  tqmc-host lais --target-exec './posterior' --dim 3 --save-mixture proposal.json`,
		Args: exactly(),
		RunE: func(cmd *cobra.Command, _ []string) error { return c.execute(a, cmd) },
	}
	flags, chains := cmd.Flags(), &c.chains
	flags.VarP(countValue(&chains.Dim, 1, mixfile.MaxDim), "dim", "d", "the target's number of coordinates, unless a mixture or a list shows it")
	flags.Var(countValue(&chains.Count, 1, math.MaxInt32), "chains", "the number of chains (default 10)")
	flags.Var(countValue(&chains.Steps, 1, math.MaxInt32), "steps", "steps of each chain after the burn-in (default 20 times --thin)")
	flags.Var(countValue(&chains.BurnIn, 0, math.MaxInt32), "burn-in", "first steps to drop (default 0 with --proposal-sd, else 100 a coordinate and at least 400)")
	flags.Var(countValue(&chains.Thin, 1, math.MaxInt32), "thin", "keep one state in this many (default 1 with --steps, else 3 a coordinate and at least 10)")
	flags.Var((*numberList)(&chains.Lower), "start-min", "the lower corner of the box in which chains start (default -4)")
	flags.Var((*numberList)(&chains.Upper), "start-max", "its upper corner (default 4)")
	flags.Var((*numberList)(&chains.ProposalSD), "proposal-sd", "the standard deviation of a step (default: tuned during the burn-in)")
	flags.Var((*numberList)(&chains.KernelSD), "kernel-sd", "the kernels' standard deviation (default: from the states' covariance)")
	flags.StringVar(&c.savePath, "save-mixture", "", "write the kernels' mixture to `FILE` (.json, .yaml or .toml), for integrate and sample")
	c.add(a, cmd, quadrature.DM)
	return cmd
}

func (c *laisCommand) execute(a *app, cmd *cobra.Command) error {
	ctx := cmd.Context()
	if !c.target.given() {
		return usagef(cmd, "the target is missing; give --target, --log-target, --target-exec or --target-umbridge")
	}
	if cmd.Flags().Changed("burn-in") && c.chains.BurnIn == 0 && c.chains.ProposalSD == nil {
		return usagef(cmd, "without a burn-in the steps cannot be tuned; give --proposal-sd too")
	}
	if err := c.target.load(a, cmd, &c.model); err != nil {
		return err
	}
	if c.chains.Dim = cmp.Or(c.chains.Dim, c.impliedDim()); c.chains.Dim == 0 {
		return usagef(cmd, "the target's number of coordinates is missing; give it as --dim 2, say")
	}
	if err := c.checkSavePath(cmd); err != nil {
		return err
	}
	return c.estimate(a, cmd, c.chains.Dim, runProblem{Chains: &c.chains}, func(e *estimation) (report, error) {
		found, err := c.explore(ctx, a, e)
		if err != nil {
			return report{}, err
		}
		kernels := &mixfile.File{Mixture: found.Mixture, Distribution: kernelDistribution}
		model, err := a.openModel(ctx, kernels)
		if err != nil {
			return report{}, err
		}
		if e.settings.MaxEvals > 0 {
			e.settings.MaxEvals -= found.Evaluations // Explore has seen that some are left.
		}
		r, err := e.integrate(ctx, a, model, kernels)
		r.Chains, r.Evaluations = &found, r.Evaluations+found.Evaluations
		if err == nil && r.Change == nil && r.Doubts() != nil {
			a.warnf("the chains' mixture does not fit the target well; start them where it lies with --start-min and --start-max, or give them a longer --burn-in, more --steps or a larger --kernel-sd")
		}
		return r, err
	})
}

// impliedDim returns the dimension that other flags show, or 0.
func (c *laisCommand) impliedDim() int {
	if c.target.file != nil {
		return c.target.file.Mixture.Dim()
	}
	if longest := max(len(c.chains.Lower), len(c.chains.Upper), len(c.chains.ProposalSD), len(c.chains.KernelSD)); longest > 1 {
		return longest
	}
	return 0
}

func (c *laisCommand) checkSavePath(cmd *cobra.Command) error {
	switch c.savePath {
	case "":
		return nil
	case stdio, c.report.path:
		return usagef(cmd, "--save-mixture needs a file of its own, apart from the results")
	}
	return cmp.Or(mixfile.CheckPath(c.savePath), checkWritable(c.savePath))
}

// explore runs the upper layer, and saves its mixture if asked to.
func (c *laisCommand) explore(ctx context.Context, a *app, e *estimation) (quadrature.Exploration, error) {
	if err := checkLowerLayer(ctx, e.settings, c.chains.Dim); err != nil {
		return quadrature.Exploration{}, err
	}
	settings := e.settings
	defer e.longRun.steer(a, &settings, "chains")()
	found, err := quadrature.Explore(ctx, e.target, c.chains, settings)
	if err != nil {
		return found, err
	}
	a.notef("%d chains gave %d kernels; %.0f%% of their steps were accepted", found.Count, found.Mixture.Len(), 100*found.Acceptance)
	if c.savePath != "" {
		err = mixfile.Write(c.savePath, &mixfile.File{Mixture: found.Mixture})
	}
	return found, err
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

// A numberList is a flag's value that is numbers separated by commas.
type numberList []float64

func (l *numberList) Type() string { return "LIST" }

func (l *numberList) String() string {
	texts := make([]string, len(*l))
	for i, value := range *l {
		texts[i] = formatNumber(value)
	}
	return strings.Join(texts, ",")
}

func (l *numberList) Set(text string) error {
	*l = nil
	for part := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil {
			return errors.New("give a number, or one for each coordinate with commas between")
		}
		*l = append(*l, value)
	}
	return nil
}
