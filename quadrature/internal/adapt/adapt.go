// Package adapt builds a proposal for a posterior from its log-density alone. It
// starts from the modes or from the user's draws, refits to rounds of importance
// samples, and checks with Markov chains that no mass lies out of reach.
package adapt

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/mode"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/sdk"
)

// Settings say where to start, and how much to spend.
type Settings struct {
	Catalog sdk.Catalog
	// Points is the spec of the rounds' generator.
	Points string
	// Search says where to look for modes. Its budgets and seed are set here.
	Search mode.Settings
	// Draws, if there are enough of them, replace that search.
	Draws []float64
	// Budget limits the evaluations. Up to MaxBudget are spent on a target that
	// the proposal does not fit yet.
	Budget, MaxBudget int
	Seed              uint64
	Workers           int
}

// A Result is a proposal, with what is known of its quality.
type Result struct {
	// Fitted is the best fit to the target, and Defended the proposal to draw from,
	// whose first components are Fitted's.
	Fitted, Defended proposal.Proposal
	// Divergence is Fitted's from the target, if it is Settled. If it is not, the
	// weights still needed clipping when the budget ran out.
	Divergence float64
	Settled    bool
	Rounds     int
	// Plain is the best mixture without a map.
	Plain proposal.Gaussians
	// Found is empty if there was no search.
	Found mode.Result
	// Pool holds the last rounds, with the target's log-density as its values.
	Pool *proposal.Pool
	// Visits are the states of the last check.
	Visits Visits
}

const (
	poolRounds = 6
	maxRounds  = 80
	// essShare of a round's points must count, or the weights are clipped. A
	// smaller share moves faster, and a larger one is less apt to lose mass.
	essShare = 0.25
	// A proposal is good enough below goodDivergence, worth larger rounds above
	// fairDivergence, and worth more than the usual budget above poorDivergence.
	goodDivergence, fairDivergence, poorDivergence = 3e-5, 5e-4, 0.15
	// heavyRatio is the importance ratio, relative to the mean, from which a point
	// is given a patch.
	heavyRatio = 8
)

type adapter struct {
	Settings
	Result
	f       mode.Func
	dim     int
	rng     *rand.Rand
	spent   int
	learner *proposal.Learner
	size    int // of a round
	// least is the lowest divergence so far, and idle counts the rounds since it fell.
	least float64
	idle  int
}

// Run adapts a proposal to the log-density f.
func Run(ctx context.Context, f mode.Func, settings Settings) (Result, error) {
	const stream = 0x6164617074 // "adapt"
	a := &adapter{Settings: settings, f: f, dim: len(settings.Search.Low), rng: rand.New(rand.NewPCG(settings.Seed, stream)), least: math.Inf(1)}
	a.Pool = &proposal.Pool{MaxRounds: poolRounds}
	if err := a.start(ctx); err != nil {
		return Result{}, err
	}
	a.Fitted, a.Defended = a.learner.Best, a.learner.Best.Defended(a.defence(), nil)
	a.size = a.firstSize()
	for {
		for a.Rounds == 0 || !a.finished() && a.canContinue() {
			if err := a.round(ctx); err != nil {
				return Result{}, err
			}
		}
		if err := a.check(ctx); err != nil {
			return Result{}, err
		}
		if !a.reachedFurther() || !a.canContinue() {
			a.Plain = a.learner.Plain
			return a.Result, nil
		}
		a.defend(ctx)
		a.idle = 0
		if err := a.round(ctx); err != nil {
			return Result{}, err
		}
		a.idle = max(a.idle, 1)
	}
}

// firstSize returns a power of two that is enough to fit a covariance, if that leaves
// the budget for several rounds.
func (a *adapter) firstSize() int {
	affordable := max(16, a.left()/4, min(a.left(), (a.MaxBudget-a.spent)/8))
	return 1 << (bits.Len(uint(min(max(1024, 256*a.dim), 8192, affordable))) - 1)
}

func (a *adapter) evaluate(ctx context.Context, points []float64) ([]float64, error) {
	a.spent += len(points) / a.dim
	return a.f(ctx, points)
}

func (a *adapter) left() int {
	if a.Rounds > 0 && (!a.Settled || a.Divergence > poorDivergence) {
		return a.MaxBudget - a.spent
	}
	return a.Budget - a.spent
}

func (a *adapter) canContinue() bool {
	return a.Rounds < maxRounds && a.left() >= a.size/2+a.checkCost()
}

