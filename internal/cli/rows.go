package cli

import "github.com/spf13/cobra"

// addTable adds the flags that say where a table of points goes, and makes the
// command run its job and print the summary that was asked for.
func (f *jobFlags) addTable() {
	outputFlag(f.cmd, &f.Output, "write the points to `FILE` (.csv, .tsv or .npy) in place of standard output")
	f.cmd.Flags().BoolVar(&f.asJSON, "json", false, "with -o, print a summary as JSON")
	f.cmd.RunE = func(*cobra.Command, []string) error {
		toStdout := f.Output == "" || f.Output == stdio
		if toStdout && f.asJSON && typed(f.cmd, "json") {
			return usagef(f.cmd, "--json prints a summary, so the points need a file; give -o FILE")
		}
		f.app.rowsOnScreen = toStdout && f.app.stdout.terminal
		outcome, err := f.run()
		if err != nil || !f.asJSON || toStdout {
			return err
		}
		return f.app.writeJSON("", outcome.Result)
	}
}
