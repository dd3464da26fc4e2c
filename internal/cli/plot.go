package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

// The limits on a picture, beyond which it would show nothing more.
const (
	maxTrajectories = 4096
	maxGridLines    = 100
)

func newPlotCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plot MIXTURE -o FILE",
		Short: "Draw a mixture with its points and trajectories",
		Long: `Draw a mixture's density and the points that sample gives with the same flags.
A point's area shows its weight, and its colour and shape the weight's sign.
Above two dimensions the picture shows pairs of coordinates.

The output's extension picks PNG, SVG or PDF. Standard output gets SVG.`,
		Example: `  tqmc-host plot examples/three-gaussians.json -n 256 --trajectories 32 -o flow.png
  tqmc-host plot examples/three-gaussians.json -n 0 --grid 15 --frame none -o grid.svg
  tqmc-host plot examples/three-gaussians.json --points smolyak:level=6 -o sparse.pdf
  tqmc-host plot examples/wine.json --coordinates 1,7,13 -o wine.png`,
		Args: exactly("MIXTURE"),
	}
	c := new(job.Plot)
	f, flags := a.bind(cmd, c), cmd.Flags()
	f.N = 512
	f.addSize(0, job.MaxPlotPoints, "the number of points, or 0 for none; a sparse grid takes a level instead")
	flags.IntSliceVar(&c.Coordinates, "coordinates", nil, "the coordinates to show, as a `LIST` such as 1,3 (default the first four)")
	flags.Var(countValue(&c.Trajectories, 0, maxTrajectories), "trajectories", "draw the paths of this many points along the flow")
	flags.Var(countValue(&c.Grid, 0, maxGridLines), "grid", "draw a transported grid with this many lines each way")
	flags.StringVar(&c.Title, "title", "", "the `TEXT` above the picture")
	flags.Var(positiveValue(&c.Width), "width", "the picture's width in `INCHES`, at 150 pixels each (default to suit the panels)")
	outputFlag(cmd, &f.Output, "write the picture to `FILE`, which ends in .png, .svg or .pdf")
	f.addMixture()
	f.addPlan(quadrature.ODE)
	f.addSeed()
	f.addWorkers()
	cmd.RunE = func(*cobra.Command, []string) error {
		if f.Output == "" && a.stdout.terminal {
			return usagef(cmd, "a terminal cannot show the picture; name a file, as in -o mixture.png")
		}
		_, err := f.run()
		return err
	}
	return cmd
}
