// Package replicate runs a stage as independent copies of a randomised rule, and
// doubles them until a tolerance is met. It is the last stage of every estimate.
package replicate

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// Options let a caller see the values, and improve on the estimates.
type Options struct {
	// Keep is the most points, in all, whose values are kept for the [Sample].
	Keep uint64
	// Observers are shown every point's values.
	Observers []Observer
	// Review, if not nil, is called after each round with the plain assessment. It
	// returns the one to stop on and report, which may be the same.
	Review func(ctx context.Context, r *Estimator, plain *assess.Assessment) (*assess.Assessment, error)
}

// An Estimator is one stage's replicates, as far as they have been evaluated.
type Estimator struct {
	Stage  *stage.Evaluator
	Limits stage.Limits
	// Snapshot is what the error terms see. Callers must not change it.
	assess.Snapshot

	options Options
	n       uint64
	// stores has an entry for each of the snapshot's sequences.
	stores []store
	solver assess.SolverError
	// quantiles is nil unless the settings ask for some.
	quantiles *quantile.Accumulator
	// failures is nil unless the problem allows them.
	failures *failureLog
}

// New returns an estimator that has evaluated nothing. The stage's rule must not be
// an adaptive grid.
func New(e *stage.Evaluator, limits stage.Limits, options Options) *Estimator {
	traits := e.Rule.Traits()
	r := &Estimator{Stage: e, Limits: limits, options: options, Snapshot: assess.Snapshot{
		Layout: e.Rule.Layout, Replicates: limits.ReplicateCount(), Target: e.HasTarget(), Jumps: e.Run.Problem.Jumps,
		Stopping: limits.HasTolerance() && !traits.FixedSize,
	}}
	if !traits.Randomized {
		r.Replicates = 1
	}
	if len(e.Run.Settings.Quantiles) > 0 {
		r.quantiles = quantile.New(r.Replicates, len(r.Layout.Masses()))
		r.options.Observers = append(slices.Clone(options.Observers), quantileObserver{r.quantiles})
	}
	r.watchFailures()
	return r
}

// Integrate is [New] and [Estimator.Run].
func Integrate(ctx context.Context, e *stage.Evaluator, limits stage.Limits, options Options) (result.Result, error) {
	return New(e, limits, options).Run(ctx)
}

// Pilot evaluates the first replicate alone, at size n, so that its [Sample] can be
// looked at. Run uses those points again, unless it starts at a smaller size.
func (r *Estimator) Pilot(ctx context.Context, n uint64) error { return r.grow(ctx, n, 1) }

// Keep changes Options.Keep after a pilot, which shows how many outputs there are.
func (r *Estimator) Keep(points uint64) { r.options.Keep = points }

// Run evaluates all replicates, and doubles them until the limits end the stage.
func (r *Estimator) Run(ctx context.Context) (result.Result, error) {
	n, err := r.FirstN()
	if err != nil {
		return result.Result{}, err
	}
	warnings, err := r.warnings(ctx, n)
	if err != nil {
		return result.Result{}, err
	}
	report := func(a *assess.Assessment, shortfall string) result.Result {
		found := a.Result(r.Stage, warnings, shortfall)
		found.N, found.Replicates = rule.Count(r.Strata), r.Replicates
		r.addQuantiles(&found, a)
		return found
	}
	for ; ; n *= 2 {
		if err := r.grow(ctx, n, r.Replicates); err != nil {
			return result.Result{}, err
		}
		a, err := r.assess(ctx)
		switch {
		case errors.Is(err, weights.ErrNoMass) && r.Limits.HasTolerance() && r.WhyNotDouble() == "":
			continue // More points may find some.
		case err != nil:
			return result.Result{}, err
		case !r.Limits.HasTolerance() || a.Within(r.Limits):
			return r.failures.report(ctx, report(a, ""))
		}
		if shortfall := cmp.Or(a.Stalled(r.Limits), r.WhyNotDouble()); shortfall != "" {
			return r.failures.report(ctx, report(a, shortfall))
		}
		if interim := r.Stage.Run.Settings.Interim; interim != nil {
			found, err := r.failures.report(ctx, report(a, "the run has not ended"))
			if err != nil {
				return result.Result{}, err
			}
			interim(found)
		}
	}
}

// assess returns the estimates and errors so far.
func (r *Estimator) assess(ctx context.Context) (*assess.Assessment, error) {
	a, err := r.failures.assess(&r.Snapshot)
	if err == nil && r.measuresSolver() {
		err = r.solver.MeasureReplicates(ctx, r.Stage, &r.Snapshot, a)
	}
	if err == nil && r.HasLower() {
		err = assess.CheckMoments(ctx, r.Stage, r.Heads(), a)
	}
	if err != nil || r.options.Review == nil {
		return a, err
	}
	return r.options.Review(ctx, r, a)
}

// warnings returns those about the rule, and about settings that it cannot honour.
func (r *Estimator) warnings(ctx context.Context, n uint64) ([]warning.Warning, error) {
	warnings, err := r.Stage.Rule.Warnings(ctx, n)
	note := func(code warning.Code, format string) {
		warnings = append(warnings, warning.Note(code, format, r.Layout.Plan().Points))
	}
	if r.Replicates < r.Limits.Replicates {
		note(warning.IgnoredSetting, "%s is not randomised, so there is one replicate and no interval")
	}
	switch fixed := r.Layout.Traits().FixedSize; {
	case fixed && r.Limits.N > 0:
		note(warning.IgnoredSetting, "n has no effect, since the options of %s set its size")
	case !fixed && r.Limits.HasTolerance() && !r.extensible():
		note(warning.PoorRule, "%s cannot be extended, so each doubling starts afresh")
	}
	return warnings, err
}

// hasErrorEstimate reports whether there will be intervals or changes.
func (r *Estimator) hasErrorEstimate() bool { return r.Replicates > 1 || r.HasLower() }

func (r *Estimator) measuresSolver() bool { return r.Layout.Method().SolvesODE && r.hasErrorEstimate() }

// extensible reports whether a stratum's points are the same however many there are.
func (r *Estimator) extensible() bool {
	traits := r.Layout.Traits()
	return traits.Extensible && !traits.Weighted && !traits.FixedSize
}
