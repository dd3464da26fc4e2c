package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/study"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

const maxRepeats = 100_000

func newStudyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "study MIXTURE",
		Short: "Measure error against N for several methods",
		Long: `Measure how the errors of several methods fall as N doubles, and fit their rates.

Each method is tried with each generator; mc is plain Monte Carlo. The integrand
is f9 unless another is named. The truth is a closed form where there is one, and
otherwise a much finer independent rule, whose own error is stated.

The table of errors is CSV, and a summary goes to standard error.`,
		Example: `  tqmc-host study examples/three-gaussians.json -o errors.csv --plot errors.png
  tqmc-host study examples/iris.json --expr 'x1 * x2' --method mc,ode --points sobol --points lattice
  tqmc-host study examples/iris.json --expr 'exp(x1 / x3)' --method mc,auto --learn on -n 1024
  tqmc-host study paper --quick -o paper`,
		Args: exactly("MIXTURE"),
	}
	c := &job.Study{Methods: []string{job.MonteCarlo, "ode", "stratified", "auto"}, MinN: 16}
	f := a.bind(cmd, c)
	f.N, f.Replicates = 1<<14, 8
	methods := []string{job.MonteCarlo}
	for _, method := range quadrature.Methods() {
		methods = append(methods, string(method))
	}
	flags := cmd.Flags()
	choicesFlag(cmd, &c.Methods, "method", "the methods to compare", methods...)
	flags.StringArrayVar(&c.Points, "points", nil, "a generator to try, as a `SPEC`; may be repeated (default sobol, or auto's choice)")
	completeFlag(cmd, "points", a.completeSpec(sdk.GeneratorKind))
	addLearn(cmd, &c.Learn, quadrature.LearnOff, "also show methods that learn from the integrand: all but mc, or for auto, only that method")
	f.addWiden()
	f.addFlow()
	f.addSize(1, maxPoints, "the most points in a rule")
	flags.Var(countValue(&c.MinN, 1, maxPoints), "min-n", "the fewest points in a rule")
	flags.Var(countValue(&f.Replicates, 1, maxRepeats), "replicates", "the independent estimates at each N")
	flags.Float64SliceVar(&c.Exact, "exact", nil, "the true `VALUES`, one for each output, if you know them")
	flags.Lookup("exact").DefValue = ""
	flags.Var(countValue(&c.ReferenceN, 1, maxPoints), "reference-n", "the points in each of the reference rule's 8 replicates (default 16 times -n)")
	flags.StringVar(&c.Plot, "plot", "", "draw the errors in `FILE` (.png, .svg or .pdf)")
	outputFlag(cmd, &f.Output, "write the table to `FILE` in place of standard output")
	jsonFlag(cmd, &f.asJSON)
	f.addIntegrand()
	f.addMixture()
	f.addSeed()
	f.addWorkers()
	cmd.RunE = func(*cobra.Command, []string) error {
		if !flags.Changed("min-n") {
			c.MinN = min(c.MinN, f.N)
		}
		return runStudy(f)
	}
	cmd.AddCommand(newStudyPaperCommand(a))
	return cmd
}

func runStudy(f *jobFlags) error {
	if _, notPicture := plots.FormatOf(f.Output); notPicture == nil || textfile.Ext(f.Output) == ".npy" {
		return usagef(f.cmd, "-o takes the table, as CSV or with --json; for a picture, give --plot FILE")
	}
	outcome, err := f.run()
	result, measured := outcome.Result.(study.Result) // If only the figure failed, the table is still written.
	switch {
	case !measured:
		return err
	case f.asJSON:
		return cmp.Or(err, f.app.writeJSON(f.Output, result))
	}
	if err := cmp.Or(err, f.app.writeOutput(f.Output, result.Table().WriteCSV)); err != nil || f.app.stderr.quiet {
		return err
	}
	return result.WriteSummary(f.app.stderr)
}
