package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/mixfile"
)

func newPosteriorCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "posterior",
		Short: "Compute means, quantiles and the evidence from a log-density alone",
		Long: `Compute means, quantiles and the evidence of a target known up to a constant.
The command finds the modes, adapts a proposal to the target, integrates with
transported points, and checks its own answer. It needs no tuning.

It exits 3, after printing its best estimate, if the intervals cannot be trusted.
The outputs are the parameters, unless an integrand is given. A LIST has a number
for each coordinate, or one for all.`,
		Example: `  tqmc-host posterior --log-target '-x1^2/2 - (x2 - x1^2/4)^2' --dim 2
  tqmc-host posterior --names rate --bounds rate=0: --log-target '6*log(rate) - 3*rate'
  tqmc-host posterior --target-exec './model' --draws fit.csv --save-draws draws.csv --plot corner.png`,
		Args: exactly(),
	}
	c := new(job.Posterior)
	f := a.bind(cmd, c)
	flags := cmd.Flags()
	const maxDraws = 1 << 20
	flags.VarP(countValue(&c.Dim, 1, mixfile.MaxDim), "dim", "d", "the target's number of coordinates, unless --names, --start or --draws shows it")
	flags.Var((*pointList)(&c.Start), "start", "a point from which to look for a mode; may be repeated")
	flags.Var((*numberList)(&c.StartMin), "start-min", "the lower corner of a box for random starts (default: near 0, and then further out)")
	flags.Var((*numberList)(&c.StartMax), "start-max", "its upper corner")
	flags.StringVar(&c.Draws, "draws", "", "start from the MCMC draws in `FILE`, such as CmdStan's output, and search for no modes")
	flags.StringSliceVar(&c.Columns, "columns", nil, "the `LIST` of the draws' columns that hold the parameters, by name or number")
	flags.StringVar(&c.SaveDraws, "save-draws", "", "write equally weighted draws to `FILE` (.csv, .tsv or .npy)")
	flags.Var(countValue(&c.DrawCount, 1, maxDraws), "draw-count", "how many draws to save (default 4000)")
	flags.StringVar(&c.SaveMixture, "save-mixture", "", "write a mixture that approximates the posterior to `FILE` (.json, .yaml or .toml)")
	flags.StringVar(&c.Plot, "plot", "", "draw a corner plot in `FILE` (.png, .svg or .pdf)")
	flags.IntSliceVar(&c.Coordinates, "coordinates", nil, "the `LIST` of coordinates to plot, counted from 1 (default: the first six)")
	f.addQuantiles(&c.Quantiles)
	f.addNormalize()
	f.addCoordinates()
	f.addTarget()
	f.addEstimate()
	flags.Lookup("quantile").Usage = "the levels of each output's quantiles (default 0.025,0.5,0.975)"
	flags.Lookup("max-evals").Usage = "never make more evaluations than this (default: up to 65536, or more for a hard or large target)"
	cmd.RunE = printReport(f, writePosterior)
	return cmd
}

// A pointList is a flag's value that gains a point each time it is given.
type pointList [][]float64

func (l *pointList) Type() string { return "LIST" }

func (l *pointList) String() string {
	texts := make([]string, len(*l))
	for i := range *l {
		texts[i] = (*numberList)(&(*l)[i]).String()
	}
	return strings.Join(texts, " ")
}

func (l *pointList) Set(text string) error {
	var point numberList
	err := point.Set(text)
	*l = append(*l, point)
	return err
}

func writePosterior(w io.Writer, r job.PosteriorEstimate) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "\tmean\terror\tsd")
	for _, q := range r.Quantiles {
		fmt.Fprintf(table, "\t%.10g%%", 100*q.Level)
	}
	for k := range r.Names {
		mean := formatNumber(r.Estimate[k]) + "\t-"
		if r.Interval != nil {
			mean = withInterval(r.Estimate[k], r.Interval[k])
		}
		fmt.Fprintf(table, "\n%s\t%s\t%s", shortLabel(r.Names, k), mean, strconv.FormatFloat(r.SD[k], 'g', 3, 64))
		for _, q := range r.Quantiles {
			// A quantile's interval is not shown, so only the digits that it supports are.
			doubt := r.SD[k] / 10
			if q.Interval != nil {
				doubt = 10 * (q.Interval[k][1] - q.Interval[k][0])
			}
			fmt.Fprintf(table, "\t%s", roundTo(q.Estimate[k], min(doubt, r.SD[k])))
		}
	}
	evidence := formatNumber(r.LogEvidence)
	if r.LogEvidenceInterval != nil {
		evidence = withInterval(r.LogEvidence, *r.LogEvidenceInterval)
	}
	fmt.Fprintf(table, "\nlog evidence\t%s\n\n", evidence)
	if err := table.Flush(); err != nil {
		return err
	}
	writeModes(w, r)
	fmt.Fprintf(w, "%d evaluations: %d to adapt, and %d replicates of %d points\n", r.Evaluations, r.Adaptation.Evaluations, r.Replicates, r.N)
	fmt.Fprintln(w, job.DescribeWeights(*r.Importance))
	verdict := notReliable
	if r.Reliable {
		verdict = "reliable: no diagnostic doubts the errors, which are 95% intervals"
	}
	_, err := fmt.Fprintln(w, verdict)
	return err
}

func writeModes(w io.Writer, r job.PosteriorEstimate) {
	const shownModes, shownCoordinates = 8, 6
	for j, m := range r.Modes[:min(len(r.Modes), shownModes)] {
		var cells []string
		for _, x := range m.Point[:min(len(m.Point), shownCoordinates)] {
			cells = append(cells, strconv.FormatFloat(x, 'g', 4, 64))
		}
		if len(m.Point) > shownCoordinates {
			cells = append(cells, "...")
		}
		if len(r.Modes) == 1 {
			fmt.Fprintf(w, "1 mode found, at (%s)\n", strings.Join(cells, ", "))
		} else {
			fmt.Fprintf(w, "mode %d of %d has %.3g%% of the mass, at (%s)\n", j+1, len(r.Modes), 100*m.Mass, strings.Join(cells, ", "))
		}
	}
}
