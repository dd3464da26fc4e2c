package study

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/table"
)

// A Table has a header, and then a row for each output, contender and size.
type Table [][]string

// newTable returns a header that begins with the given columns.
func newTable(columns ...string) Table {
	return Table{append(columns, "integrand", "method", "n", "rmse", "q25", "median", "q75", "resolved", "rate", "truth", "truth_error", "plan")}
}

// add appends the result's rows, each of which begins with the labels.
func (t *Table) add(r Result, labels ...string) {
	for _, o := range r.Outputs {
		if r.spreadsheet {
			o.Name = table.AsText(o.Name)
		}
		for _, c := range o.Curves {
			rate := ""
			if c.Rate != nil {
				rate = strconv.FormatFloat(*c.Rate, 'f', 3, 64)
			}
			for _, e := range c.Errors {
				*t = append(*t, append(slices.Clone(labels), o.Name, c.Method, fmt.Sprint(e.N),
					short(e.RMSE), short(e.Low), short(e.Median), short(e.High), fmt.Sprint(e.Resolved),
					rate, fmt.Sprint(o.Truth.Value), short(o.Truth.Error), e.Plan.Flags()))
			}
		}
	}
}

func short(value float64) string { return strconv.FormatFloat(value, 'g', 4, 64) }

// WriteCSV writes the table.
func (t Table) WriteCSV(w io.Writer) error { return csv.NewWriter(w).WriteAll(t) }

// Table returns the result's rows.
func (r Result) Table() Table {
	t := newTable()
	t.add(r)
	return t
}

// WriteSummary writes, for people, each truth and how the contenders ended.
func (r Result) WriteSummary(w io.Writer) error {
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, o := range r.Outputs {
		if t := o.Truth; t.Source == Reference {
			fmt.Fprintf(columns, "%s = %.15g ± %.2g (%s, %d evaluations)\n", o.Name, t.Value, t.Error, t.Source, t.Evaluations)
		} else {
			fmt.Fprintf(columns, "%s = %.15g (%s)\n", o.Name, t.Value, t.Source)
		}
		fmt.Fprintln(columns, "  method\tN\tRMS error\trate")
		for _, c := range o.Curves {
			rmse, rate := fmt.Sprintf("%.1e", c.Last().RMSE), "-"
			if floor := o.Truth.floor(); !c.Last().Resolved && floor > 0 {
				rmse = fmt.Sprintf("below %.1e", floor)
			}
			if c.Rate != nil {
				rate = fmt.Sprintf("%.2f", *c.Rate)
			}
			fmt.Fprintf(columns, "  %s\t%d\t%s\t%s\n", c.Method, c.Last().N, rmse, rate)
		}
	}
	return columns.Flush()
}

// MaxPanels is the most outputs that one figure shows.
const MaxPanels = 24

// Figure returns a panel for each of the first [MaxPanels] outputs.
func (r Result) Figure(title string) plots.Figure {
	figure := plots.Figure{Title: title}
	for _, o := range r.Outputs[:min(len(r.Outputs), MaxPanels)] {
		// Panels share the legend, so it has room for the rates of only one.
		figure.Panels = append(figure.Panels, o.panel(o.Name, len(r.Outputs) == 1))
	}
	if figure.Columns = len(figure.Panels); figure.Columns > 3 {
		figure.Columns = min(4, int(math.Ceil(math.Sqrt(float64(len(figure.Panels))))))
	}
	return figure
}

func (o Output) panel(title string, withRates bool) plots.Convergence {
	panel := plots.Convergence{Title: title, XLabel: "points N", YLabel: "RMS error"}
	var sizes, rmses []float64
	for _, c := range o.Curves {
		series := plots.Series{Name: c.Method}
		if withRates && c.Rate != nil {
			series.Name = fmt.Sprintf("%s, rate %.2f", c.Method, *c.Rate)
		}
		for _, e := range c.Errors {
			o.extend(&series, float64(e.N), e)
		}
		if c.Errors[0].Resolved {
			panel.Guides = []float64{-0.5, -1}
		}
		panel.Series = append(panel.Series, series)
		sizes, rmses = append(sizes, series.X...), append(rmses, series.Y...)
	}
	// The truth's error is drawn where it comes near enough to matter.
	if e := o.Truth.Error; e > 0 && e > slices.Min(rmses)/5 {
		panel.Series = append(panel.Series, plots.Series{
			Name: "error of the reference rule", X: []float64{slices.Min(sizes), slices.Max(sizes)}, Y: []float64{e, e},
		})
	}
	if slices.Max(rmses) == 0 {
		panel.Title += ": no error seen"
	}
	return panel
}

// extend adds errors to a series, with their quartiles as its band. An error of
// exactly 0 has no place on the axis, so it is drawn as one rounding.
func (o Output) extend(s *plots.Series, x float64, e Errors) {
	least := 0x1p-53 * math.Abs(o.Truth.Value)
	s.X, s.Y = append(s.X, x), append(s.Y, max(e.RMSE, least))
	s.Low, s.High = append(s.Low, max(e.Low, least)), append(s.High, max(e.High, least))
}
