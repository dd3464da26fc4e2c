package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
)

// A start makes a model for EM to begin with.
type start func(context.Context, *rand.Rand) (*model, error)

func (f *fitter) kMeansStarts(rows *sample, kind Covariance, k, n int) []start {
	if k == 1 {
		n = 1
	}
	starts := make([]start, n)
	for i := range starts {
		starts[i] = func(ctx context.Context, rng *rand.Rand) (*model, error) {
			return f.kMeans(ctx, rows, kind, k, f.metric(i, rng), rng)
		}
	}
	return starts
}

func (f *fitter) splitStarts(t *trial) []start {
	var starts []start
	for _, j := range t.byMisfit()[:min(splits, len(t.components))] {
		starts = append(starts, func(_ context.Context, rng *rand.Rand) (*model, error) { return t.split(j, f.survey.lengths, rng), nil })
	}
	return starts
}

// dropStarts tries t without each of the components that it needs least.
func dropStarts(t *trial) []start {
	var starts []start
	for _, j := range t.byRedundancy()[:min(splits, len(t.components))] {
		starts = append(starts, func(context.Context, *rand.Rand) (*model, error) { return t.without(j), nil })
	}
	return starts
}

// A goal is what a fit must have to be of use.
type goal struct {
	components    int
	logLikelihood float64
}

// none is the log-likelihood of a goal that any fit meets.
const none = -math.MaxFloat64

// toBeat returns the log-likelihood at which k components have the BIC of t.
func (f *fitter) toBeat(rows *sample, t *trial, k int) float64 {
	return t.logLikelihood + rows.penalty()*float64(f.parameters(t.covariance, k)-f.parameters(t.covariance, len(t.components)))
}

// compete gives each start a short run, and the best a longer one. If that one
// then collapses or loses some of its components, the next best has its turn.
func (f *fitter) compete(ctx context.Context, rows *sample, starts []start, goal goal) (*trial, error) {
	seed := f.rng.Uint64()
	var waiting, finished []*trial
	err := pipeline.Ordered(ctx, f.Workers, pipeline.Range{End: uint64(len(starts))}.Split(1),
		func(ctx context.Context, r pipeline.Range) (*trial, error) {
			m, err := starts[r.Start](ctx, rand.New(rand.NewPCG(seed, r.Start)))
			if err != nil {
				return nil, err
			}
			return f.iterate(ctx, rows, m, effort{iterations: min(shortIterations, f.MaxIterations), tolerance: max(shortTolerance, f.Tolerance), wanted: goal.logLikelihood})
		},
		func(t *trial) error {
			f.report(rows, t)
			waiting = append(waiting, t)
			return nil
		})
	for err == nil && len(waiting) > 0 {
		t := f.best(rows, waiting)
		waiting = slices.DeleteFunc(waiting, func(u *trial) bool { return u == t })
		if t, err = f.iterate(ctx, rows, t.model, f.comparing(rows, goal.logLikelihood)); err != nil {
			break
		}
		if finished = append(finished, t); len(finished) == splits || len(t.components) == goal.components && !f.spurious(t) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return f.best(rows, finished), nil
}

// comparing is the effort at which fits are compared: to within a unit or two
// of BIC.
func (f *fitter) comparing(rows *sample, wanted float64) effort {
	const iterations, loosest = 100, 3e-4
	return effort{iterations: min(iterations, f.MaxIterations), tolerance: max(f.Tolerance, min(1/rows.size, shortTolerance), loosest), wanted: wanted, alone: true}
}

func (f *fitter) best(rows *sample, trials []*trial) *trial {
	best := trials[0]
	for _, t := range trials[1:] {
		if f.better(rows, t, best) {
			best = t
		}
	}
	return best
}

// better reports whether a is to be preferred to b. Having the components that
// were asked for counts first, then being sound, and then BIC.
func (f *fitter) better(rows *sample, a, b *trial) bool {
	if hasA, hasB := min(len(a.components), f.Components), min(len(b.components), f.Components); hasA != hasB {
		return hasA > hasB
	}
	if spurious := f.spurious(b); spurious != f.spurious(a) {
		return spurious
	}
	more := f.parameters(a.covariance, len(a.components)) - f.parameters(b.covariance, len(b.components))
	return (a.logLikelihood-f.luck(rows, a))-(b.logLikelihood-f.luck(rows, b)) > rows.penalty()*float64(more)+roundingMargin
}

// luck returns the mean log-likelihood that t may owe to the chance of a subsample.
// A component with under two rows for each of its parameters can pick rows that
// suit it, and so gain about 1 for each parameter, which the other rows take back.
func (f *fitter) luck(rows *sample, t *trial) float64 {
	if rows == f.all {
		return 0
	}
	each, sum := float64(f.parameters(t.covariance, 2)-f.parameters(t.covariance, 1)), 0.0
	for _, c := range t.components {
		if c.size < 2*each {
			sum += each
		}
	}
	return sum / rows.size
}
