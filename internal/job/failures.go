package job

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// The choices of what follows when the integrand fails at a point.
const (
	Stop     = "stop"
	Continue = "continue"
)

// failuresFolder is the entry of a run directory that says why points failed.
// Each process writes a file of its own there, with a line of JSON for each.
const failuresFolder = "failures"

// A failureLog keeps the reasons for failures. Which points failed is known from
// the results themselves, so a reason that is lost changes no number.
type failureLog struct {
	folder string // "" to keep them only in memory
	notef  func(format string, args ...any)

	mu      sync.Mutex
	reasons map[string]string // by point
	file    *os.File
}

// allowFailures sets the problem to go on after failures, if the request says so.
// The log is nil otherwise.
func (s *session) allowFailures(problem *quadrature.Problem, model integrand.Model) (*failureLog, error) {
	folder := filepath.Join(s.runPath, failuresFolder)
	if s.runPath == "" || s.tables != nil { // A table's values are looked up anew in each run.
		folder = ""
	}
	if s.OnFailure != Continue {
		if _, err := os.Stat(folder); err == nil {
			return nil, sdk.Invalid(s.runPath, "it has points that failed; add --on-failure continue, or choose another directory")
		}
		return nil, nil
	}
	log := &failureLog{folder: folder, notef: s.notef, reasons: map[string]string{}}
	problem.AllowFailures = true
	integrand.Tolerate(model, log.record)
	s.hold(log)
	return log, nil
}

// checkOnFailure refuses to go on after failures where no sound answer would come of it.
func (s *session) checkOnFailure() error {
	switch {
	case cmp.Or(s.OnFailure, Stop) == Stop:
	case s.OnFailure != Continue:
		return sdk.Invalid("--on-failure", "%q is not a choice; give %s or %s", s.OnFailure, Stop, Continue)
	case s.hasTarget():
		return sdk.Invalid("--on-failure", "continue is not possible with a target, since the points that fail would distort it unseen; "+
			"if they are impossible points, have the model give -inf as the log-density there")
	case s.commandName() == "tail":
		return sdk.Invalid("--on-failure", "continue is not possible in tail, since the points that fail may be the very ones in the tail; "+
			"have the model give them a value that counts as in the tail, or as outside it, and compare the two")
	case !s.canContinue():
		return sdk.Invalid("--on-failure", "continue is for integrate; leave it out")
	}
	return nil
}

func (s *session) canContinue() bool { return s.commandName() == "integrate" && !s.hasTarget() }

// suggestContinuing adds to a failure what the user can do about it.
func (s *session) suggestContinuing(err error) error {
	if errors.Is(err, integrand.ErrFailed) && s.canContinue() && (s.Integrand.runsAProgram() || s.Integrand.Table != "") {
		return fmt.Errorf("%w\nIf some points are bound to fail, --on-failure continue lists them and estimates given success", err)
	}
	return err
}

func (l *failureLog) record(f integrand.Failure) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.reasons) >= quadrature.MaxFailedPoints {
		return
	}
	if len(l.reasons) == 0 {
		l.notef("going on after a failure at %.200s: %s", fmt.Sprint(f.Point), f.Reason)
	}
	l.reasons[fmt.Sprint(f.Point)] = f.Reason
	if l.folder == "" {
		return
	}
	if err := l.write(f); err != nil {
		l.notef("the reasons for failures cannot be kept: %v", err)
		l.folder = ""
	}
}

func (l *failureLog) write(f integrand.Failure) (err error) {
	if l.file == nil {
		if err := os.MkdirAll(l.folder, 0o777); err != nil {
			return err
		}
		if l.file, err = os.Create(filepath.Join(l.folder, rand.Text()[:10]+".jsonl")); err != nil {
			return err
		}
	}
	return json.NewEncoder(l.file).Encode(f)
}

func (l *failureLog) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == nil {
		return nil
	}
	return l.file.Close()
}

// explain fills in the reasons, with those of earlier runs and of a cluster's tasks.
// It adds the first to an error for a run in which every point failed. The log may be nil.
func (l *failureLog) explain(failures *quadrature.Failures, err error) error {
	if l == nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	entries, _ := os.ReadDir(l.folder) // There may be none.
	for _, entry := range entries {
		text, _ := os.ReadFile(filepath.Join(l.folder, entry.Name()))
		for line := range bytes.Lines(text) {
			var f integrand.Failure
			if json.Unmarshal(line, &f) == nil {
				l.reasons[fmt.Sprint(f.Point)] = f.Reason
			}
		}
	}
	if errors.Is(err, quadrature.ErrAllFailed) {
		for point, reason := range l.reasons {
			return fmt.Errorf("%w; at %.200s, for one, it %s", err, point, reason)
		}
	}
	for i := 0; failures != nil && i < len(failures.Points); i++ {
		failures.Points[i].Reason = l.reasons[fmt.Sprint(failures.Points[i].Point)]
	}
	return err
}
