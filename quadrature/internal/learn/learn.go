// Package learn makes a randomised rule learn from its integrand. The first
// replicate goes ahead as a pilot, and a surrogate fitted to it stands in for the
// integrand while other rules are tried. If one is clearly better, the other
// replicates use that. After each round, control variates are fitted to all values
// so far, and replace the plain estimate of any output that they improve.
package learn

import (
	"cmp"
	"context"
	"errors"

	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// Wanted reports whether the run's settings ask it to learn.
func Wanted(run *stage.Run) bool {
	mode := run.Settings.Learn
	return mode == stage.LearnOn || mode != stage.LearnOff && rule.Open(run.Settings.Plan)
}

// Obstacle says why a stage cannot learn, or is "" if it can.
func Obstacle(e *stage.Evaluator, limits stage.Limits) string {
	switch {
	case e.HasTarget():
		return "there is a target"
	case !e.Rule.Traits().Randomized || e.Rule.Traits().FixedSize:
		return "the points are not a randomised sequence"
	case limits.ReplicateCount() < 2:
		return "one replicate leaves no points to hold out"
	}
	return ""
}

const (
	// maxPilot points show a rotation well. At the default size they are a sixty-fourth
	// of the run.
	maxPilot = 512
	// leastReplicates can spare one for a pilot. With fewer, that costs over a seventh
	// of the accuracy.
	leastReplicates = 4
	// The values of so many points are kept, or fewer if they and their nodes make
	// more numbers than this. That bounds the time and the memory.
	maxKeptPoints, maxKeptNumbers = 1 << 17, 3 << 20
)

// PilotFor returns the pilot of a run with these limits.
func PilotFor(limits stage.Limits) stage.Pilot {
	pilot := stage.Pilot{N: min(maxPilot, limits.ExpectedN()), Goal: limits.ExpectedN()}
	if limits.HasTolerance() {
		pilot.N = min(pilot.N, cmp.Or(limits.N, stage.DefaultFirstN))
	}
	return pilot
}

// Integrate is [replicate.Integrate] with learning, for a stage that has no [Obstacle].
func Integrate(ctx context.Context, e *stage.Evaluator, limits stage.Limits) (result.Result, error) {
	l := &learner{run: e.Run, first: e.Rule, law: surrogate.NewLaw(e.Rule.Model().Mixture, e.Rule.Reference())}
	l.final = candidate{Definition: stage.Definition{Plan: e.Rule.Plan()}, rule: e.Rule}
	l.auxiliary, l.ruleGain = l.final, 1
	first := l.estimator(e, limits, max(l.keep(1), maxPilot*uint64(limits.ReplicateCount())))
	n, err := first.FirstN()
	if err != nil {
		return result.Result{}, err
	}
	sizes := cmp.Or(e.Run.Settings.Pilot, PilotFor(limits))
	pilot, outputs, err := l.pilot(ctx, first, pilotSize(e.Rule, n, sizes.N))
	if err != nil {
		return result.Result{}, err
	}
	keep := l.keep(outputs)
	if first.Keep(keep); first.Replicates >= leastReplicates && pilot != nil {
		if err := l.adapt(ctx, pilot, goal{sizes.Goal, n, keep, limits}); err != nil {
			return result.Result{}, err
		}
	}
	if l.final.rule == e.Rule {
		return l.report(first.Run(ctx))
	}
	l.extra = pilot
	return l.runAdapted(ctx, e, n, limits, keep)
}

// A learner is the state of one call of [Integrate].
type learner struct {
	run *stage.Run
	law *surrogate.Law
	// first is the pilot's rule.
	first *rule.Rule

	// final makes the estimate, and auxiliary is the best rule for a surrogate's mean.
	final, auxiliary candidate
	// ruleGain is the first rule's error over the final one's, as the pilot predicts it.
	ruleGain float64
	jumps    bool
	// failed means that a point has failed, which ends all learning.
	failed bool
	// extra is the pilot, if its points are no part of the final rule.
	extra *table

	variates []variate
}

// keep returns the most points whose values are kept.
func (l *learner) keep(outputs int) uint64 {
	const bookkeeping = 4 // numbers for each point
	return uint64(min(maxKeptPoints, maxKeptNumbers/(l.law.Dim()+outputs+bookkeeping)))
}

func (l *learner) estimator(e *stage.Evaluator, limits stage.Limits, keep uint64) *replicate.Estimator {
	return replicate.New(e, limits, replicate.Options{Keep: keep, Review: l.review})
}

// runAdapted gives the replicates that follow the pilot to the adapted rule.
func (l *learner) runAdapted(ctx context.Context, first *stage.Evaluator, n uint64, limits stage.Limits, keep uint64) (result.Result, error) {
	l.final.Name = "learned"
	e, err := l.run.Begin(ctx, l.final.Definition)
	if err != nil {
		return result.Result{}, err
	}
	if limits.MaxEvals > 0 || limits.HasTolerance() {
		limits.MaxEvals = limits.Budget() - first.Evaluations()
	}
	limits.N, limits.Replicates = n, limits.ReplicateCount()-1
	found, err := l.report(l.estimator(e, limits, keep).Run(ctx))
	if failed, ok := errors.AsType[*stage.WideningError](err); ok && l.final.Plan.Widen > first.Rule.Plan().Widen {
		failed.Certain = true // The pilot, which was widened less, did not fail.
	}
	return found, err
}
