package cli

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/internal/textfile"
)

// addReport adds the flags that say where a report goes, and in what form.
func (f *jobFlags) addReport() {
	outputFlag(f.cmd, &f.Output, "write the results to `FILE` in place of standard output; as JSON if it ends in .json")
	jsonFlag(f.cmd, &f.asJSON)
	f.beforeRun(func() error {
		if ending := textfile.Ext(f.Output); slices.Contains([]string{".csv", ".tsv", ".npy"}, ending) {
			return usagef(f.cmd, "results cannot be written as %s; end the name in .json for programs, or .txt for people", ending)
		}
		return nil
	})
}

// printReport returns the RunE of a command whose job gives a result of type R.
// It prints that, and then its warnings. A shortfall is then an error.
func printReport[R any](f *jobFlags, writeText func(io.Writer, R) error) func(*cobra.Command, []string) error {
	return func(*cobra.Command, []string) error {
		outcome, err := f.run()
		if err != nil {
			return err
		}
		if f.asJSON || textfile.Ext(f.Output) == ".json" {
			err = f.app.writeJSON(f.Output, outcome.Result)
		} else {
			err = f.app.writeOutput(f.Output, func(w io.Writer) error { return writeText(w, outcome.Result.(R)) })
		}
		for _, warning := range outcome.Warnings {
			f.app.show(warning)
		}
		return cmp.Or(err, outcome.Shortfall)
	}
}

// A report is an estimate, as text for people.
type report job.Estimate

func writeEstimate(w io.Writer, estimate job.Estimate) error { return report(estimate).writeText(w) }

func (r report) writeText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	heading := "\testimate"
	if r.Failures != nil && r.Failures.Count > 0 {
		heading += " given success"
	}
	switch {
	case r.Interval != nil:
		heading += "\t95% interval\tMonte Carlo would need"
	case r.Change != nil:
		heading += "\tlast change"
	}
	fmt.Fprintln(table, heading+"\tsd")
	for k, name := range r.Names {
		fmt.Fprintf(table, "%s\t%s\t%s\n", name, r.row(k), r.sd(k))
	}
	if r.Importance != nil {
		if interval := r.LogEvidenceInterval; interval != nil {
			fmt.Fprintf(table, "log evidence\t%s\n", withInterval(r.LogEvidence, *interval))
		} else {
			fmt.Fprintf(table, "log evidence\t%s\n", formatNumber(r.LogEvidence))
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprintf(w, "\n%s\n", r.describeCost())
	if r.Importance != nil && r.Change == nil { // A grid's weights have both signs.
		fmt.Fprintln(w, job.DescribeWeights(*r.Importance))
	}
	writeFailures(w, r.Failures)
	if r.Learning != nil {
		fmt.Fprintln(w, "learned:", r.Learning.Summary)
	}
	if !r.Reliable {
		fmt.Fprintln(w, notReliable)
	}
	return nil
}

// notReliable stands in the report itself, which may be read without its warnings.
const notReliable = "not reliable: the error may be larger than shown, and the warnings say why"

// sd returns output k's standard deviation to three digits, since it has no interval.
func (r report) sd(k int) string {
	if k >= len(r.SD) || r.SD[k] == 0 && r.Change != nil { // A grid's negative weights may leave none.
		return "-"
	}
	return strconv.FormatFloat(r.SD[k], 'g', 3, 64)
}

// row returns the cells for output k, separated by tabs.
func (r report) row(k int) string {
	switch {
	case r.Interval != nil && r.MonteCarlo[k] > 0:
		return fmt.Sprintf("%s\t%s evaluations", withInterval(r.Estimate[k], r.Interval[k]), roughly(r.MonteCarlo[k]))
	case r.Interval != nil:
		return withInterval(r.Estimate[k], r.Interval[k]) + "\t-"
	case r.Change != nil:
		doubt := r.Change[k]
		if r.SolverError != nil {
			doubt += r.SolverError[k]
		}
		return roundTo(r.Estimate[k], doubt) + "\t" + roundTo(r.Change[k], r.Change[k])
	}
	return formatNumber(r.Estimate[k])
}

func (r report) describeCost() string {
	text := fmt.Sprintf("%d evaluations: ", r.Evaluations)
	if r.Replicates > 1 {
		text += fmt.Sprintf("%d replicates of ", r.Replicates)
	}
	text += fmt.Sprintf("%d point", r.N)
	if r.N != 1 {
		text += "s"
	}
	rest := r.Evaluations - r.N*uint64(r.Replicates)
	if r.Learning != nil && r.Learning.Pilot > 0 {
		text += fmt.Sprintf(", after a pilot of %d", r.Learning.Pilot)
		rest -= r.Learning.Pilot
	}
	if r.Chains != nil {
		text += fmt.Sprintf(", %d by the chains", r.Chains.Evaluations)
		rest -= r.Chains.Evaluations
	}
	if rest > 0 {
		text += fmt.Sprintf(", and %d to measure the error", rest)
	}
	return text
}

// withInterval returns two cells: the estimate, and how far its interval reaches.
func withInterval(estimate float64, interval [2]float64) string {
	reach := max(interval[1]-estimate, estimate-interval[0])
	return roundTo(estimate, reach) + "\t± " + roundTo(reach, reach)
}

// roundTo writes value as far as the second digit of its doubt.
func roundTo(value, doubt float64) string {
	if !(doubt > 0) {
		return formatNumber(value)
	}
	last := decimalExponent(doubt) - 1
	digits := decimalExponent(value) - last + 1
	size := math.Abs(value)
	switch {
	case value == 0 || digits < 1:
		return "0"
	case digits > 17:
		return formatNumber(value)
	case last <= 0 && size >= 1e-4 && size < 1e15:
		return strconv.FormatFloat(value, 'f', -last, 64)
	}
	return strconv.FormatFloat(value, 'e', digits-1, 64)
}

func decimalExponent(value float64) int {
	_, text, _ := strings.Cut(strconv.FormatFloat(value, 'e', 3, 64), "e")
	exponent, _ := strconv.Atoi(text) // FormatFloat wrote it.
	return exponent
}

// roughly writes a count to two digits.
func roughly(count float64) string {
	text := strconv.FormatFloat(count, 'e', 1, 64)
	if count >= 1e6 {
		return text
	}
	rounded, _ := strconv.ParseFloat(text, 64) // FormatFloat wrote it.
	return strconv.FormatFloat(rounded, 'f', 0, 64)
}
