package cli

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestLongLabelsShowWhereTheyDiffer(t *testing.T) {
	const stem = "exp(-x1^2 - x2^2) * cos(x1 + 2*x2 + 3*x3) * "
	names := []string{stem + "(x1 > 0)", stem + "(x2 > 0)", "x1", strings.Repeat("y", 50)}
	for k, want := range []string{"exp(-x1^2 - ...) * (x1 > 0)", "exp(-x1^2 - ...) * (x2 > 0)", "x1", strings.Repeat("y", 37) + "..."} {
		if got := shortLabel(names, k); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfDistinct(rapid.StringMatching(`x{36}[ab]{0,30}`), rapid.ID).Draw(t, "names")
		var labels []string
		for k := range names {
			if label := shortLabel(names, k); slices.Contains(labels, label) {
				t.Fatalf("two names have the label %q", label)
			} else {
				labels = append(labels, label)
			}
		}
	})
}
