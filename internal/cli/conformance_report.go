package cli

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/tqmc/tqmc/conformance"
)

type conformanceReport struct {
	Passed  bool               `json:"passed"`
	Seed    uint64             `json:"seed"`
	Results []conformanceEntry `json:"results"`
}

type conformanceEntry struct {
	conformance.Result
	Repeat string `json:"repeat,omitempty"`
}

type tally struct{ passed, failed, skipped int }

func tallyOf(entries []conformanceEntry) (t tally) {
	for _, entry := range entries {
		switch entry.Status {
		case conformance.Passed:
			t.passed++
		case conformance.Failed:
			t.failed++
		case conformance.Skipped:
			t.skipped++
		}
	}
	return t
}

func (t tally) verdict() string {
	switch {
	case t.failed > 0:
		return "FAILED"
	case t.passed > 0:
		return "ok"
	}
	return "skipped"
}

func (r conformanceReport) printer(verbose bool) func(io.Writer) error {
	return func(w io.Writer) error {
		var alone, combined []conformanceEntry
		for _, entry := range r.Results {
			if len(entry.Specs) == 1 {
				alone = append(alone, entry)
			} else {
				combined = append(combined, entry)
			}
		}
		tables := [][][]string{pluginRows(alone), combinationRows(combined)}
		if verbose {
			tables = [][][]string{checkRows(r.Results)}
		}
		for _, rows := range tables {
			if err := printAligned(w, rows); err != nil {
				return err
			}
		}
		for _, entry := range r.Results {
			entry.printFailure(w)
		}
		total := tallyOf(r.Results)
		_, err := fmt.Fprintf(w, "Checks: %d passed, %d failed, %d skipped (seed %d)\n", total.passed, total.failed, total.skipped, r.Seed)
		return err
	}
}

// printFinished prints a line for a check that has run.
func printFinished(w io.Writer, result conformance.Result) {
	if result.Status != conformance.Skipped {
		fmt.Fprintf(w, "%s  %s: %s\n", result.Status, strings.Join(result.Specs, " + "), result.Check)
	}
}

// groupRuns splits entries where the key changes.
func groupRuns(entries []conformanceEntry, key func(conformanceEntry) []string) (groups [][]conformanceEntry) {
	for i, entry := range entries {
		if i == 0 || !slices.Equal(key(entry), key(entries[i-1])) {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], entry)
	}
	return groups
}

func pluginRows(entries []conformanceEntry) [][]string {
	rows := [][]string{{"PLUGIN", "RESULT", "PASSED", "NOTES"}}
	for _, group := range groupRuns(entries, func(e conformanceEntry) []string { return e.Specs }) {
		var notes []string
		for _, entry := range group {
			if entry.Status == conformance.Failed {
				notes = append(notes, "fails "+entry.Check)
			} else if entry.Status == conformance.Passed && entry.Note != "" {
				notes = append(notes, entry.Note)
			}
		}
		t := tallyOf(group)
		rows = append(rows, []string{group[0].Specs[0], t.verdict(), fmt.Sprintf("%d of %d", t.passed, t.passed+t.failed), strings.Join(notes, ", ")})
	}
	return rows
}

// combinationRows makes a grid with a column for each plugin of the last kind.
func combinationRows(entries []conformanceEntry) [][]string {
	rows := [][]string{{"COMBINED"}}
	leading := func(e conformanceEntry) []string { return e.Specs[:len(e.Specs)-1] }
	for i, group := range groupRuns(entries, leading) {
		row := []string{strings.Join(leading(group[0]), " + ")}
		for k, entry := range group {
			if row = append(row, tallyOf(group[k:k+1]).verdict()); i == 0 {
				rows[0] = append(rows[0], entry.Specs[len(entry.Specs)-1])
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func checkRows(entries []conformanceEntry) [][]string {
	rows := [][]string{{"PLUGIN", "CHECK", "RESULT", "NOTE"}}
	for i, entry := range entries {
		rows = append(rows, []string{strings.Join(entry.Specs, " + "), entry.Check, tallyOf(entries[i : i+1]).verdict(), entry.Note})
	}
	return rows
}

// printAligned prints a table and a blank line, unless it has only its header.
func printAligned(w io.Writer, rows [][]string) error {
	if len(rows) < 2 {
		return nil
	}
	var text bytes.Buffer
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	if err := columns.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(text.String() + "\n") {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
	return nil
}

func (e conformanceEntry) printFailure(w io.Writer) {
	if e.Failure == nil {
		return
	}
	fmt.Fprintf(w, "FAILED %s: %s\n", strings.Join(e.Specs, " + "), e.Check)
	for _, line := range [][2]string{{"what:", e.Failure.What}, {"expected:", e.Failure.Expected}, {"seen:", e.Failure.Seen}, {"repeat:", e.Repeat}} {
		fmt.Fprintf(w, "  %-10s%s\n", line[0], strings.ReplaceAll(strings.TrimSpace(line[1]), "\n", "\n            "))
	}
	fmt.Fprintln(w)
}
