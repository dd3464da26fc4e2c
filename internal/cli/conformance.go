package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/conformance"
)

type conformanceCommand struct {
	runFlags
	checks  []string
	verbose bool
	asJSON  bool
	output  string
}

func newConformanceCommand(a *app) *cobra.Command {
	var c conformanceCommand
	cmd := &cobra.Command{
		Use:   "conformance [NAME or PATH]...",
		Short: "Check that plugins keep their contracts",
		Long: `Check that plugins keep their contracts: all that are installed, or those given.

Each plugin is checked by itself, with its defaults and its examples. Plugins of
different kinds are then combined in every way, and must reproduce the moments
of several mixtures. A NAME may have options. A PATH stands for all the plugins
in an executable, unless some of them are also named.

The exit code is 1 if a check fails.`,
		Example: `  tqmc-host conformance
  tqmc-host conformance ./tqmc-plugin-kronecker
  tqmc-host conformance lattice student-mixture:df=3 dop853
  tqmc-host conformance sobol --check rate,splits --seed 7 --json`,
		Args: cobra.ArbitraryArgs,
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, word string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if found, directive := specCompletions(a.usablePlugins(cmd), word); found != nil {
				return found, directive
			}
			return nil, cobra.ShellCompDirectiveDefault
		},
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), a, args) },
	}
	c.add(cmd)
	cmd.Flags().StringSliceVar(&c.checks, "check", nil, "run only the checks with these `NAMES`")
	completeFlag(cmd, "check", cobra.FixedCompletions(conformance.Checks(), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().BoolVar(&c.verbose, "verbose", false, "list every check, with the reasons for those skipped")
	jsonFlag(cmd, &c.asJSON)
	outputFlag(cmd, &c.output, "write to `FILE` in place of standard output")
	return cmd
}

// liveOutput returns where each check is reported as it ends, or nil. That is above
// the report if people read it on standard output, and otherwise on standard error,
// unless a progress bar can stand there.
func (c *conformanceCommand) liveOutput(a *app) io.Writer {
	switch {
	case a.stderr.quiet:
		return nil
	case !c.asJSON && (c.output == "" || c.output == stdio):
		return a.stdout
	case a.stderr.terminal:
		return nil
	}
	return a.stderr
}

func (c *conformanceCommand) run(ctx context.Context, a *app, args []string) error {
	candidates, err := a.findCandidates(ctx, args)
	if err != nil {
		return err
	}
	results := candidates.unusable
	if len(candidates.subjects) > 0 {
		bar, out := a.progress("checking", 0), c.liveOutput(a)
		bar.hidden = out != nil
		report, err := conformance.Run(ctx, candidates.catalog, candidates.subjects, conformance.Settings{
			Seed: c.seed, Checks: c.checks, Workers: c.workers,
			Progress: func(done, total int) { bar.set(uint64(done), uint64(total)) },
			Finished: func(result conformance.Result) {
				if out != nil {
					printFinished(out, result)
				}
			},
		})
		bar.finish()
		if out != nil && err == nil {
			fmt.Fprintln(out)
		}
		if err != nil {
			return err
		}
		results = slices.Concat(results, report.Results)
	}

	report := conformanceReport{Seed: c.seed}
	for _, result := range results {
		entry := conformanceEntry{Result: result}
		if result.Status == conformance.Failed {
			entry.Repeat = candidates.repeatCommand(result, c.seed, a.hostFlags.config.Dirs)
		}
		report.Results = append(report.Results, entry)
	}
	total := tallyOf(report.Results)
	report.Passed = total.failed == 0
	if c.asJSON {
		err = a.writeJSON(c.output, report)
	} else {
		err = a.writeOutput(c.output, report.printer(c.verbose))
	}
	// A closed pipe is no error, so it must not hide the verdict.
	if exitCode(err) == exitOK && !report.Passed {
		return fmt.Errorf("%d of %d checks failed", total.failed, total.failed+total.passed)
	}
	return err
}
