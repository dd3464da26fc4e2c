package cli

import (
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func helpOf(t *testing.T, path ...string) string {
	t.Helper()
	var text strings.Builder
	root := newRootCommand(newApp(nil, nil, &text, io.Discard))
	root.SetArgs(append(path, "--help"))
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestHelpFitsTheScreenAndListsEveryFlag(t *testing.T) {
	for queue := []*cobra.Command{newRootCommand(newApp(nil, nil, io.Discard, io.Discard))}; len(queue) > 0; queue = queue[1:] {
		cmd := queue[0]
		if cmd.Name() != "completion" { // The shells' own commands cannot be broken.
			queue = append(queue, cmd.Commands()...)
		}
		help := helpOf(t, strings.Fields(cmd.CommandPath())[1:]...)
		for line := range strings.Lines(help) {
			if utf8.RuneCountInString(strings.TrimRight(line, "\n")) > helpWidth {
				t.Errorf("%s has the long line %q", cmd.CommandPath(), line)
			}
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Hidden && !strings.Contains(help, " --"+flag.Name) {
				t.Errorf("%s does not list --%s", cmd.CommandPath(), flag.Name)
			}
		})
	}
}

func TestHelpGroupsFlagsAndGivesTrueDefaults(t *testing.T) {
	for command, parts := range map[string][]string{
		"integrate": {"Integrand:", "--expr", "Accuracy and budget:", "--abs-tol", "--rel-tol", "Rule:", "--points", "auto's choice, or else sobol", "--widen", "auto's choice, or else 1"},
		"lais":      {"--start-min", "--start-max", "Target:"},
		"points":    {"(default sobol)"},
	} {
		rest := strings.Join(strings.Fields(helpOf(t, command)), " ")
		for _, part := range parts {
			var found bool
			if _, rest, found = strings.Cut(rest, part); !found {
				t.Fatalf("the help of %s lacks %q after the parts before it", command, part)
			}
		}
	}
}

func TestLongExamplesBreakBetweenFlags(t *testing.T) {
	got := breakCommand(`  tqmc-host integrate examples/three-students.json --log-target '-sum(x^4) - 1 * x1 * x2' -n 64 --json`)
	if want := "  tqmc-host integrate examples/three-students.json \\\n      --log-target '-sum(x^4) - 1 * x1 * x2' -n 64 --json"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
