package cli

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

func newTailCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail MIXTURE",
		Short: "Compute a small probability, a value at risk or a shortfall",
		Long: `Compute the probability that an output passes a threshold, or the threshold that
has a given probability, and the output's mean beyond it, each with a 95%
interval. It also reports the most likely points of the tail. MIXTURE is a file,
or - for standard input.

Give the quantity itself, such as a load or a loss, and not an indicator: the
search follows its values towards the tail.

If the result is not reliable, or a tolerance is not reached, the best estimate
is printed and the exit code is 3.`,
		Example: `  tqmc-host tail examples/iris.json --expr x3 --above 7.5
  tqmc-host tail examples/iris.json --expr 'x1 * x2' --quantile 0.999
  tqmc-host tail inputs.json --exec ./margin --below 0 --max-evals 2000`,
		Args: exactly("MIXTURE"),
	}
	c := new(job.Tail)
	f := a.bind(cmd, c)
	flags := cmd.Flags()
	flags.Var(threshold{&c.Above}, "above", "the tail is where the output is above `T`")
	flags.Var(threshold{&c.Below}, "below", "the tail is where the output is below `T`")
	flags.StringVar(&c.Quantile, "quantile", "", "find the quantile at the level `P`; the tail is above it if P is at least 0.5, and else below")
	flags.StringVar(&c.Plot, "plot", "", "draw the tail's points in `FILE` (.png, .svg or .pdf)")
	flags.IntSliceVar(&c.Coordinates, "coordinates", nil, "the `LIST` of coordinates to plot, counted from 1 (default: the two that matter most)")
	f.addMixture()
	f.addIntegrand()
	f.addBudget()
	choiceFlag(cmd, &f.Plan.Method, "method", "how points reach the adapted mixture (default auto)", quadrature.Auto, quadrature.Stratified, quadrature.Composition)
	f.addPoints()
	f.addSeed()
	f.addWorkers()
	f.addLongRun()
	f.addReport()
	flags.Lookup("n").Usage = "points in each replicate of the final rule (default: what the budget leaves)"
	flags.Lookup("abs-tol").Usage = "double the points until the probability, or the quantile, is known to within `X`"
	flags.Lookup("rel-tol").Usage = "double the points until it is known to within `X` times its size"
	flags.Lookup("max-evals").Usage = "never make more evaluations than this (default 16384, or 2^24 with a tolerance)"
	cmd.RunE = printReport(f, writeTail)
	return cmd
}

// A threshold is a flag's finite number, which is nil until it is given.
type threshold struct{ value **float64 }

func (t threshold) Type() string { return "T" }

func (t threshold) String() string {
	if *t.value == nil {
		return ""
	}
	return formatNumber(**t.value)
}

func (t threshold) Set(text string) error {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return fmt.Errorf("%q is no threshold; give a finite number", text)
	}
	*t.value = &value
	return nil
}

func writeTail(w io.Writer, r job.TailEstimate) error {
	cells := func(estimate float64, interval *[2]float64) string {
		if interval == nil {
			return formatNumber(estimate) + "\tas given"
		}
		return withRange(estimate, *interval)
	}
	probability, shortfall := cells(r.Probability, r.ProbabilityInterval), "unknown\t-"
	if r.Probability == 0 {
		probability = fmt.Sprintf("unknown\tperhaps below %.1g", r.ProbabilityInterval[1])
	}
	if r.Shortfall != nil {
		shortfall = cells(*r.Shortfall, r.ShortfallInterval)
	}
	r.Name = shorten(r.Name)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\testimate\t95%% interval\n", r.Event("threshold"))
	fmt.Fprintf(table, "probability\t%s\nthreshold\t%s\nshortfall\t%s\n", probability, cells(r.Threshold, r.ThresholdInterval), shortfall)
	writeDesignPoints(table, r)
	if err := table.Flush(); err != nil {
		return err
	}
	final := r.N * uint64(r.Replicates)
	_, err := fmt.Fprintf(w, "\n%d evaluations: %d to search, and %d replicates of %d points\neffective sample size in the tail %.0f\n",
		r.Evaluations, r.Evaluations-final, r.Replicates, r.N, r.ESS)
	return err
}

// writeDesignPoints gives each point a column, and the inputs that matter most a row.
func writeDesignPoints(table io.Writer, r job.TailEstimate) {
	const mostPoints, mostInputs = 4, 12
	points := r.DesignPoints[:min(len(r.DesignPoints), mostPoints)]
	if len(points) == 0 {
		return
	}
	row := func(label string, cell func(i int) string) {
		fmt.Fprint(table, label)
		for i := range points {
			fmt.Fprintf(table, "\t%s", cell(i))
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table, "\nThe most likely points of the tail, with their distances from the centre:")
	row("share", func(i int) string { return fmt.Sprintf("%.0f%%", 100*points[i].Share) })
	for _, k := range r.LeadingInputs(mostInputs) {
		row(r.Inputs[k], func(i int) string {
			// Adding 0 turns -0 into 0.
			return fmt.Sprintf("%.4g (%+.1f sd)", points[i].Point[k], math.Round(10*points[i].Deviations[k])/10+0)
		})
	}
	row("output", func(i int) string { return fmt.Sprintf("%.4g", points[i].Value) })
	if len(r.DesignPoints) > mostPoints || len(r.Inputs) > mostInputs {
		fmt.Fprintf(table, "(--json has all %d inputs, at each of %d such points)\n", len(r.Inputs), len(r.DesignPoints))
	}
}
