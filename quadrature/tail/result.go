package tail

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/rare"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

const (
	// trustedESS is the least effective number of points in the tail for which the
	// replicates' scatter is taken as a guide to the error.
	trustedESS = 25
	// A sum is in doubt if its terms have a Pareto tail heavier than trustedShape,
	// the limit of Vehtari et al., and the largest is above trustedShare of it. Bounded
	// weights from components of unlike size often fit such a tail by the first test.
	trustedShape, trustedShare = 0.7, 0.02
	// An output with a Pareto shape of 1 has no mean. A lognormal one can reach about that.
	noMeanShape = 1.15
	// shownPoints is the most in Result.Points.
	shownPoints = 512
)

func (e *estimation) result(ctx context.Context, final quadrature.Result) (r Result, err error) {
	found := e.latest
	r = Result{
		Lower: e.Lower, Probability: found.Probability.Estimate, ESS: found.Weights.ESS, ControlVariate: found.Controlled,
		N: final.N, Replicates: final.Replicates, Seed: final.Seed, Plan: final.Plan, DesignPoints: []DesignPoint{},
	}
	threshold, interval := e.unsigned(found.Threshold)
	if r.Threshold = threshold; e.Probability > 0 {
		r.ThresholdInterval = interval
	} else {
		r.ProbabilityInterval = &found.Probability.Interval
	}
	if !math.IsNaN(found.Weights.Shape) {
		r.ParetoK = &found.Weights.Shape
	}
	if found.Probability.Estimate > 0 {
		shortfall, interval := e.unsigned(found.Shortfall)
		r.Shortfall, r.ShortfallInterval = &shortfall, interval
	}
	if err := e.addPoints(ctx, &r); err != nil {
		return Result{}, err
	}
	// The engine would ask for a power of two, though each block has one already.
	kept := slices.DeleteFunc(final.Diagnostics, func(w warning.Warning) bool { return w.Code == warning.PoorRule })
	result.SetWarnings(&final, append(e.warnings(), kept...))
	r.Evaluations, r.Reliable, r.Warnings, r.Diagnostics = e.stages.Evaluations(), final.Reliable, final.Warnings, final.Diagnostics
	r.Converged = final.Converged && (e.search.Arrived() || !e.stages.Limits().HasTolerance())
	return r, nil
}

// unsigned returns a value of the output with its own sign again.
func (e *estimation) unsigned(v rare.Value) (float64, *[2]float64) {
	if e.Lower { // Subtracting from 0, unlike negating, never gives -0.
		return 0 - v.Estimate, &[2]float64{0 - v.Interval[1], 0 - v.Interval[0]}
	}
	return v.Estimate, &v.Interval
}

func (e *estimation) addPoints(ctx context.Context, r *Result) error {
	level := e.latest.Threshold.Estimate
	if e.Probability > 0 {
		level = math.Nextafter(level, math.Inf(-1))
	}
	points, err := e.search.DesignPoints(ctx, level, e.stages.Remaining())
	if err != nil {
		return err
	}
	for _, p := range points {
		r.DesignPoints = append(r.DesignPoints, DesignPoint{p.Point, e.sign() * p.Value, p.Share, p.Component, p.Deviations})
	}
	r.Points, err = e.search.Hits(ctx, level, shownPoints)
	return err
}

// warnings returns the reasons to doubt the latest estimate. A fault that explains
// the others comes alone.
func (e *estimation) warnings() (warnings []warning.Warning) {
	found, reached := e.latest, e.search.Reached()
	doubt := func(code warning.Code, format string, args ...any) []warning.Warning {
		return append(warnings, warning.Unreliable(code, format, args...))
	}
	if err := e.search.Unexplored(); err != nil {
		warnings = append(warnings, warning.Note(Unexplored, "the integrand failed at points far out (%v), so a way to fail that shows no sign until near the threshold may have been missed; bounds on the inputs would keep the points valid", err))
	}
	switch {
	case reached.Distinct == 1 && found.Flat:
		return doubt(warning.ConstantOutput, "the output was %.6g at every point, however far out, so there is no tail to measure; give an output that grows towards the event, such as a load less its limit", e.sign()*reached.Extreme)
	case reached.Distinct <= 2 && found.Probability.Estimate > 0:
		return doubt(IndicatorOutput, "the output took only two values, as an indicator does, so the search had nothing to follow and may have missed part of the tail; give the quantity that is compared, and its limit as the threshold")
	case found.Probability.Estimate == 0:
		return doubt(NotReached, "the tail was never reached: the search's furthest output was %.6g, so the probability is not known, but seems to be below %.1g; check the threshold, or allow more evaluations", e.sign()*reached.Extreme, found.Probability.Interval[1])
	case !e.search.Arrived():
		return doubt(UnfinishedSearch, "the search ended at the level %.6g, short of the threshold, so few points lie in the tail; allow more evaluations", e.sign()*reached.Level)
	case reached.LeftOver:
		return doubt(UnfinishedSearch, "the search was still finding new ways to fail when it had to end, so the probability may be too low; allow more evaluations, or take the ways to fail apart")
	case found.Weights.ESS < trustedESS:
		return doubt(warning.FewEffectivePoints, "the tail's effective sample size is only %.3g, too small to trust the intervals; allow more evaluations", found.Weights.ESS)
	// Heavy points that the control variate foresaw leave no scatter, and do no harm.
	case heavy(found.Weights) && !(found.Controlled && found.Scatter < found.Weights.Largest):
		return doubt(warning.HeavyWeights, "a few points carry much of the tail's weight (Pareto k is %.2f), so the mixture covers it poorly and the probability may be too low; allow more evaluations", found.Weights.Shape)
	case found.Open:
		return doubt(warning.ExtremeQuantile, "too few points lie beyond the threshold to bound it; allow more evaluations")
	case found.Saturated:
		return doubt(HeavyShortfall, "the output passes %g in size, where it is cut off, so the shortfall may not exist, and a threshold of that size means nothing; use the output's logarithm", rare.MaxValue)
	case found.Shape > noMeanShape || found.Shape > trustedShape && found.Excesses.Largest > trustedShare || heavy(found.Excesses) && found.Shape > 0.5:
		return doubt(HeavyShortfall, "a few extreme values dominate the shortfall (the output's Pareto k is %.2f), so it may not exist, and its interval cannot be trusted; the probability and the threshold are not affected, and the output's logarithm has a lighter tail", found.Shape)
	}
	return warnings
}

// heavy reports whether a few terms dominate a sum. Among few, one may well be large.
func heavy(terms rare.Terms) bool {
	const timesMean, mostShare = 30, 0.1
	return terms.Shape > trustedShape && terms.Largest > max(trustedShare, min(timesMean/terms.Count, mostShare))
}
