package stage

import (
	"cmp"
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// A role says which of the problem's functions is evaluated at a stage's own points.
type role string

const (
	integrandRole role = "integrand"
	// rawTargetRole lets NaN and infinity pass, for the caller to judge.
	rawTargetRole role = "target"
	// chainsRole is the target as [function.LogDensities] vets it.
	chainsRole role = "chains"
)

// Values returns the integrand's outputs, all finite, at points in the user's own
// units. They are one round, and a stage of their own.
func (r *Run) Values(ctx context.Context, name string, points []float64, dim int) (values []float64, outputs int, err error) {
	b, err := r.atPoints(ctx, name, integrandRole, points, dim)
	return b.Values, b.Outputs, err
}

// Target is Values for the target's log-density, which may be NaN or infinite.
func (r *Run) Target(ctx context.Context, name string, points []float64, dim int) ([]float64, error) {
	b, err := r.atPoints(ctx, name, rawTargetRole, points, dim)
	return b.LogRatios, err
}

// Chains returns the target's log-density at points that continue the one series of
// LAIS's chains from index first. The series will have planned points in the end.
func (r *Run) Chains(ctx context.Context, points []float64, dim int, first, planned uint64) ([]float64, error) {
	const series = "chains"
	round := Round{
		Tasks:        []Task{{series, first, first + uint64(len(points)/dim)}},
		ComputeBatch: r.pointsCompute(chainsRole, points, dim, series, first),
	}
	b, err := r.collect(ctx, round, r.Evaluations()-first+planned)
	return b.LogRatios, err
}

func (r *Run) atPoints(ctx context.Context, name string, function role, points []float64, dim int) (sums.Batch, error) {
	if len(points) == 0 {
		return sums.Batch{}, nil
	}
	stage, err := storedDefinition{Definition: Definition{Name: name}, Dim: dim, Function: function, numbers: points}.encode()
	if err != nil {
		return sums.Batch{}, err
	}
	return r.collect(ctx, Round{
		Tasks:        []Task{{stage.Name, 0, uint64(len(points) / dim)}},
		ComputeBatch: r.pointsCompute(function, points, dim, stage.Name, 0),
		Stage:        stage,
	}, 0)
}

// collect does a local round, and joins its batches.
func (r *Run) collect(ctx context.Context, round Round, planned uint64) (all sums.Batch, err error) {
	round.Local = true
	round.Accept = func(piece Task, result []byte) error {
		b, err := sums.DecodeBatch(piece.End-piece.Start, result)
		if err != nil {
			return err
		}
		return all.Extend(b)
	}
	err = r.do(ctx, round, planned)
	return all, err
}

// pointsCompute does the tasks of a series that holds points from index first on.
func (r *Run) pointsCompute(function role, points []float64, dim int, series string, first uint64) BatchFunc {
	return func(ctx context.Context, tasks []Task) ([][]byte, error) {
		results := make([][]byte, len(tasks))
		for i, task := range tasks {
			if task.Series != series || task.Start < first || task.End-first > uint64(len(points)/dim) {
				return nil, errSeries(task.Series)
			}
			var all sums.Batch
			for pieces := range batches([]Task{task}, batchSize(dim)) {
				b, err := r.evaluateAt(ctx, function, points[int(pieces[0].Start-first)*dim:int(pieces[0].End-first)*dim], dim)
				if err := cmp.Or(err, all.Extend(b)); err != nil {
					return nil, err
				}
			}
			results[i] = all.Encode()
		}
		return results, nil
	}
}

func (r *Run) evaluateAt(ctx context.Context, which role, points []float64, dim int) (b sums.Batch, err error) {
	b.Weights = make([]float64, len(points)/dim)
	switch {
	case which == integrandRole:
		b.LogRatios = make([]float64, b.Len())
		b.Values, b.Outputs, err = function.Values(ctx, r.Problem.Integrand, points, dim)
	case r.Problem.Target == nil:
		err = weights.ErrNoTarget
	case which == rawTargetRole:
		b.LogRatios, err = function.RawLogDensities(ctx, r.Problem.Target, points, dim)
	case which == chainsRole:
		b.LogRatios, err = function.LogDensities(ctx, r.Problem.Target, points, dim)
	default:
		err = errDefinition
	}
	if err != nil {
		return sums.Batch{}, err
	}
	return b, nil
}
