package cli

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
)

// simulatorFlags qualify --simulate or --target-simulate. A command that has
// both has one set of them, and --result and --result-file are then the integrand's.
var simulatorFlags = []string{"template", "copy", "result", "result-file", "time-limit", "retries", "scratch", "keep-scratch"}

func addSimulatorFlags(cmd *cobra.Command) {
	defer section(cmd, simulatorHelp)()
	flags := cmd.Flags()
	if flags.Lookup("template") != nil {
		return
	}
	flags.StringArray("template", nil, "fill in the placeholders of the simulator's input `FILE`; FILE=NAME renames it; may be repeated")
	flags.StringArray("copy", nil, "copy the file or directory `PATH` into each scratch directory; may be repeated")
	flags.StringArray("result", nil, "take the number after the last `LABEL` in the simulator's output; may be repeated")
	flags.String("result-file", "", "read the simulator's result from `FILE`, and not from its standard output")
	flags.Var(new(timeLimit), "time-limit", "end a run of the simulator after this `TIME`, such as 90s, 2h or 1:30:00")
	flags.Var(countValue(new(int), 0, 1000), "retries", "how often to run the simulator again at a point where it failed (default 0)")
	flags.String("scratch", "", "make the scratch directories in `DIR` (default: the run directory, or a temporary one)")
	flags.Bool("keep-scratch", false, "keep the scratch directories of the points that succeed too")
}

// simulator returns the simulator that runs a command.
func simulator(cmd *cobra.Command, command string, ownsResult bool) *job.Simulator {
	flags, s := cmd.Flags(), &job.Simulator{Command: command}
	list := func(name string) []string { // GetStringArray would go through text
		return flags.Lookup(name).Value.(interface{ GetSlice() []string }).GetSlice()
	}
	text := func(name string) string { return flags.Lookup(name).Value.String() }
	s.Templates, s.Copies, s.Scratch, s.Keep = list("template"), list("copy"), text("scratch"), text("keep-scratch") == "true"
	if ownsResult {
		s.Labels, s.ResultFile = list("result"), text("result-file")
	}
	s.TimeLimit, _ = parseTimeLimit(text("time-limit")) // the flags have checked both
	s.Retries, _ = strconv.Atoi(text("retries"))
	return s
}

// A timeLimit is a flag's value, in Go's form, as hours:minutes:seconds, or in seconds.
type timeLimit time.Duration

func (t *timeLimit) Type() string { return "duration" }

func (t *timeLimit) String() string {
	if *t == 0 {
		return ""
	}
	return time.Duration(*t).String()
}

func (t *timeLimit) Set(text string) error {
	limit, err := parseTimeLimit(text)
	*t = timeLimit(limit)
	return err
}

func parseTimeLimit(text string) (time.Duration, error) {
	if parts := strings.Split(text, ":"); len(parts) == 3 {
		text = parts[0] + "h" + parts[1] + "m" + parts[2] + "s"
	} else if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	limit, err := time.ParseDuration(text)
	if err != nil || limit <= 0 {
		return 0, errors.New("give a positive time, such as 90s, 45m, 36h or 1:30:00")
	}
	return limit, nil
}
