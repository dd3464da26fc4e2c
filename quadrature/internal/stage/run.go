// Package stage has the user's functions evaluated. A [Run] is a sequence of stages
// that share one budget. Each stage has its own mixture and plan, or its own points,
// and all work goes to a [Runner] as tasks that can be stored or done elsewhere.
package stage

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A Run is one problem's sequence of stages. It is not safe for concurrent use.
type Run struct {
	Problem  Problem
	Settings Settings
	stages   *Stages
}

// NewRun checks the settings, and returns a run that has evaluated nothing itself.
// The problem needs a mixture only for the stages that have none of their own.
func NewRun(problem Problem, settings Settings) (*Run, error) {
	if problem.Integrand == nil {
		problem.Integrand = function.VectorFunc(func(dst, x []float64) []float64 { return append(dst, x...) })
	}
	return &Run{problem, settings, cmp.Or(settings.Stages, new(Stages))}, check(settings)
}

// Evaluations returns the number made so far, in all stages.
func (r *Run) Evaluations() uint64 { return r.stages.evaluations }

// Remaining returns what is left of MaxEvals, or 2^53 if there is no such limit.
func (r *Run) Remaining() uint64 {
	if r.Settings.MaxEvals == 0 {
		return rule.MaxSize
	}
	return r.Settings.MaxEvals - min(r.Settings.MaxEvals, r.Evaluations())
}

// Limits returns the user's limits for a stage that may spend all that remains.
func (r *Run) Limits() Limits {
	s := r.Settings
	limits := Limits{N: s.N, Replicates: s.Replicates, AbsTol: s.AbsTol, RelTol: s.RelTol}
	if s.MaxEvals > 0 {
		limits.MaxEvals = max(1, r.Remaining()) // Zero would mean no limit.
	}
	return limits
}

// do has a round done, within the budget. The round needs no Compute. Progress
// is reported out of planned evaluations in all, if that is more than the round's.
func (r *Run) do(ctx context.Context, round Round, planned uint64) error {
	cost := countPoints(round.Tasks)
	if cost > r.Remaining() {
		return sdk.Invalid("max-evals", "%d is less than the %d evaluations that the run needs; allow more", r.Settings.MaxEvals, r.Evaluations()+cost)
	}
	total := max(planned, r.Evaluations()+cost)
	report := func() {
		if r.Settings.Progress != nil {
			r.Settings.Progress(r.Evaluations(), total)
		}
	}
	report()

	// Work that is begun counts even if the round fails, since the run may go on.
	var begun atomic.Uint64
	before, compute, accept := r.Evaluations(), round.ComputeBatch, round.Accept
	round.ComputeBatch = func(ctx context.Context, tasks []Task) ([][]byte, error) {
		begun.Add(countPoints(tasks))
		return compute(ctx, tasks)
	}
	round.Compute = Single(round.ComputeBatch)
	round.Accept = func(piece Task, result []byte) error {
		if err := accept(piece, result); err != nil {
			return err
		}
		r.stages.evaluations += piece.End - piece.Start
		report()
		return nil
	}
	var runner Runner = localRunner(r.Settings.Workers)
	if r.Settings.Runner != nil {
		runner = r.Settings.Runner
	}
	err := runRound(ctx, runner, round)
	if err != nil {
		r.stages.evaluations = max(r.stages.evaluations, before+min(cost, begun.Load()))
	}
	return err
}

// NewCompute returns the function that does the tasks of a stage with the given
// definition, for a process that works for another's [Runner].
func (r *Run) NewCompute(ctx context.Context, definition []byte) (BatchFunc, error) {
	stored, err := decodeDefinition(definition)
	if err != nil {
		return nil, err
	}
	if stored.Function != "" {
		return r.pointsCompute(stored.Function, stored.numbers, stored.Dim, stored.name(definition), 0), nil
	}
	def, err := stored.definition()
	if err != nil {
		return nil, err
	}
	e, err := r.open(ctx, def, stored.Seed, &Stage{stored.name(definition), definition})
	if err != nil {
		return nil, err
	}
	return e.Compute, nil
}
