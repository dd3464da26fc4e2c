package replicate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// A failureLog is the [Observer] of a problem that allows failures.
type failureLog struct {
	of           *Estimator
	seen, failed uint64
	points       []stage.Range
}

// watchFailures makes r keep a log, if its problem allows failures.
func (r *Estimator) watchFailures() {
	if r.Stage.AllowsFailures() {
		r.failures = &failureLog{of: r}
		r.options.Observers = append(slices.Clone(r.options.Observers), r.failures)
	}
}

// AnyFailed reports whether the integrand has failed at one of the rule's points.
func (r *Estimator) AnyFailed() bool { return r.failures != nil && r.failures.failed > 0 }

func (l *failureLog) Observe(b Block) error {
	source := l.of.Sequences[b.Stratum*l.of.Replicates+b.Replicate].Source
	l.seen += uint64(b.Len())
	for i, logRatio := range b.LogRatios {
		if !math.IsInf(logRatio, -1) {
			continue
		}
		if l.failed++; len(l.points) < result.MaxFailedPoints {
			l.points = append(l.points, stage.Range{Source: source, Start: b.Start + uint64(i), End: b.Start + uint64(i) + 1})
		}
	}
	return nil
}

// assess is the snapshot's assessment, with what failures add to it. The log may be nil.
func (l *failureLog) assess(s *assess.Snapshot) (*assess.Assessment, error) {
	if l == nil || l.failed == 0 {
		return s.Assess()
	}
	if !slices.ContainsFunc(s.Sequences, func(seq assess.Sequence) bool { return len(seq.Tally.Low) > 0 }) {
		return nil, fmt.Errorf("%w, all %d of them", stage.ErrAllFailed, l.seen)
	}
	a, err := s.Assess()
	if err == nil {
		s.AllowForFailures(a)
	}
	return a, err
}

// report adds the failures to a result. The log may be nil.
func (l *failureLog) report(ctx context.Context, found result.Result) (result.Result, error) {
	if l == nil {
		return found, nil
	}
	r := l.of
	checks := r.solver.Failed(r.Heads())
	f := &result.Failures{Count: l.failed + uint64(len(checks)), Points: []result.FailedPoint{}}
	f.Probability, f.Interval = r.FailureProbability(l.failed > 0)
	err := l.list(ctx, f, r.Stage.Rule, l.points)
	if err == nil && checks != nil {
		var tight *rule.Rule
		if tight, err = r.Stage.TightRule(ctx); err == nil {
			err = l.list(ctx, f, tight, checks)
		}
	}
	if err != nil {
		return result.Result{}, err
	}
	if found.Failures = f; f.Count > 0 {
		result.Warn(&found, warning.Note(warning.FailedPoints, "%d of the %d evaluations failed, so the estimates are expectations given success; "+
			"the failed points may be the extreme ones", f.Count, found.Evaluations))
	}
	return found, nil
}

// list makes the points again, as the integrand was given them.
func (l *failureLog) list(ctx context.Context, f *result.Failures, by *rule.Rule, points []stage.Range) error {
	for some := range slices.Chunk(points, blockLen) {
		nodes, _, err := l.of.Stage.Nodes(ctx, by, some...)
		if err != nil {
			return err
		}
		for x := range slices.Chunk(function.Bounded(l.of.Stage.Run.Problem.Model.Bounds, nodes), by.Dim()) {
			f.Points = append(f.Points, result.FailedPoint{Point: x})
		}
	}
	return nil
}
