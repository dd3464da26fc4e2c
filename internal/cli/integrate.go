package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

func newIntegrateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "integrate MIXTURE",
		Short: "Compute expectations with error bars",
		Long: `Compute the expectation of an integrand under a mixture, with a 95% interval.
MIXTURE is a file, or - for standard input. The integrand is an expression, a test
function, a program or a UM-Bridge model, and may have several outputs.

The rule learns from the integrand's values, at no cost in evaluations. That often
cuts the error a hundredfold, and takes about a second; --learn off does without.

With a target, expectations are under the target, by importance sampling from the
mixture. The integrand then defaults to the point itself, which gives the mean.

If a tolerance is not reached, the best estimate is printed and the exit code is 3.`,
		Example: `  tqmc-host integrate examples/iris.json --expr 'x1 * x2' --expr 'x3 > 5'
  tqmc-host integrate examples/three-gaussians.json --integrand f9 --abs-tol 1e-6
  tqmc-host integrate examples/iris.json --exec './simulate' --max-evals 2000
  tqmc-host integrate examples/three-students.json --log-target '-sum(x^4)' --expr 'x1^2'`,
		Args: exactly("MIXTURE"),
	}
	c := new(job.Integrate)
	f := a.bind(cmd, c)
	f.addMixture()
	f.addTarget()
	f.addEstimate()
	addLearn(cmd, &c.Learn, quadrature.LearnAuto, "whether to learn from the integrand; auto does unless --method names a rule")
	f.addQuantiles(&c.Quantiles)
	cmd.RunE = printReport(f, writeWithQuantiles)
	return cmd
}

// addLearn adds --learn, which starts as the given default.
func addLearn(cmd *cobra.Command, learn *quadrature.Learn, start quadrature.Learn, usage string) {
	defer section(cmd, ruleFlags)()
	*learn = start
	choiceFlag(cmd, learn, "learn", usage, quadrature.LearnAuto, quadrature.LearnOn, quadrature.LearnOff)
}
