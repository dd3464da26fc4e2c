package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

func newTransportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "transport MIXTURE --input FILE",
		Short: "Move your own points to a mixture, or back",
		Long: `Move your own points to a mixture, or back to its reference distribution.

The input is text or .npy with one point in each row, or - for standard input.
A column of weights passes through unchanged.`,
		Example: `  tqmc-host points -d 4 -n 1024 | tqmc-host transport examples/iris.json --input - --from unit
  tqmc-host transport examples/iris.json --input normal.npy -o moved.npy
  tqmc-host transport examples/iris.json --input moved.npy --inverse`,
		Args: exactly("MIXTURE"),
	}
	c := &job.Transport{From: job.FromReference}
	f := a.bind(cmd, c)
	cmd.Flags().StringVarP(&c.Input, "input", "i", "", "read the points from `FILE`")
	choiceFlag(cmd, &c.From, "from", "the distribution that the points stand for", job.FromReference, job.FromUnit, job.FromNormal)
	cmd.Flags().BoolVar(&c.Inverse, "inverse", false, "move points of the mixture back to the reference")
	f.Plan.Method = quadrature.ODE
	choiceFlag(cmd, &f.Plan.Method, "method", "the map", quadrature.ODE, quadrature.Triangular)
	f.addFlow()
	f.addMixture()
	f.addWorkers()
	f.addTable()
	return cmd
}
