//go:build unix

package integrand

import (
	"context"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"
)

// skipsThree is a loop around a simulator that crashes at 3.
const skipsThree = `while read -r a; do test "$a" != 3 && echo "$a" 1; done`

func TestCallsAreMergedWhileTheStartIsTheCost(t *testing.T) {
	m, count := logged(t, Program{Command: "sleep 0.05; cut -d' ' -f2", Mode: Batch}, 0)
	checkSecond(t, m, 1000)
	var callers sync.WaitGroup
	for n := range 30 {
		callers.Go(func() { checkSecond(t, m, n+1) })
	}
	if callers.Wait(); count("start") > 6 {
		t.Errorf("%d processes for 30 calls at once", count("start"))
	}

	var costly merger
	costly.timed(1, time.Hour)
	costly.join([]float64{1}, 1)
	if _, first := costly.join([]float64{2}, 1); first != 0 {
		t.Error("two points of an hour each were given to one process")
	}
}

func TestMergedCallOutlivesTheOneItJoined(t *testing.T) {
	m, _ := logged(t, Program{Command: "cut -d' ' -f2", Mode: Batch}, 0)
	p := m.(*pool)
	p.merger.timed(1000, time.Millisecond)
	held := func(n int) {
		for joined := 0; joined < n; time.Sleep(time.Millisecond) {
			p.merger.mu.Lock()
			if p.merger.open != nil {
				joined = len(p.merger.open.points) / 2
			}
			p.merger.mu.Unlock()
		}
	}
	p.slots <- struct{}{}
	ctx, cancel := context.WithCancel(t.Context())
	var first, second sync.WaitGroup
	first.Go(func() {
		_, err := m.Evaluate(ctx, nil, []float64{1, 2}, 2)
		wantError(t, err, "canceled")
	})
	held(1)
	second.Go(func() { checkSecond(t, m, 3) })
	held(4)
	cancel()
	first.Wait()
	<-p.slots
	second.Wait()
}

func TestProgramThatCannotReadOneLine(t *testing.T) {
	command := `all=$(cat); test $(echo "$all" | wc -l) -gt 1 && echo "$all" | cut -d' ' -f2`
	var notes []string
	m, count := logged(t, Program{Command: command, Mode: Batch, Notef: func(format string, _ ...any) { notes = append(notes, format) }}, 0)
	for range 3 {
		checkSecond(t, m, 1)
	}
	if count("start") != 4 || len(notes) != 1 {
		t.Errorf("%d processes, and the notes %q", count("start"), notes)
	}
}

func TestSkippedPointIsNotBlamedOnAnother(t *testing.T) {
	for _, mode := range []Mode{Auto, Batch} {
		m, _ := logged(t, Program{Command: skipsThree, Mode: mode}, 10*time.Millisecond)
		_, err := m.Evaluate(t.Context(), nil, []float64{2, 3, 4}, 1)
		if wantError(t, err, "after answering 2 of the 3 points"); err != nil && strings.Contains(err.Error(), "x = ") {
			t.Errorf("a point is blamed: %v", err)
		}
	}
}

func TestSilentStreamSaysWhatIsAwaited(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	m, _ := logged(t, Program{Command: skipsThree, Mode: Stream, Notef: func(format string, args ...any) {
		if note := fmt.Errorf(format, args...); strings.Contains(note.Error(), "answered 2") {
			cancel(note)
		}
	}}, 0)
	m.(*pool).patience.reminder, m.(*pool).patience.reminderCheck = time.Millisecond, time.Millisecond
	_, err := m.Evaluate(ctx, nil, []float64{2, 3, 4}, 1)
	wantError(t, err, "waiting for the command", "answered 2 of its 3 points")
}

func TestProgramsGoOnAfterFailures(t *testing.T) {
	nan := math.NaN()
	for command, reason := range map[string]string{
		skipsThree: "before it answered",
		`while read -r a; do test "$a" = 3 && { echo diverged >&2; exit 7; }; echo "$a" 1; done`: "diverged",
		`while read -r a; do test "$a" = 3 && echo nan || echo "$a" 1; done`:                     "gave NaN",
		`while read -r a; do test "$a" = 3 && echo 0 inf || echo "$a" 1; done`:                   "gave +Inf as output 2",
		`while read -r a; do test "$a" = 3 && echo Error || echo "$a" 1; done`:                   `printed "Error"`,
	} {
		m, _ := logged(t, Program{Command: command, Mode: Batch}, 0)
		checkTolerated(t, m, 1, []float64{3, 2, 3, 4, 5}, []float64{nan, nan, 2, 1, nan, nan, 4, 1, 5, 1}, reason)
	}
	m := Program{Command: "/no/such/program"}.Open(Integrand)
	Tolerate(m, func(f Failure) { t.Errorf("%v was tolerated", f) })
	_, err := m.Evaluate(t.Context(), nil, []float64{1, 2}, 1)
	wantError(t, err, "exit status 127")
}
