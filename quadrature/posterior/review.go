package posterior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// The codes of this package's warnings. The engine's may appear too.
const (
	// Unsettled means that the proposal was still moving when its budget ran out.
	Unsettled quadrature.WarningCode = "unsettled"
	// MissedMass means that Markov chains found mass that the proposal does not reach.
	MissedMass quadrature.WarningCode = "missed-mass"
	// MoreModes means that the search was still finding modes when it had to stop.
	MoreModes quadrature.WarningCode = "more-modes"
	// NaNOutside means that the target is NaN at some starts, far from its mass.
	NaNOutside quadrature.WarningCode = "nan-outside"
	// DrawsDisagree means that the draws given do not follow the target.
	DrawsDisagree quadrature.WarningCode = "draws-disagree"
)

const hardAdvice = "allow more evaluations, give bounds for any edges, or reparameterise, for example by non-centring a hierarchical model"

// review improves the estimates of a round, and says why they may mislead.
func (f *final) review(ctx context.Context, r *replicate.Estimator, a *assess.Assessment) (_ *assess.Assessment, err error) {
	if f.sample, err = r.Sample(ctx); err != nil {
		return nil, err
	}
	heaviest := floats.Max(f.sample.LogRatios)
	ratio := math.Exp(heaviest - a.Evidence.Estimate)
	if f.sample.Complete && a.Intervals && ratio < harmlessRatio && r.Layout.Plan().Widen == 1 {
		f.applyControls(a, r.Replicates)
	}
	f.judgeWeights(a, ratio)
	f.allowForMissedMass(a, heaviest)
	f.judgeOutputs(a)
	f.judgeSearch(a)
	return a, nil
}

// harmlessRatio is the largest importance ratio, relative to the mean, under
// which the shape of the ratios' tail says nothing about missed mass.
const harmlessRatio = 20

// judgeWeights replaces the engine's advice, which is for a mixture of the user's.
func (f *final) judgeWeights(a *assess.Assessment, ratio float64) {
	isHeavy := func(w warning.Warning) bool { return w.Code == warning.HeavyWeights }
	heavy := slices.ContainsFunc(a.Warnings, isHeavy)
	a.Warnings = slices.DeleteFunc(a.Warnings, func(w warning.Warning) bool { return isHeavy(w) || w.Code == warning.FewEffectivePoints })
	switch share := a.Importance.ESS / float64(f.sample.Len()); {
	case !f.adapted.Settled && (share < 0.2 || heavy && ratio > harmlessRatio):
		a.Warn(warning.Unreliable(Unsettled, "the proposal was still moving towards the mass when its share of the budget ran out; allow more evaluations, or give a start or draws near the mass, and check that the target is proper"))
	case a.Provisional || share < 0.02:
		a.Warn(warning.Unreliable(warning.FewEffectivePoints, "the effective sample size is only %.3g, since the proposal does not fit the target; %s", a.Importance.ESS, hardAdvice))
	case heavy && ratio > harmlessRatio:
		a.Warn(warning.Unreliable(warning.HeavyWeights, "a few points carry up to %.0f times the usual weight, so the target has a tail, a neck or a ridge that the proposal does not follow; %s", ratio, hardAdvice))
	}
}

// allowForMissedMass widens the intervals by the mass that the chains found at
// ratios well above any that the rule has met.
func (f *final) allowForMissedMass(a *assess.Assessment, heaviest float64) {
	const margin, muchMass, usualDistance = 2, 2e-3, 4
	missed := f.adapted.Visits.Beyond(max(heaviest+math.Log(margin), a.Evidence.Estimate+math.Log(harmlessRatio)))
	if missed > muchMass {
		a.Warn(warning.Unreliable(MissedMass, "Markov chains found at least %.1f%% of the mass where the proposal has no points, as in the neck of a funnel or a mode that it missed; %s", 100*missed, hardAdvice))
	}
	a.Evidence.RuleError += missed
	for k := range a.Outputs {
		a.Outputs[k].RuleError += missed * usualDistance * a.Outputs[k].SD
	}
}

// judgeOutputs warns of outputs whose tail is too heavy to have a mean, as the
// growth from one far quantile to another shows.
func (f *final) judgeOutputs(a *assess.Assessment) {
	const near, far, heavyShape = 5e-3, 1e-4, 0.85
	weights := f.weights()
	distances, order := make([]float64, len(weights)), make([]int, len(weights))
	for k, o := range a.Outputs {
		// Only an output with a point very far out needs the sort.
		for i := range distances {
			if distances[i] = 0; weights[i] > 0 {
				distances[i] = math.Abs(f.sample.At(i)[k] - o.Estimate)
			}
		}
		if floats.Max(distances) < 30*floats.Dot(distances, weights) {
			continue
		}
		floats.Argsort(distances, order)
		var levels []float64
		for i, beyond := len(order)-1, 0.0; i >= 0 && len(levels) < 3; i-- {
			for beyond += weights[order[i]]; len(levels) < 3 && beyond > []float64{far, math.Sqrt(far * near), near}[len(levels)]; {
				levels = append(levels, distances[i])
			}
		}
		// An indicator of a rare event leaps once, and a power law grows throughout.
		growth := math.Pow(near/far, heavyShape/2)
		if len(levels) == 3 && levels[0] > growth*growth*levels[2] && min(levels[0]/levels[1], levels[1]/levels[2]) > math.Sqrt(growth) {
			a.Warn(warning.Unreliable(warning.HeavyOutput, "%s has so heavy a tail that its mean may not exist; rely on its quantiles, or integrate a tamer function of it", f.outputName(k)))
			return
		}
	}
}

func (f *final) judgeSearch(a *assess.Assessment) {
	if f.adapted.Found.Unfinished {
		a.Warn(warning.Unreliable(MoreModes, "the search had found %d modes, and was still finding more; allow more evaluations, or remove a symmetry, for example by ordering a mixture's components", len(f.adapted.Found.Modes)))
	}
	if len(f.faults) > 0 && f.faults[0].batch == 1 {
		a.Warn(warning.Note(NaNOutside, "the target's log-density is %v at the point %v, which was taken for zero density since it is far from the mass; return minus infinity there, or give bounds", f.faults[0].value, f.inUnits(f.faults[0].point)))
	}
}
