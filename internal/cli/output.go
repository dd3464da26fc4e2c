package cli

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"runtime"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/sdk"
)

// stdio is the path that stands for standard input or output.
const stdio = job.Stdio

// outputFlag adds -o, whose file is tried before the command starts its work.
func outputFlag(cmd *cobra.Command, path *string, usage string) {
	defer section(cmd, outputFlags)()
	cmd.Flags().StringVarP(path, "output", "o", "", usage)
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		mixtures := slices.Clone(args)
		if target := cmd.Flags().Lookup("target"); target != nil {
			mixtures = append(mixtures, target.Value.String())
		}
		if slices.ContainsFunc(mixtures, func(input string) bool { return sameFile(input, *path) }) {
			return sdk.Invalid(*path, "the output would replace this input; give -o another name")
		}
		return job.Environment{}.CheckWritable(*path)
	}
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
}

// jsonFlag adds --json.
func jsonFlag(cmd *cobra.Command, on *bool) {
	defer section(cmd, outputFlags)()
	cmd.Flags().BoolVar(on, "json", false, "print JSON for programs in place of text for people")
}

// writeOutput calls write with standard output if path is empty or "-", and
// otherwise with a file that appears at path only if write succeeds.
func (a *app) writeOutput(path string, write func(io.Writer) error) error {
	return a.environment().WriteFile(path, write)
}

// writeJSON writes value as indented JSON, where writeOutput would.
func (a *app) writeJSON(path string, value any) error {
	return a.writeOutput(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	})
}

// resultStream is standard output. It tells a reader that has gone away from
// other broken pipes, such as a dead model's.
type resultStream struct {
	io.Writer
	terminal bool
}

func (s resultStream) Write(data []byte) (int, error) {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	n, err := s.Writer.Write(data)
	if errors.Is(err, syscall.EPIPE) || runtime.GOOS == "windows" && (errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)) {
		err = errClosedPipe
	}
	return n, err
}
