//go:build long

package quadrature_test

import (
	"flag"
	"testing"
)

var coverageRuns = flag.Int("runs", 100, "seeds for each case of TestLongCoverage")

func TestLongCoverage(t *testing.T) { (&coverageStudy{runs: *coverageRuns}).run(t, 0.985) }
