package learn

import (
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/choose"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// A goal is what a rule is adapted for.
type goal struct {
	n      uint64 // points in each replicate, in the end
	firstN uint64
	keep   uint64 // points, in all, that control variates can cover
	limits stage.Limits
}

// An adapter looks for a better rule than the pilot's.
type adapter struct {
	*learner
	goal     goal
	pilot    *table
	standIns []*standIn
	ratios   map[float64][]float64 // by widening factor

	specs []string // of generators

	// base is the rule to beat, and best the one that does so by the most.
	base, best candidate
	outlooks   []outlook
}

const (
	// maxStandIns is the most outputs for which a rule is adapted. More seldom agree.
	maxStandIns = 4
	// maxJumpWiden is as far as a rule for an integrand with jumps is widened.
	maxJumpWiden = 1.35
	// maxWaste is the most widened points that may carry the weight of one plain point.
	maxWaste = 2.4
)

// adapt sets the final rule, if the pilot shows a better one than its own.
func (l *learner) adapt(ctx context.Context, pilot *table, g goal) error {
	a := &adapter{learner: l, goal: g, pilot: pilot, ratios: map[float64][]float64{}}
	if err := a.allowForJumps(ctx); err != nil {
		return err
	}
	// Fewer points than this fit by chance, and would flatter the stand-in. A pilot
	// that could not be kept small is too dear to give up.
	if points := len(pilot.order); points < max(24, 3*l.law.Dim()) || points > 2*maxPilot || pilot.sample.Outputs > maxStandIns {
		return nil
	}
	for k := range pilot.sample.Outputs {
		data := pilot.data(k)
		if len(levels(data.Values)) == 1 {
			continue
		}
		s, err := newStandIn(ctx, l.law, data)
		if err != nil || s == nil {
			return err
		}
		a.standIns = append(a.standIns, s)
	}
	if len(a.standIns) == 0 {
		return nil
	}
	return a.search(ctx)
}

// allowForJumps chooses the plan again if it is widened, and every output jumps or
// has yet to change. If some are smooth, they would lose more than the others gain.
func (a *adapter) allowForJumps(ctx context.Context) error {
	for k := range a.pilot.sample.Outputs {
		if !hasJumps(a.pilot.values(k)) {
			return nil
		}
	}
	a.jumps = true
	settings := a.run.Settings
	if settings.Plan.Widen != 0 || a.final.Plan.Widen <= maxJumpWiden {
		return nil
	}
	plan, err := choose.Plan(ctx, settings.Catalog, a.first.Model(), settings.Plan, choose.Goal{N: a.goal.n, Jumps: true, Workers: settings.Workers})
	if err != nil {
		return unlessRefused(err)
	}
	if rule.Describe(plan.Method).SolvesODE && !a.first.Method().SolvesODE {
		// The budget has no room for measuring a solver's error.
		plan.Method = a.final.Plan.Method
	}
	c, err := a.open(ctx, stage.Definition{Plan: plan})
	if c != nil {
		a.final, a.auxiliary = *c, *c
	}
	return err
}

// open returns nil if the rule cannot be had, or would spend more than the first.
func (a *adapter) open(ctx context.Context, def stage.Definition) (*candidate, error) {
	c, err := a.candidate(ctx, def)
	if err != nil {
		// A fault that is not this candidate's alone will show in the run.
		return nil, context.Cause(ctx)
	}
	strata, err := c.rule.Strata(a.goal.firstN)
	allowed, _ := a.first.Strata(a.goal.firstN)
	if err != nil || rule.Count(strata) > rule.Count(allowed) {
		return nil, unlessRefused(err)
	}
	return &c, nil
}

// search changes one thing at a time: the frame, the points and their widening, and
// the allocation. It keeps whatever the user has set.
func (a *adapter) search(ctx context.Context) error {
	a.base = a.final
	if err := a.measure(ctx, &a.base); err != nil {
		return unlessRefused(err)
	}
	a.best, a.auxiliary = a.base, a.base
	for k, s := range a.standIns {
		a.outlooks = append(a.outlooks, a.newOutlook(s, a.base.fitted[k], a.base.residual[k]))
	}
	if slices.Min(a.base.fitted) < finished*finished*float64(a.goal.n) {
		return nil
	}
	generators, err := choose.FindGenerators(ctx, a.run.Settings.Catalog, a.run.Settings.Plan, a.law.Dim())
	if err != nil {
		return unlessRefused(err)
	}
	a.specs = slices.Concat(generators[false], generators[true])
	for _, propose := range []func(stage.Definition) []stage.Definition{a.frames, a.widenings, a.generators, a.allocations} {
		for _, def := range propose(a.best.Definition) {
			if err := a.try(ctx, def); err != nil {
				return err
			}
		}
	}
	// Leaving the pilot's rule costs a replicate, and trials have errors of their own.
	// A small pilot places a jump poorly.
	margin := 1.3
	if a.jumps && len(a.pilot.order) < 64 {
		margin = 1.7
	}
	replicates := float64(a.goal.limits.ReplicateCount())
	if a.score(a.best) < -math.Log(margin*replicates/(replicates-1)) {
		a.final = a.best
		a.ruleGain = math.Sqrt((replicates - 1) / replicates * a.plainVariance(a.base) / a.plainVariance(a.best))
	}
	return nil
}

func (a *adapter) try(ctx context.Context, def stage.Definition) error {
	c, err := a.open(ctx, def)
	if c == nil {
		return err
	}
	if err := a.measure(ctx, c); err != nil {
		return unlessRefused(err)
	}
	// A change must earn its place, or chance would make most of them.
	const step = 0.1
	if a.score(*c) < a.score(a.best)-step {
		a.best = *c
	}
	if slices.Max(c.fitted) < slices.Max(a.auxiliary.fitted) {
		a.auxiliary = *c
	}
	return nil
}

// frames proposes the mixture's own axes, and a rotation onto the gradients.
func (a *adapter) frames(from stage.Definition) (defs []stage.Definition) {
	given, m := a.run.Settings.Plan, a.first.Model().Mixture
	if given.Frame != "" && given.Frame != rule.FrameAuto || !a.first.Reference().Spherical {
		return nil
	}
	if a.first.Method().OneMap() {
		// Only a method that places each component by itself can turn it.
		if from.Plan.Method = rule.Stratified; !rule.Open(given) {
			return nil
		}
	}
	if from.Plan.Frame = rule.FrameNone; !m.Diagonal() && rule.Describe(from.Plan.Method).Aligns {
		defs = append(defs, from)
	}
	if canRotate(m) {
		// Gradients that are all zero, or not finite, leave no rotation to try.
		if from.Mixture, _ = rotated(m, a.law, a.standIns); from.Mixture != nil {
			defs = append(defs, from)
		}
	}
	return defs
}

// widenings proposes factors that waste ever more points. None goes far beyond what
// the user's model has been seen to survive.
func (a *adapter) widenings(from stage.Definition) (defs []stage.Definition) {
	// Quantiles come from the plain weights, and would pay for what the means gain.
	if a.run.Settings.Plan.Widen != 0 || a.run.Settings.Quantiles != nil {
		return nil
	}
	factors := []float64{1, 1.05, 1.1, 1.15, 1.25, maxJumpWiden, 1.5}
	if a.jumps || a.run.Problem.Jumps {
		factors = factors[:len(factors)-1]
	}
	tried := []float64{from.Plan.Widen}
	for _, waste := range []float64{1, 1.35, maxWaste} {
		for _, factor := range factors {
			if rule.WideningWaste(factor, a.law.Dim()) <= waste {
				from.Plan.Widen = factor
			}
		}
		if !slices.Contains(tried, from.Plan.Widen) {
			defs, tried = append(defs, from), append(tried, from.Plan.Widen)
		}
	}
	return defs
}

// generators proposes the others that auto would try.
func (a *adapter) generators(from stage.Definition) (defs []stage.Definition) {
	own := from.Plan.Points
	for _, from.Plan.Points = range a.specs {
		if from.Plan.Points != own {
			defs = append(defs, from)
		}
	}
	return defs
}

// allocations proposes Neyman's allocation for the residuals, drawn towards the
// components' weights so that no stratum is starved on a small pilot's word.
func (a *adapter) allocations(from stage.Definition) []stage.Definition {
	const leastPoints, caution = 32, 0.25
	masses := a.first.Masses()
	if !a.first.Method().PowerOfTwo || from.Plan.Method != a.first.Plan().Method || len(masses) < 2 || len(a.pilot.order) < leastPoints*len(masses) {
		return nil
	}
	from.Shares = make([]float64, len(masses))
	for _, s := range a.standIns {
		for row, i := range a.pilot.order {
			j := a.pilot.sample.Stratum[i]
			from.Shares[j] += a.pilot.Weights[row] / masses[j] * s.residuals[row] * s.residuals[row] / s.unexplained / float64(len(a.standIns))
		}
	}
	for j, variance := range from.Shares {
		from.Shares[j] = math.Abs(masses[j]) * math.Sqrt(caution+variance)
	}
	return []stage.Definition{from}
}
