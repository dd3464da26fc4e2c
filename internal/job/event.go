package job

import (
	"fmt"
	"sync"

	"github.com/tqmc/tqmc/quadrature"
)

// An Event is a [Note], a [Warning], a [Progress] or an [Interim].
type Event interface{ event() }

// A Note says what was done.
type Note struct {
	Text string `json:"text"`
}

// A Warning says why a result may disappoint. Programs go by the code.
type Warning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func fromEngine(w quadrature.Warning) Warning { return Warning{string(w.Code), w.Message} }

// The codes of the warnings that jobs give, besides those of package quadrature.
const (
	codeIgnoredSize   = "ignored-size"
	codeNotPowerOfTwo = "not-power-of-two"
	codePoorChains    = "poor-chains"
	codeStudy         = "study"
	codeWeights       = "weights"
)

// A Progress says how far the step with a label has come. Total is 0 if it is
// unknown, and can grow.
type Progress struct {
	Label string `json:"label"`
	Done  uint64 `json:"done"`
	Total uint64 `json:"total"`
	// Ended is set in a step's last event.
	Ended bool `json:"ended,omitempty"`
}

// WritingPoints is the label of the step in which a table is written.
const WritingPoints = "points"

// An Interim is the estimate after a round that may not be the last.
type Interim struct{ Estimate }

func (Note) event()     {}
func (Warning) event()  {}
func (Progress) event() {}
func (Interim) event()  {}

func (s *session) report(event Event) {
	if s.env.Report != nil {
		s.env.Report(event)
	}
}

func (s *session) notef(format string, args ...any) { s.report(Note{fmt.Sprintf(format, args...)}) }

func (s *session) warnf(code, format string, args ...any) {
	s.report(Warning{code, fmt.Sprintf(format, args...)})
}

// A meter reports one step's progress. It is safe for concurrent use.
type meter struct {
	session *session
	mu      sync.Mutex
	state   Progress
}

// progress begins a step of total units, or of an unknown number if total is 0.
// The caller must call finish.
func (s *session) progress(label string, total uint64) *meter {
	m := &meter{session: s, state: Progress{Label: label}}
	m.set(0, total)
	return m
}

func (m *meter) update(change func(*Progress)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state.Ended = false
	change(&m.state)
	m.session.report(m.state)
}

// add records n more units.
func (m *meter) add(n int) { m.update(func(p *Progress) { p.Done += uint64(n) }) }

// set records the units so far, for a step whose total can grow.
func (m *meter) set(done, total uint64) {
	m.update(func(p *Progress) { p.Done, p.Total = done, total })
}

func (m *meter) finish() { m.update(func(p *Progress) { p.Ended = true }) }
