package cli

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressDelay is how long a job runs before it earns a progress bar.
const progressDelay = 700 * time.Millisecond

// A console is standard error, shared by messages, the progress bar and
// subprocesses. It is safe for concurrent use.
type console struct {
	out      io.Writer
	terminal bool
	quiet    bool // drops notes and progress, but never warnings

	mu  sync.Mutex
	bar *progressbar.ProgressBar // the one on the screen, if any
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Write puts text where the progress bar was. The bar returns with its next step.
func (c *console) Write(text []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clearBar()
	return c.out.Write(text)
}

func (c *console) clearBar() {
	if c.bar != nil {
		if runtime.GOOS != "windows" {
			fmt.Fprint(c.out, "\r\x1b[K") // the terminal echoes ^C beyond the bar's end
		}
		_ = c.bar.Clear() // a stale bar is no reason to fail
		c.bar = nil
	}
}

// notef prints a line that says what was done.
func (a *app) notef(format string, args ...any) {
	if !a.stderr.quiet {
		fmt.Fprintf(a.stderr, "%s\n", fmt.Sprintf(format, args...))
	}
}

// warnf prints a line that says why a result may disappoint.
func (a *app) warnf(format string, args ...any) {
	fmt.Fprintf(a.stderr, "warning: %s\n", fmt.Sprintf(format, args...))
}

// A progress follows one job, and shows a bar on a terminal once the job has
// proved long. It is safe for concurrent use.
type progress struct {
	console *console
	label   string
	started time.Time
	hidden  bool

	// These are guarded by console.mu.
	done, total uint64
	found       uint64 // steps that were done before the job started, as when it resumes
	reported    bool
	shown       string
	bar         *progressbar.ProgressBar
}

// progress starts to follow a job of total steps, or of an unknown number if
// total is 0. The caller must call finish.
func (a *app) progress(label string, total uint64) *progress {
	return &progress{console: a.stderr, label: label, started: time.Now(), total: total}
}

// add records n more steps.
func (p *progress) add(n int) {
	p.console.mu.Lock()
	defer p.console.mu.Unlock()
	p.done += uint64(n)
	p.draw()
}

// set records the steps so far, for a job whose total can grow.
func (p *progress) set(done, total uint64) {
	p.console.mu.Lock()
	defer p.console.mu.Unlock()
	if total != p.total || done == 0 {
		p.console.clearBar()
		p.bar = nil
	}
	if !p.reported && done > 0 {
		p.reported = true
		if time.Since(p.started) < progressDelay {
			p.found = done
		}
	}
	p.done, p.total = done, total
	p.draw()
}

// finish takes the bar off the screen.
func (p *progress) finish() {
	p.console.mu.Lock()
	defer p.console.mu.Unlock()
	p.console.clearBar()
}

// describe returns the label, with the time so far and a guess at what is left.
func (p *progress) describe() string {
	elapsed := time.Since(p.started)
	text := fmt.Sprintf("%s, %v", p.label, elapsed.Round(time.Second))
	if p.done > p.found && p.done < p.total {
		left := elapsed.Seconds() * float64(p.total-p.done) / float64(p.done-p.found)
		if left >= 1 && left < 1e9 {
			text += fmt.Sprintf(" (about %v left)", time.Duration(left)*time.Second)
		}
	}
	return text
}

func (p *progress) draw() {
	c := p.console
	if !c.terminal || c.quiet || p.hidden || time.Since(p.started) < progressDelay {
		return
	}
	if p.bar == nil {
		total := int64(p.total)
		if total == 0 {
			total = -1 // a spinner
		}
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(c.out),
			// The bar is made late, so its own clock would start from zero.
			progressbar.OptionSetDescription(p.describe()),
			progressbar.OptionSetElapsedTime(false),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetWidth(20),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine of its own
		)
	}
	c.bar = p.bar
	_ = p.bar.Set64(int64(p.done)) // nor is a bar that cannot be drawn
	if text := p.describe(); text != p.shown {
		p.shown = text
		p.bar.Describe(text)
	}
}
