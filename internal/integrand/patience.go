package integrand

import (
	"math"
	"sync"
	"time"
)

const (
	forever = time.Duration(math.MaxInt64)
	// firstWait is the least silence after which an input is closed.
	firstWait = time.Second
	// maxTrials bounds the long waits spent on a program that is slow and buffers too.
	maxTrials = 3
	// shortestFarewell is the least time that a process has to end once its work is done.
	shortestFarewell = 5 * time.Second
	// firstReminder is the least silence in a stream that the user is told of.
	firstReminder = 3 * time.Second
)

// patience decides how long a silent process keeps its input open.
//
// From outside, a slow program looks like one that waits for the end of its
// input. So a silent one is never killed: its input is closed, which makes the
// second kind answer and lets the first finish its work. A wrong guess costs
// only the start of another process. How soon the answer then comes tells the
// two apart.
type patience struct {
	mode          Mode
	reminderCheck time.Duration // how often to ask whether a reminder is overdue

	mu       sync.Mutex
	wait     time.Duration
	refuted  time.Duration // the longest silence that only closing the input ended
	farewell time.Duration
	reminder time.Duration
	trials   int
	buffers  bool // the present belief
}

func newPatience(mode Mode) *patience {
	return &patience{mode: mode, wait: firstWait, farewell: shortestFarewell, reminder: firstReminder, reminderCheck: firstReminder / 6}
}

func (p *patience) limit() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.mode == Stream:
		return forever
	case p.mode == Batch || p.buffers:
		return 0
	}
	return p.wait
}

// answered notes an answer that came, after some silence, with the input open.
// It proves little, since a full buffer is flushed too.
func (p *patience) answered(silence time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.buffers {
		p.wait = max(p.wait, 2*silence)
	}
}

// answeredAfterClosing notes that a process was silent for waited with its
// input open, and for latency more after it was closed.
func (p *patience) answeredAfterClosing(waited, latency time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if waited >= p.wait {
		p.trials++
	}
	p.refuted = max(p.refuted, waited)
	// An answer this quick would have come during the wait, had it not been held back.
	p.buffers = latency < p.refuted*3/4 || p.trials >= maxTrials
	if !p.buffers {
		p.wait = max(p.wait, 2*(waited+latency))
	}
}

// heard notes the silence before any answer.
func (p *patience) heard(silence time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.farewell = max(p.farewell, 3*silence)
	p.reminder = max(p.reminder, 3*silence)
}

// overdue reports whether a silence is longer than any that has ended in an
// answer or been reported, by enough to report it.
func (p *patience) overdue(silence time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if silence < p.reminder {
		return false
	}
	p.reminder = 4 * silence
	return true
}

// lastCall returns how long a process may take to end once its work is done. One
// that is out of step is still at its last point, and must have time to show it.
func (p *patience) lastCall() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.farewell
}
