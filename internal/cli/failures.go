package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/quadrature"
)

func (f *jobFlags) addOnFailure() {
	choiceFlag(f.cmd, &f.OnFailure, "on-failure", "whether to go on when the integrand fails at a point, and estimate given success (default stop)", job.Stop, job.Continue)
}

// writeFailures ends a report with the probability of failure and the first few
// points. It writes nothing for a run that would have stopped at a failure.
func writeFailures(w io.Writer, f *quadrature.Failures) {
	const listed = 10
	if f == nil {
		return
	}
	fmt.Fprintf(w, "\nprobability of failure: %.3g (95%% interval %.2g to %.2g); %d of the evaluations failed\n", f.Probability, f.Interval[0], f.Interval[1], f.Count)
	for _, failed := range f.Points[:min(listed, len(f.Points))] {
		reason, _, _ := strings.Cut(failed.Reason, "\n")
		fmt.Fprintf(w, "  %v  %s\n", failed.Point, reason)
	}
	if len(f.Points) > listed {
		fmt.Fprintf(w, "  and %d more; --json lists them\n", f.Count-listed)
	}
}
