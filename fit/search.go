package fit

import (
	"cmp"
	"context"
	"math"
	"slices"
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
		if second != f.all {
			return f.iterate(ctx, f.all, best.model, effort{iterations: f.MaxIterations, tolerance: f.Tolerance, wanted: none, alone: true, impatient: true})
		}
	}
	return f.refine(ctx, f.all, best.model)
}

// subsample returns n rows, or all of them if there are not many more.
func (f *fitter) subsample(n int) *sample {
	if f.all.rows <= n+n/2 {
		return f.all
	}
	return f.all.resample(n, f.rng)
}

// searchType returns the best fit of one covariance type.
func (f *fitter) searchType(ctx context.Context, rows *sample, kind Covariance) (*trial, error) {
	k := max(f.Components, 1)
	t, err := f.compete(ctx, rows, f.kMeansStarts(rows, kind, k, f.restarts(rows, k)), goal{k, none})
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
		n = max(n/searchShare, 3)
	}
	return cmp.Or(f.Restarts, n)
}

// A fit that needs more iterations than this on a larger sample was at a poor
// optimum, or has components that overlap enough to hide one.
const settledIterations = 3

// resume carries a fit on to a larger sample, which may bear more components.
func (f *fitter) resume(ctx context.Context, rows *sample, t *trial) (*trial, error) {
	t, err := f.iterate(ctx, rows, t.model, f.comparing(rows, none))
	switch {
	case err != nil:
		return nil, err
	case f.Components != 0 && t.iterations > settledIterations:
		return f.exchange(ctx, rows, t)
	case f.Components != 0:
		return t, nil
	}
	return f.grow(ctx, rows, t, false)
}

// grow adds components to t for as long as that lowers BIC. It gets them by
// splitting, and if restart is set also from fresh starts.
func (f *fitter) grow(ctx context.Context, rows *sample, t *trial, restart bool) (*trial, error) {
	best, limit := t, min(f.MaxComponents, f.mostComponents(t.covariance), f.supported(rows, t.covariance))
	for k, failures := len(t.components)+1, 0; k <= limit && failures < patience; k++ {
		var err error
		starts := f.splitStarts(t)
		if restart {
			starts = append(starts, f.kMeansStarts(rows, t.covariance, k, f.restarts(rows, k))...)
		}
		if t, err = f.compete(ctx, rows, starts, goal{k, f.toBeat(rows, best, k)}); err != nil {
			return nil, err
		}
		if failures++; f.better(rows, t, best) {
			best, failures = t, 0
		}
	}
	return f.prune(ctx, rows, best)
}

// prune drops components from t for as long as that lowers BIC. Later ones may
// have made an early one needless.
func (f *fitter) prune(ctx context.Context, rows *sample, t *trial) (*trial, error) {
	for k := len(t.components) - 1; k > 1; k-- {
		next, err := f.compete(ctx, rows, dropStarts(t), goal{k, f.toBeat(rows, t, k)})
		if err != nil || !f.better(rows, next, t) {
			return t, err
		}
		t = next
	}
	return t, nil
}

// supported returns the most components among which BIC can be trusted to choose.
// It is a large-sample rule, and runs away as they near the number of rows.
func (f *fitter) supported(rows *sample, kind Covariance) int {
	if kind == Tied {
		return int((rows.size + f.Shrinkage - Full.enoughRows(rows.dim)) / Diagonal.enoughRows(rows.dim))
	}
	return int(rows.size / max(kind.enoughRows(rows.dim)-f.Shrinkage, 1))
}

// exchange mends EM's usual local optimum, where two components share one
// cluster and one covers two. It splits a component and drops another, for as
// long as that helps.
func (f *fitter) exchange(ctx context.Context, rows *sample, t *trial) (*trial, error) {
	for range f.Components - 1 {
		next, err := f.compete(ctx, rows, f.splitStarts(t), goal{len(t.components) + 1, none})
		if err == nil && len(next.components) > f.Components {
			next, err = f.compete(ctx, rows, dropStarts(next), goal{f.Components, t.logLikelihood})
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
