package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/tqmc/tqmc/internal/job"
)

// addQuantiles adds --quantile, for a command that estimates expectations.
func (f *jobFlags) addQuantiles(levels *[]float64) {
	defer section(f.cmd, outputFlags)()
	f.cmd.Flags().Var((*levelList)(levels), "quantile", "also give each output's quantiles at these levels, as in 0.025,0.5,0.975")
}

// A levelList is a flag's probabilities, separated by commas.
type levelList []float64

func (l *levelList) Type() string { return "LEVELS" }

func (l *levelList) String() string {
	texts := make([]string, len(*l))
	for i, level := range *l {
		texts[i] = formatNumber(level)
	}
	return strings.Join(texts, ",")
}

func (l *levelList) Set(text string) error {
	for field := range strings.SplitSeq(text, ",") {
		level, err := parseLevel(field)
		if err != nil {
			return err
		}
		*l = append(*l, level)
	}
	return nil
}

func parseLevel(text string) (float64, error) {
	level, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !(level > 0 && level < 1) {
		return 0, fmt.Errorf("%q is no level; give a probability between 0 and 1, such as 0.975 for 97.5%%", text)
	}
	return level, nil
}

// writeWithQuantiles writes an estimate, and then any quantiles.
func writeWithQuantiles(w io.Writer, r job.Estimate) error {
	if err := writeEstimate(w, r); err != nil || len(r.Quantiles) == 0 {
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "\n\tlevel\tquantile")
	if r.Quantiles[0].Interval != nil {
		fmt.Fprint(table, "\t95% interval")
	}
	for k := range r.Names {
		for _, q := range r.Quantiles {
			cells := formatNumber(q.Estimate[k])
			if q.Interval != nil {
				cells = withRange(q.Estimate[k], q.Interval[k])
			}
			fmt.Fprintf(table, "\n%s\t%s\t%s", shortLabel(r.Names, k), formatNumber(q.Level), cells)
		}
	}
	fmt.Fprintln(table)
	return table.Flush()
}

// withRange returns two cells: the estimate, and the ends of an interval that need
// not be centred on it.
func withRange(estimate float64, interval [2]float64) string {
	doubt := (interval[1] - interval[0]) / 2
	return roundTo(estimate, doubt) + "\t" + roundTo(interval[0], doubt) + " to " + roundTo(interval[1], doubt)
}
