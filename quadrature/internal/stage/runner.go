package stage

import (
	"context"
	"fmt"
	"slices"
)

// A Task is a range of points at which to evaluate the integrand and the
// target. Its result depends only on the task, the problem, the plan and the
// seed: not on the number of points or replicates, nor on the tolerances. So
// results can be stored, reused by a longer run, or computed on other machines.
type Task struct {
	// Series names a sequence of points, in lower-case letters, digits, '-'
	// and '.'. It has no other meaning outside this package.
	Series string `json:"series"`
	// The task covers the indices from Start up to, but not including, End.
	Start uint64 `json:"start"`
	End   uint64 `json:"end"`
}

// A ComputeFunc does a task, of any length, in bounded memory. Calls may
// overlap, and each uses one CPU. The result is opaque, and can be read on any
// machine and by later versions of this package.
type ComputeFunc func(ctx context.Context, task Task) ([]byte, error)

// A BatchFunc does several tasks as a [ComputeFunc] would, and returns a result for
// each. Their points share calls to the integrand and the plugins, which is far
// quicker for short tasks.
type BatchFunc func(ctx context.Context, tasks []Task) ([][]byte, error)

// A Stage says what a round's tasks need to know besides the problem.
type Stage struct {
	// Name begins each task's series, and ends in a hash of the definition.
	Name string
	// Definition is opaque. It holds the stage's mixture and plan, or its points.
	Definition []byte
}

// A Round is the work that must be done before a run can decide how to go on.
type Round struct {
	// Tasks are not empty and do not overlap. A [Runner] may cut them into
	// pieces anywhere, and the estimates will have the same bits. Results are
	// smallest for a piece whose length is a power of two that divides its start.
	Tasks []Task
	// Compute does a task or a piece of one.
	Compute ComputeFunc
	// ComputeBatch, if not nil, does several pieces at once.
	ComputeBatch BatchFunc
	// Accept takes each piece's result. Its calls must not overlap, and must
	// follow the order of Tasks and, within a task, of the indices.
	Accept func(piece Task, result []byte) error
	// Local means that NewCompute's function cannot do these tasks, because their
	// points follow from earlier results. They can still be stored and recalled.
	Local bool
	// Stage, if not nil, lets NewStageCompute do a local round's tasks elsewhere.
	Stage *Stage
}

// A Runner decides how work is cut up and where it is done. It is the hook for
// storing results, and for computing them elsewhere.
type Runner interface {
	// Run passes results that cover all of the round's tasks to round.Accept.
	Run(ctx context.Context, round Round) error
}

// runRound holds a runner to its contract, since a piece lost or repeated would
// be a wrong number.
func runRound(ctx context.Context, runner Runner, round Round) error {
	if len(round.Tasks) == 0 {
		return nil
	}
	left, accept := slices.Clone(round.Tasks), round.Accept
	round.Accept = func(piece Task, result []byte) error {
		if len(left) == 0 || piece.Series != left[0].Series || piece.Start != left[0].Start || piece.End <= piece.Start || piece.End > left[0].End {
			return fmt.Errorf("the runner gave the result of %v out of turn", piece)
		}
		if err := accept(piece, result); err != nil {
			return err
		}
		if left[0].Start = piece.End; piece.End == left[0].End {
			left = left[1:]
		}
		return nil
	}
	if err := runner.Run(ctx, round); err != nil {
		return err
	}
	if len(left) > 0 {
		return fmt.Errorf("the runner gave no result for %v", left[0])
	}
	return nil
}

// Single returns the function that does one task at a time.
func Single(compute BatchFunc) ComputeFunc {
	return func(ctx context.Context, task Task) ([]byte, error) {
		results, err := compute(ctx, []Task{task})
		if err != nil {
			return nil, err
		}
		return results[0], nil
	}
}

func countPoints(tasks []Task) (n uint64) {
	for _, task := range tasks {
		n += task.End - task.Start
	}
	return n
}
