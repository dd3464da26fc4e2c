//go:build unix

package main

import (
	"io"
	"regexp"
	"testing"
)

// The model interrupts its host in the third round. The mean of x1 is 5.84.
func TestInterruptPrintsTheLastEstimate(t *testing.T) {
	t.Parallel()
	const model = `n=0; while read -r x _; do n=$((n + 1)); [ $n = 1500 ] && kill -INT $PPID && sleep 9; echo "$x"; done`
	cmd, stdout, stderr := start(t, nil, "integrate", iris, "--method", "stratified", "-n", "64", "--abs-tol", "1e-12", "--workers", "1", "--exec-mode", "stream", "--exec", model)
	printed, _ := io.ReadAll(stdout)
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 130 || len(printed) > 0 {
		t.Errorf("ended with %v and %q, want exit status 130 and no result", cmd.ProcessState, printed)
	}
	if !regexp.MustCompile(`(?s)last complete estimate.*output 1 +5\.8\d* +±.*\n1024 evaluations`).Match(stderr.Bytes()) {
		t.Errorf("standard error has\n%s", stderr)
	}
}
