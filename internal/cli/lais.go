package cli

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
)

func newLAISCommand(a *app) *cobra.Command {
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
	}
	c := new(job.LAIS)
	f := a.bind(cmd, c)
	flags, chains := cmd.Flags(), &c.Chains
	flags.VarP(countValue(&chains.Dim, 1, mixfile.MaxDim), "dim", "d", "the target's number of coordinates, unless a mixture or a list shows it")
	flags.Var(countValue(&chains.Count, 1, math.MaxInt32), "chains", "the number of chains (default 10)")
	flags.Var(countValue(&chains.Steps, 1, math.MaxInt32), "steps", "steps of each chain after the burn-in (default 20 times --thin)")
	flags.Var(countValue(&chains.BurnIn, 0, math.MaxInt32), "burn-in", "first steps to drop (default 0 with --proposal-sd, else 100 a coordinate and at least 400)")
	flags.Var(countValue(&chains.Thin, 1, math.MaxInt32), "thin", "keep one state in this many (default 1 with --steps, else 3 a coordinate and at least 10)")
	flags.Var((*numberList)(&chains.Lower), "start-min", "the lower corner of the box in which chains start (default -4)")
	flags.Var((*numberList)(&chains.Upper), "start-max", "its upper corner (default 4)")
	flags.Var((*numberList)(&chains.ProposalSD), "proposal-sd", "the standard deviation of a step (default: tuned during the burn-in)")
	flags.Var((*numberList)(&chains.KernelSD), "kernel-sd", "the kernels' standard deviation (default: from the states' covariance)")
	flags.StringVar(&c.SaveMixture, "save-mixture", "", "write the kernels' mixture to `FILE` (.json, .yaml or .toml), for integrate and sample")
	f.addNormalize()
	f.addCoordinates()
	f.addTarget()
	f.addEstimate(quadrature.DM)
	f.addQuantiles(&c.Quantiles)
	f.beforeRun(func() error {
		if flags.Changed("burn-in") && chains.BurnIn == 0 && chains.ProposalSD == nil {
			return usagef(cmd, "without a burn-in the steps cannot be tuned; give --proposal-sd too")
		}
		return nil
	})
	cmd.RunE = printReport(f, writeWithQuantiles)
	return cmd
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
