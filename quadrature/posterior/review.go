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
	"github.com/tqmc/tqmc/quadrature/internal/weights"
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
	top := newTopWeight(f.sample, a)
	if f.sample.Complete && a.Intervals && top.ratio < harmlessRatio && r.Layout.Plan().Widen == 1 {
		f.applyControls(a, r.Replicates)
	}
	f.judgeWeights(a, top)
	f.allowForMissedMass(a, top)
	f.judgeOutputs(a)
	f.judgeSearch(a)
	return a, nil
}

// These were set on funnels, bananas and hierarchical models that the proposal did not
// fit. Where weights had a heavy tail, the mass that no point reached was up to eleven
// times the heaviest point's, and lay about four standard deviations out.
const (
	missedPerHeaviest, missedDistance = 12, 4
	// Under slightRatio times the mean weight, the shape of the weights' tail says
	// nothing about missed mass, and under harmlessRatio it earns no warning.
	slightRatio, harmlessRatio = 8, 20
	// muchMass is too much to be allowed for by a wider interval.
	muchMass = 0.01
)

// A topWeight describes the heaviest point of the sample.
type topWeight struct {
	// ratio is its weight over the mean one, and logRatio its log-ratio as it was found.
	ratio, logRatio float64
	// missed is the mass that the weights' tail suggests beyond it.
	missed float64
}

func newTopWeight(s *replicate.Sample, a *assess.Assessment) topWeight {
	const noVariance = 0.5 // as a Pareto shape
	top := topWeight{logRatio: floats.Max(s.LogRatios)}
	top.ratio = math.Exp(top.logRatio - a.Evidence.Estimate)
	if k := a.Importance.ParetoK; top.ratio > slightRatio && (k == nil || *k > noVariance) {
		top.missed = missedPerHeaviest * top.ratio / float64(s.Len())
	}
	return top
}

// judgeWeights replaces the engine's advice, which is for a mixture of the user's.
func (f *final) judgeWeights(a *assess.Assessment, top topWeight) {
	// A proposal that wastes more points than this has not found the target's shape.
	const settledShare, leastShare = 0.2, 0.02
	a.Warnings = slices.DeleteFunc(a.Warnings, func(w warning.Warning) bool {
		return w.Code == warning.HeavyWeights || w.Code == warning.FewEffectivePoints
	})
	heavy := top.ratio > harmlessRatio && top.missed > muchMass
	switch share := a.Importance.ESS / float64(f.sample.Len()); {
	case !f.adapted.Settled && share < settledShare:
		a.Warn(warning.Unreliable(Unsettled, "the proposal was still moving towards the mass when its share of the budget ran out; allow more evaluations, or give a start or draws near the mass, and check that the target is proper"))
	case heavy:
		a.Warn(warning.Unreliable(warning.HeavyWeights, "a few points carry up to %.0f times the usual weight, so the target has a tail, a neck or a ridge that the proposal does not follow; %s", top.ratio, hardAdvice))
	case a.Importance.ESS < weights.TrustedESS || share < leastShare:
		a.Warn(warning.Unreliable(warning.FewEffectivePoints, "the effective sample size is only %.3g; %s", a.Importance.ESS, hardAdvice))
	}
}

// allowForMissedMass widens the intervals by the mass that the weights suggest, or that
// the chains found, at ratios above any that the rule has met.
func (f *final) allowForMissedMass(a *assess.Assessment, top topWeight) {
	// Short chains see only the near side of what is missing.
	const margin, unseenPerSeen = 2, 5
	seen := f.adapted.Visits.Beyond(max(top.logRatio+math.Log(margin), a.Evidence.Estimate+math.Log(harmlessRatio)))
	if unseenPerSeen*seen > muchMass {
		a.Warn(warning.Unreliable(MissedMass, "Markov chains found at least %.1f%% of the mass where the proposal has no points, as in the neck of a funnel or a mode that it missed; %s", 100*seen, hardAdvice))
	}
	missed := max(top.missed, unseenPerSeen*seen)
	a.Evidence.RuleError = max(a.Evidence.RuleError, missed)
	for k := range a.Outputs {
		o := &a.Outputs[k]
		o.RuleError = max(o.RuleError, min(missed*missedDistance, 1)*o.SD)
	}
}

// judgeOutputs warns of outputs whose tail is too heavy to have a mean, as the
// growth from one far quantile to another shows.
func (f *final) judgeOutputs(a *assess.Assessment) {
	const near, far, heavyShape = 5e-3, 1e-4, 0.85
	masses := f.weights()
	distances, order := make([]float64, len(masses)), make([]int, len(masses))
	for k, o := range a.Outputs {
		// Only an output with a point very far out needs the sort.
		for i := range distances {
			if distances[i] = 0; masses[i] > 0 {
				distances[i] = math.Abs(f.sample.At(i)[k] - o.Estimate)
			}
		}
		if floats.Max(distances) < 30*floats.Dot(distances, masses) {
			continue
		}
		floats.Argsort(distances, order)
		var levels []float64
		for i, beyond := len(order)-1, 0.0; i >= 0 && len(levels) < 3; i-- {
			for beyond += masses[order[i]]; len(levels) < 3 && beyond > []float64{far, math.Sqrt(far * near), near}[len(levels)]; {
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