// finished reports whether more rounds would gain little.
func (a *adapter) finished() bool {
	const ample = 12 // rounds
	patience := 2
	if a.Divergence > 10*fairDivergence && a.left() > ample*a.size {
		patience = 4
	}
	return a.Settled && a.Rounds > 1 && (a.Divergence < goodDivergence || a.idle >= patience)
}

// round draws from the proposal, and refits it.
func (a *adapter) round(ctx context.Context) error {
	if a.Rounds > 0 && a.left() < a.size+a.checkCost() {
		a.size /= 2
	}
	a.Rounds++
	points, logDensity, err := a.Defended.Draw(ctx, a.Catalog, a.Points, quadrature.Draw{N: uint64(a.size), Seed: a.rng.Uint64()})
	if err != nil {
		return err
	}
	values, err := a.evaluate(ctx, points)
	if err != nil {
		return err
	}
	if err := a.Pool.Add(ctx, a.Defended, points, logDensity, values); err != nil {
		return err
	}
	if math.IsInf(floats.Max(a.Pool.Values), -1) {
		// The support is thinner than the proposal, about whose centres it lies.
		a.learner = proposal.NewLearner(a.Fitted.Mixture.Widened(0.1), a.Seed, a.Workers)
		a.Fitted, a.Defended = a.learner.Best, a.learner.Best.Defended(a.defence(), nil)
		return nil
	}
	weights := a.Pool.Clip(a.Pool.Values, essShare*float64(a.size))
	if err := a.learner.Refit(ctx, a.Pool, weights); err != nil {
		return err
	}
	a.Fitted, a.Divergence, a.Settled = a.learner.Best, a.learner.Divergence, !weights.Clipped
	if a.idle++; !a.Settled {
		a.idle, a.least = 0, math.Inf(1)
	} else if a.Divergence < 0.7*a.least {
		a.idle, a.least = 0, a.Divergence
	}
	a.defend(ctx)
	a.resize()
	return a.checkSpread()
}

// resize doubles the rounds of a fit that has stopped improving, if it may lack points.
func (a *adapter) resize() {
	const fairSize, maxSize, roundsAhead, slowRounds = 4096, 16384, 6, 8
	switch {
	case a.idle == 0 && a.Rounds%slowRounds != 0:
	case a.size < fairSize && a.Divergence > fairDivergence && a.left() > 2*a.size+a.checkCost():
		a.size, a.idle, a.least = 2*a.size, 0, a.Divergence
	case a.size < maxSize && a.Divergence > 10*fairDivergence && a.left() > 2*a.size*roundsAhead:
		a.size *= 2
	}
}

// defence is heavy unless the fit is close and points are scarce, as they are in
// more than a few dimensions.
func (a *adapter) defence() proposal.Defence {
	const fewDimensions, closeFit = 4, 2e-3
	if a.dim > fewDimensions && a.Divergence < closeFit {
		return proposal.Light
	}
	return proposal.Heavy
}

// defend patches the fitted proposal where the pool or the chains show it to be thin.
func (a *adapter) defend(ctx context.Context) {
	a.Defended = a.Fitted.Defended(a.defence(), nil)
	weights, logEvidence := a.Pool.Weights(a.Pool.Values)
	var points, importance []float64
	consider := func(all, logTarget, masses []float64) {
		for i, log := range a.Defended.LogDensity(all) {
			// A point's part in the variance is its mass times its ratio. The root keeps
			// one of them from having all the patches' weight.
			if logRatio := logTarget[i] - logEvidence - log; logRatio > math.Log(heavyRatio) && masses[i] > 1e-9 {
				points = append(points, all[i*a.dim:][:a.dim]...)
				importance = append(importance, math.Sqrt(masses[i]*math.Exp(min(logRatio, 12))))
			}
		}
	}
	consider(a.Pool.Points, a.Pool.Values, weights)
	consider(a.Visits.Points, a.Visits.LogTarget, a.Visits.Masses)
	a.Defended = a.Fitted.Defended(a.defence(), a.Fitted.Patches(ctx, points, importance))
}

// checkSpread ends a run whose proposal follows the target out to infinity.
func (a *adapter) checkSpread() error {
	const horizon = 1e20
	weights, _ := a.Pool.Weights(a.Pool.Values)
	heaviest := a.Pool.Points[floats.MaxIdx(weights)*a.dim:][:a.dim]
	if k := slices.IndexFunc(heaviest, func(x float64) bool { return !(math.Abs(x) < horizon) }); k >= 0 {
		return &mode.ImproperError{Coordinate: k}
	}
	return nil
}
