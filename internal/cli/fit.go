package cli

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/mixfile"
)

// The limits on the flags of fit.
const (
	maxFitComponents = 1000
	maxFitRestarts   = 1000
	maxFitIterations = 1 << 20
)

func newFitCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fit DATA",
		Short: "Fit a mixture to a table of data or MCMC draws",
		Long: `Fit a mixture to a table with one row for each observation, and write a mixture
file for the other commands. DATA is delimited text, CmdStan's CSV or an .npy
array, or - for standard input. The header's names become the mixture's.

The number of components and the covariance type are chosen by BIC unless you
give them. Without -o, the mixture goes to standard output as JSON.`,
		Example: `  tqmc-host fit examples/iris.csv -o iris.json
  tqmc-host fit loads.csv --columns wind,snow --bounds wind=0: -o loads.json
  tqmc-host fit returns.csv --distribution student-mixture -k 2 --plot fit.png`,
		Args: exactly("DATA"),
	}
	c := new(job.Fit)
	f, flags := a.bind(cmd, c), cmd.Flags()
	flags.StringSliceVar(&c.Columns, "columns", nil, "the columns to fit, as a `LIST` of names, numbers from 1 or ranges such as 2-5 (default all that hold numbers)")
	flags.StringVar(&c.Weights, "weights", "", "the `COLUMN` that holds the rows' weights")
	choiceFlag(cmd, &c.WeightType, "weight-type", "whether the weights count rows, or only their ratios matter (default counts if all are whole)", job.Counts, job.Relative)
	flags.BoolVar(&c.DropMissing, "drop-missing", false, "leave out the rows that lack a value")
	f.addCoordinates()
	flags.VarP(countValue(&c.Components, 1, maxFitComponents), "components", "k", "the number of components (default by BIC)")
	flags.Var(countValue(&c.MaxComponents, 1, maxFitComponents), "max-components", "the most components that BIC may choose (default 20)")
	choiceFlag(cmd, &c.CovarianceType, "covariance-type", "the form of the covariances (default by BIC)", fit.Full, fit.Tied, "diag", fit.Diagonal, fit.Spherical)
	flags.StringVar(&c.Distribution, "distribution", "", "the components, as a `SPEC`: gaussian-mixture, student-mixture or student-mixture:df=5 (default gaussian-mixture)")
	flags.Var(positiveValue(&c.DF), "df", "the degrees of freedom of Student components (default estimated)")
	flags.Var(countValue(&c.Restarts, 1, maxFitRestarts), "restarts", "k-means++ starts for each number of components (default 3 to 48, by the size of the job)")
	flags.Var(countValue(&c.MaxIterations, 1, maxFitIterations), "max-iterations", "the most iterations in one run of EM (default 500)")
	f.addSeed()
	f.addWorkers()
	outputFlag(cmd, &f.Output, "write the mixture to `FILE` (.json, .yaml or .toml) in place of standard output")
	jsonFlag(cmd, &f.asJSON)
	flags.StringVar(&c.Plot, "plot", "", "draw the fit over the data in `FILE` (.png, .svg or .pdf)")
	flags.IntSliceVar(&c.Coordinates, "coordinates", nil, "the fitted columns that --plot shows, as a `LIST` of numbers from 1 (default the first 4)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		c.Data = args[0]
		return runFit(f, c)
	}
	return cmd
}

// runFit prints one thing on standard output: the JSON, or else the mixture, or
// else the summary.
func runFit(f *jobFlags, c *job.Fit) error {
	toFile := f.Output != "" && f.Output != stdio
	switch {
	case toFile:
	case f.asJSON:
		f.Output = ""
	default:
		f.Output = stdio
	}
	outcome, err := f.run()
	if err != nil {
		return err
	}
	var summary strings.Builder
	writeFitSummary(&summary, c, outcome.Result.(job.Fitted))
	switch {
	case f.asJSON:
		err = f.app.writeJSON(stdio, outcome.Result)
	case toFile:
		_, err = io.WriteString(f.app.stdout, summary.String())
	default:
		f.app.notef("%s", strings.TrimSpace(summary.String()))
	}
	for _, warning := range outcome.Warnings {
		f.app.show(warning)
	}
	return err
}

func writeFitSummary(w io.Writer, c *job.Fit, r job.Fitted) {
	const mostColumns, mostComponents = 5, 20
	columns := min(len(r.Labels), mostColumns)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "component\tweight")
	for _, label := range r.Labels[:columns] {
		fmt.Fprint(table, "\t", shorten(label))
	}
	if columns < len(r.Labels) {
		fmt.Fprint(table, "\t...")
	}
	for j, centre := range r.Centres[:min(r.Components, mostComponents)] {
		fmt.Fprintf(table, "\n%d\t%.3g", j+1, r.Weights[j])
		for _, x := range centre[:columns] {
			fmt.Fprintf(table, "\t%.4g", x)
		}
	}
	if r.Components > mostComponents {
		fmt.Fprint(table, "\n...")
	}
	_ = table.Flush() // It writes to memory.

	byBIC := func(open bool) string { return map[bool]string{true: " (by BIC)"}[open] }
	family, plural := "Gaussian", map[bool]string{true: "s"}[r.Components > 1]
	if r.Distribution != mixfile.Gaussian {
		family = fmt.Sprintf("Student (df %.3g)", r.Params["df"])
	}
	fmt.Fprintf(w, "\n\n%d %s component%s%s, covariance type %s%s\n", r.Components, family, plural, byBIC(c.Components == 0), r.CovarianceType, byBIC(c.CovarianceType == ""))
	fmt.Fprintf(w, "%d rows", r.Rows)
	if r.SampleSize != float64(r.Rows) {
		fmt.Fprintf(w, ", counted as %.0f observations", r.SampleSize)
	}
	fmt.Fprintf(w, ": mean log-likelihood %.4f, BIC %.1f\n", r.LogLikelihood, r.BIC)
}
