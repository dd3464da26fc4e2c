package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
)

// maxPointsDim leaves each generator to state its own limit.
const maxPointsDim = 1 << 20

func newPointsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "points -d D -n N",
		Short: "Write a generator's own nodes and weights",
		Long: `Write a generator's own nodes and weights, untransported.

Sequences and lattices fill the unit cube. Sparse grids stand for the standard
normal distribution, and take a level in place of -n.`,
		Example: `  tqmc-host points -d 2 -n 8 --points sobol:scramble=none
  tqmc-host points -d 100 -n 2^14 --points lattice -o lattice.npy
  tqmc-host points -d 2 --points smolyak:rule=hermite,level=6`,
		Args: exactly(),
	}
	c := new(job.Points)
	f := a.bind(cmd, c)
	cmd.Flags().VarP(countValue(&c.Dim, 1, maxPointsDim), "dim", "d", "the number of coordinates")
	f.addSize(1, maxPoints, "the number of points")
	f.addNames()
	f.addPoints()
	f.addSeed()
	f.addWorkers()
	f.addTable()
	return cmd
}
