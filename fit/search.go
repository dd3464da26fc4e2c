package fit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tqmc/tqmc/internal/pipeline"
)

// The search tries its starts on a small subsample, compares the best of each
// covariance type on a larger one, and refines only the winner on all the rows.
// So its cost stops growing with the data.
const (
	firstRows        = 4096
	rowsPerParameter = 8 // The first subsample has at least these for each parameter.
	secondRowsFactor = 8

	splits   = 3 // components that are tried for a split
	patience = 2 // numbers of components in a row that may fail to lower BIC
)

// Small tables have the most local optima, and cost the least. So the number of
// starts is restartBudget over the rows times the columns times the components,
// within these limits. Each number that BIC compares gets a share of that.
const (
	restartBudget            = 1 << 20
	minRestarts, maxRestarts = 6, 48
	searchShare              = 6
)

// A start gets a short run of EM, and only the best goes further.
const (
	shortIterations = 20
	shortTolerance  = 3e-3
)

// roundingMargin is the relative gain that counts as one. It keeps rounding,
// and so the data's units, from choosing between equal fits.
const roundingMargin = 1e-9

// search returns the best fit that it finds of those that the settings allow.
func (f *fitter) search(ctx context.Context) (*trial, error) {
	kinds, err := f.examine(ctx)
	if err != nil {
		return nil, err
	}
	dim := f.data.Dim
	n := max(firstRows, rowsPerParameter*max(f.Components, 2)*(1+dim+dim*min(dim, 16)/2))
	first := f.subsample(n)
	leaders := make([]*trial, len(kinds))
	for i, kind := range kinds {
		if leaders[i], err = f.searchType(ctx, first, kind); err != nil {
			return nil, err
		}
	}
	best := f.best(first, leaders)
	if first != f.all {
		second := f.subsample(secondRowsFactor * n)
		// More rows favour more parameters, so a simpler type than the best has lost.
		leaders = leaders[slices.Index(leaders, best):]
		for i, t := range leaders {
			if leaders[i], err = f.resume(ctx, second, t); err != nil {
				return nil, err
			}
		}
		best = f.best(second, leaders)
	}
	return f.refine(ctx, f.all, best.model)
}

// subsample returns n rows, or all of them if there are not many more.
func (f *fitter) subsample(n int) *sample {
	if f.all.rows <= n+n/2 {
		return f.all
	}
	return newSample(f.data, f.units, resample(f.data, f.all.total, n, f.rng), n)
}

// searchType returns the best fit of one covariance type.
func (f *fitter) searchType(ctx context.Context, rows *sample, kind Covariance) (*trial, error) {
	k := max(f.Components, 1)
	t, err := f.compete(ctx, rows, k, f.kMeansStarts(rows, kind, k, f.restarts(rows, k)))
	if err != nil {
		return nil, err
	}
	if f.Components == 0 {
		return f.grow(ctx, rows, t, true)
	}
	return f.exchange(ctx, rows, t)
}

func (f *fitter) restarts(rows *sample, k int) int {
	n := min(max(restartBudget/(rows.rows*(rows.dim+1)*k), minRestarts), maxRestarts)
	if f.Components == 0 {
		n = max(n/searchShare, 2)
	}
	return cmp.Or(f.Restarts, n)
}

// resume carries a fit on to a larger sample, which may bear more components.
func (f *fitter) resume(ctx context.Context, rows *sample, t *trial) (*trial, error) {
	t, err := f.iterate(ctx, rows, t.model, f.comparing(rows))
	if err != nil || f.Components != 0 {
		return t, err
	}
	return f.grow(ctx, rows, t, false)
}

// grow adds components to t for as long as that lowers BIC. It gets them by
// splitting, and if restart is set also from fresh starts.
func (f *fitter) grow(ctx context.Context, rows *sample, t *trial, restart bool) (*trial, error) {
	best, limit := t, min(f.MaxComponents, f.mostComponents(t.covariance))
	for k, failures := len(t.components)+1, 0; k <= limit && failures < patience; k++ {
		var err error
		starts := splitStarts(t)
		if restart {
			starts = append(starts, f.kMeansStarts(rows, t.covariance, k, f.restarts(rows, k))...)
		}
		if t, err = f.compete(ctx, rows, k, starts); err != nil {
			return nil, err
		}
		if failures++; f.better(rows, t, best) {
			best, failures = t, 0
		}
	}
	return best, nil
}

// exchange mends EM's usual local optimum, where two components share one
// cluster and one covers two. It splits a component and drops another, for as
// long as that helps.
func (f *fitter) exchange(ctx context.Context, rows *sample, t *trial) (*trial, error) {
	for range f.Components - 1 {
		next, err := f.compete(ctx, rows, len(t.components)+1, splitStarts(t))
		if err == nil && len(next.components) > f.Components {
			next, err = f.compete(ctx, rows, f.Components, dropStarts(next))
		}
		if err != nil {
			return nil, err
		}
		gain := next.logLikelihood - t.logLikelihood
		if !f.better(rows, next, t) {
			break
		}
		if t = next; math.Abs(gain) < shortTolerance {
			break
		}
	}
	return t, nil
}

// A start makes a model for EM to begin with.
type start func(context.Context, *rand.Rand) (*model, error)

func (f *fitter) kMeansStarts(rows *sample, kind Covariance, k, n int) []start {
	if k == 1 {
		n = 1
	}
	starts := make([]start, n)
	for i := range starts {
		starts[i] = func(ctx context.Context, rng *rand.Rand) (*model, error) {
			return f.kMeans(ctx, rows, kind, k, i%2 == 1, rng)
		}
	}
	return starts
}

func splitStarts(t *trial) []start {
	var starts []start
	for _, j := range t.byMisfit()[:min(splits, len(t.components))] {
		starts = append(starts, func(_ context.Context, rng *rand.Rand) (*model, error) { return t.split(j, rng), nil })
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

// compete gives each start a short run, and the best a longer one. If that one
// then collapses or loses some of its k components, the next best has its turn.
func (f *fitter) compete(ctx context.Context, rows *sample, k int, starts []start) (*trial, error) {
	seed := f.rng.Uint64()
	var waiting, finished []*trial
	err := pipeline.Ordered(ctx, f.Workers, pipeline.Range{End: uint64(len(starts))}.Split(1),
		func(ctx context.Context, r pipeline.Range) (*trial, error) {
			m, err := starts[r.Start](ctx, rand.New(rand.NewPCG(seed, r.Start)))
			if err != nil {
				return nil, err
			}
			return f.iterate(ctx, rows, m, effort{iterations: min(shortIterations, f.MaxIterations), tolerance: max(shortTolerance, f.Tolerance)})
		},
		func(t *trial) error {
			f.report(rows, t)
			waiting = append(waiting, t)
			return nil
		})
	for err == nil && len(waiting) > 0 {
		t := f.best(rows, waiting)
		waiting = slices.DeleteFunc(waiting, func(u *trial) bool { return u == t })
		if t, err = f.iterate(ctx, rows, t.model, f.comparing(rows)); err != nil {
			break
		}
		if finished = append(finished, t); len(finished) == splits || len(t.components) == k && !f.spurious(t) {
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
func (f *fitter) comparing(rows *sample) effort {
	const iterations, loosest = 100, 3e-4
	return effort{min(iterations, f.MaxIterations), max(f.Tolerance, min(1/rows.size, shortTolerance), loosest), true}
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
	penalty := math.Log(max(rows.size, 2)) / (2 * rows.size)
	return a.logLikelihood-b.logLikelihood > penalty*float64(f.parameters(a.model)-f.parameters(b.model))+roundingMargin
}
