package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

func newSampleCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sample MIXTURE -n N",
		Short: "Write weighted points that stand for a mixture",
		Long: `Write weighted points that stand for a mixture: the weighted sum of a function's
values at them estimates its expectation. MIXTURE is a file, or - for standard input.

With the default method all weights are equal, and a longer run begins with the
points of a shorter one. --method auto finds the most accurate rule for the
mixture, whose weights may differ. With a target, the weights are self-normalised
importance weights, and the points stand for the target.`,
		Example: `  tqmc-host sample examples/iris.json -n 65536 -o points.csv
  tqmc-host sample examples/iris.json -n 4096 --method auto -o points.npy
  tqmc-host sample examples/three-gaussians.json --points smolyak:level=6
  tqmc-host sample examples/three-gaussians.json -n 1024 --copula`,
		Args: exactly("MIXTURE"),
	}
	c := new(job.Sample)
	f := a.bind(cmd, c)
	f.addSize(1, maxPoints, "the number of points, best a power of two; a sparse grid takes a level instead")
	cmd.Flags().BoolVar(&c.Copula, "copula", false, "map each coordinate through the mixture's marginal distribution function")
	f.addMixture()
	f.addPlan(quadrature.ODE)
	f.addTarget()
	f.addSeed()
	f.addWorkers()
	f.addLongRun()
	f.addTable()
	return cmd
}
