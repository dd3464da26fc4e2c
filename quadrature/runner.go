package quadrature

import (
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// A Task is a range of points at which to evaluate the integrand and the target:
//
//	Series     string // names a sequence of points, in a-z, 0-9, '-' and '.'
//	Start, End uint64 // the indices from Start up to, but not including, End
//
// Its result depends only on the task, the problem, the plan and the seed. So
// results can be stored, reused by a longer run, or computed on other machines.
type Task = stage.Task

// A ComputeFunc does a task, of any length, in bounded memory. It is a
// func(ctx context.Context, task Task) ([]byte, error). Calls may overlap, and each
// uses one CPU. The result is opaque, and can be read on any machine and by later
// versions of this package.
type ComputeFunc = stage.ComputeFunc

// A BatchFunc does several tasks as a [ComputeFunc] would. It is a
// func(ctx context.Context, tasks []Task) ([][]byte, error). The tasks' points share
// calls to the integrand and the plugins, which is far quicker for short tasks.
type BatchFunc = stage.BatchFunc

// A Round is the work that must be done before a run can decide how to go on:
//
//	Tasks        []Task      // not empty, and not overlapping
//	Compute      ComputeFunc // does a task or a piece of one
//	ComputeBatch BatchFunc   // if not nil, does several at once
//	Accept       func(piece Task, result []byte) error
//	Local        bool        // NewCompute's function cannot do these tasks
//	Stage        *Stage      // if not nil, NewStageCompute's can
//
// A [Runner] may cut the tasks into pieces anywhere, and the estimates will have the
// same bits. Its calls of Accept must not overlap, and must follow the order of Tasks
// and, within a task, of the indices. A round is local if its points follow from
// earlier results. Its results can still be stored and recalled.
type Round = stage.Round

// A Stage says what a round's tasks need to know besides the problem:
//
//	Name       string // begins each task's series, and ends in a hash of the definition
//	Definition []byte // opaque: the stage's mixture and plan, or its points
type Stage = stage.Stage

// A Runner decides how work is cut up and where it is done. It is the hook for
// storing results, and for computing them elsewhere. Its one method,
//
//	Run(ctx context.Context, round Round) error
//
// passes results that cover all of the round's tasks to round.Accept.
type Runner = stage.Runner

// NewCompute returns the function that does the tasks of [Integrate], for a
// process that works for another's [Runner]. Give it the plan from [ChoosePlan].
// The context serves only this call.
func NewCompute(ctx context.Context, problem Problem, settings Settings) (ComputeFunc, error) {
	compute, err := NewStageCompute(ctx, problem, settings, nil)
	if err != nil {
		return nil, err
	}
	return stage.Single(compute), nil
}

// NewStageCompute is [NewCompute] for the rounds whose [Stage] has this definition,
// or for those with no stage if it is nil. With a definition, it uses only the
// settings' Catalog, and the problem needs a mixture only if the run's had one.
func NewStageCompute(ctx context.Context, problem Problem, settings Settings, definition []byte) (BatchFunc, error) {
	settings.Stages = nil
	run, err := stage.NewRun(problem, settings)
	if err != nil {
		return nil, err
	}
	if definition != nil {
		return run.NewCompute(ctx, definition)
	}
	plan, err := choosePlan(ctx, run)
	if err != nil {
		return nil, err
	}
	e, err := run.Plain(ctx, plan)
	if err != nil {
		return nil, err
	}
	return e.Compute, nil
}
