package cli

import (
	"io"
	"strings"
	"testing"
	"time"
)

func TestProgressShowsOnlyWhereWanted(t *testing.T) {
	for _, c := range []struct {
		name                  string
		terminal, quiet, want bool
		age                   time.Duration
	}{
		{"long job on a terminal", true, false, true, time.Hour},
		{"short job", true, false, false, -time.Hour},
		{"log file", false, false, false, time.Hour},
		{"quiet", true, true, false, time.Hour},
	} {
		var screen strings.Builder
		a := newApp(nil, nil, io.Discard, &screen)
		a.stderr.terminal, a.stderr.quiet = c.terminal, c.quiet
		bar := a.progress("points", 100)
		bar.started = time.Now().Add(-c.age)
		bar.add(25)
		a.warnf("mind the gap")
		bar.finish()

		if shown := strings.Contains(screen.String(), "25%"); shown != c.want {
			t.Errorf("%s: the screen holds %q", c.name, screen.String())
		}
		if c.want && (!strings.Contains(screen.String(), "points, 1h0m0s (about 3h0m") || strings.Contains(screen.String(), "[0s")) {
			t.Errorf("%s: the times are wrong in %q", c.name, screen.String())
		}
		lastLine := screen.String()[strings.LastIndex(screen.String(), "\r")+1:]
		if lastLine != "warning: mind the gap\n" {
			t.Errorf("%s: the warning shares its line: %q", c.name, lastLine)
		}
	}
}
