package rare

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

const (
	// MaxValue bounds the size of outputs, so that sums of their squares are finite.
	MaxValue = 1e150
	// leastMass is the probability at which the search gives up.
	leastMass = 1e-30
	// maxRounds ends a search whose level only creeps towards a bound of the output.
	maxRounds = 48
	// The search spends up to climbShare of the budget to reach the event, but once
	// it has, refines the proposal only within refineShare.
	climbShare, refineShare = 0.7, 0.45
	// trainingRounds is how many of the last rounds the surrogate is fitted to.
	trainingRounds = 3
)

// A Goal is the event that the output exceeds Threshold or, if Mass is positive,
// the threshold that has that probability.
type Goal struct{ Threshold, Mass float64 }

// Settings says what a search may use.
type Settings struct {
	Catalog sdk.Catalog
	// Points is the spec of a randomised generator.
	Points string
	Seed   uint64
	// Budget sizes the search, and Limit, which is no less, bounds it. Both are
	// for the search and the final rule together.
	Budget, Limit uint64
	Workers       int
	// Evaluate returns the output at some points of the space, as one batch.
	Evaluate func(ctx context.Context, points []float64) ([]float64, error)
}

// A Search is the state of the adaptation.
type Search struct {
	space    *Space
	goal     Goal
	settings Settings
	rng      *rand.Rand

	pool      pool
	recent    []sample // the last rounds from adapted proposals
	level     float64
	arrived   bool // The level is the goal's.
	surrogate *surrogate
	clusters  []cluster
	proposal  *Proposal
	spent     uint64

	// farHits are those of the wide points that have not been followed up, and scouts
	// the components at the ways to fail that were found by doing so.
	farHits, scouts []component
	leftOver        bool // The last hit followed up was a new way to fail, and more remain.
	// unexplored is why the integrand could not be evaluated far out, or nil.
	unexplored error
}

// Run adapts a proposal to the goal.
func Run(ctx context.Context, space *Space, goal Goal, settings Settings) (*Search, error) {
	const stream = 0x7461696c // "tail"
	s := &Search{space: space, goal: goal, settings: settings, rng: sdk.Request{Seed: settings.Seed}.Rand(stream), level: math.Inf(-1)}
	s.pool.MaxRounds = math.MaxInt
	if err := s.climb(ctx); err != nil || !s.arrived {
		return s, err
	}
	return s, s.refine(ctx)
}

// roundSize is a twentieth of the budget, or more if a plane needs it.
func (s *Search) roundSize() int {
	const least, most = 64, 1024
	budget, dim := int(min(s.settings.Budget, math.MaxInt32)), s.space.Dim()
	return min(max(min(budget/20, most), least, 5*dim), budget/8)
}

// mostClusters leaves each cluster enough points in a round to keep it alive.
func (s *Search) mostClusters() int { return max(4, s.roundSize()/8) }

// affords reports whether n more evaluations leave the final rule enough.
func (s *Search) affords(n int) bool {
	return float64(s.spent)+float64(n) <= climbShare*float64(s.settings.Limit)
}

// Arrived reports whether the level reached the goal's.
func (s *Search) Arrived() bool { return s.arrived }

// Unexplored returns the error that kept the search from looking far out, or nil.
func (s *Search) Unexplored() error { return s.unexplored }

// Reach describes the values that a search has seen.
type Reach struct {
	Level, Extreme float64
	Distinct       int
	// LeftOver means that the search was still finding ways to fail when it had to end.
	LeftOver bool
}

// Reached describes the values seen.
func (s *Search) Reached() Reach {
	values := slices.Compact(slices.Sorted(slices.Values(s.pool.Values)))
	return Reach{s.level, values[len(values)-1], len(values), s.leftOver}
}

// mass estimates the probability that the output exceeds the level.
func (s *Search) mass() float64 { return s.pool.above(s.level).mass() }

// bound is a generous bound on the probability of a tail that no point reached.
func (s *Search) bound() float64 {
	const margin = 3
	hits := s.pool.above(min(s.level, math.Nextafter(slices.Max(s.pool.Values), math.Inf(-1))))
	return min(margin/float64(s.roundSize()), max(margin*hits.mass(), leastMass))
}

// climb raises the level until it is the goal's. Where the output is flat, it
// spreads the points wider instead.
func (s *Search) climb(ctx context.Context) error {
	const flatStep, flatShare = 1e-3, 0.1
	reach := 1.0
	for round := 0; round < maxRounds && !s.arrived && s.affords(s.roundSize()); round++ {
		if s.pool.above(s.level).len() == 0 {
			if reach < leastMass {
				return nil
			}
			components, err := s.space.inflated(ctx, reach, flatShare)
			if err != nil {
				return err
			}
			if s.proposal, err = s.space.propose(ctx, components); err != nil {
				return err
			}
			s.clusters, reach = nil, min(reach*flatStep, reach*reach)
		} else if s.mass() < leastMass {
			return nil
		}
		if err := s.round(ctx); err != nil {
			return err
		}
	}
	return nil
}

// refine looks for other ways to fail, and gives the proposal and the surrogate
// points at the final level.
func (s *Search) refine(ctx context.Context) error {
	const mostRounds = 6
	if err := s.farOut(ctx, s.explore); err != nil {
		return err
	}
	sharp := func() bool { return s.surrogate != nil && s.surrogate.RankError < sharpRankError }
	for round, needed := 0, 1; round < mostRounds; round++ {
		// Where there are many ways to fail each gets few far points, and some get none.
		if round == 1 && len(s.scouts) >= manyWays && s.affords(3*s.roundSize()) {
			if err := s.farOut(ctx, s.explore); err != nil {
				return err
			}
		}
		known := len(s.scouts)
		if err := s.farOut(ctx, s.scout); err != nil {
			return err
		}
		if len(s.scouts) > known {
			needed = round + 2
		}
		spare := float64(s.spent)+float64(s.roundSize()) <= refineShare*float64(s.settings.Budget)
		if !s.affords(s.roundSize()) || round >= needed && s.arrived && (sharp() || !spare || round >= trainingRounds) {
			break
		}
		missed, err := s.uncovered(ctx, s.scouts)
		if err == nil && len(missed) > 0 {
			s.proposal, err = s.space.propose(ctx, slices.Concat(normalised(0.5, s.searchComponents()), normalised(0.5, missed)))
		}
		if err := cmp.Or(err, s.round(ctx)); err != nil {
			return err
		}
	}
	if s.surrogate == nil || sharp() {
		return nil
	}
	if err := s.fitSurrogate(ctx, true); err != nil {
		return err
	}
	return s.refit(ctx)
}

// exploring reports whether the integrand has given values at all far points so far.
func (s *Search) exploring() bool { return s.unexplored == nil }

// farOut takes a step that evaluates far points, unless the integrand has failed
// at such. The search goes on without the step if it does.
func (s *Search) farOut(ctx context.Context, step func(context.Context) error) error {
	if !s.exploring() {
		return nil
	}
	err := step(ctx)
	if isModelFailure(err) {
		s.unexplored, err = err, nil
	}
	return err
}

// round evaluates points of the proposal, raises the level, and refits.
func (s *Search) round(ctx context.Context) error {
	latest, err := s.sample(ctx, s.proposal, s.roundSize())
	if err != nil {
		return err
	}
	s.recent = append(s.recent[max(0, len(s.recent)+1-trainingRounds):], latest)
	if err := s.fitSurrogate(ctx, false); err != nil {
		return err
	}
	s.raiseLevel(latest.values)
	return s.refit(ctx)
}

func (s *Search) fitSurrogate(ctx context.Context, thorough bool) (err error) {
	var training sample
	for _, r := range s.recent {
		training.points, training.values = append(training.points, r.points...), append(training.values, r.values...)
	}
	var centres [][]float64
	for _, c := range s.clusters {
		centres = append(centres, s.space.parents[c.parent].place(c.centre))
	}
	s.surrogate, err = s.space.fitSurrogate(ctx, training, thorough, centres, s.rng)
	return err
}

// raiseLevel leaves a share of the latest values above the level. The better the
// surrogate, the fewer real points the next proposal needs.
func (s *Search) raiseLevel(values []float64) {
	elite := max(10, len(values)/5)
	switch {
	case s.surrogate.useful() && s.surrogate.RankError < goodRankError:
		elite = max(2, len(values)/50)
	case s.surrogate.useful():
		elite = max(6, len(values)/10)
	}
	target := s.goal.Threshold
	if s.goal.Mass > 0 { // An atom at the quantile belongs to the event.
		target = math.Nextafter(s.pool.above(math.Inf(-1)).threshold(s.goal.Mass), math.Inf(-1))
	}
	s.level = min(target, max(s.level, values[descending(values)[min(elite, len(values)-1)]]))
	s.arrived = s.level == target && s.pool.above(s.level).len() > 0
}

// sample evaluates n points of a proposal, and adds them to the pool.
func (s *Search) sample(ctx context.Context, from *Proposal, n int) (sample, error) {
	points, err := s.draw(ctx, from, n)
	if err != nil {
		return sample{}, err
	}
	values, err := s.evaluate(ctx, points)
	if err != nil {
		return sample{}, err
	}
	return sample{points: rows(points, s.space.Dim()), values: values}, s.pool.add(ctx, from, points, values)
}

func (s *Search) evaluate(ctx context.Context, points []float64) ([]float64, error) {
	if len(points) == 0 {
		return nil, nil
	}
	s.spent += uint64(len(points) / s.space.Dim())
	return s.settings.Evaluate(ctx, points)
}

// draw returns n evenly spread points, each of which follows the proposal.
func (s *Search) draw(ctx context.Context, from *Proposal, n int) ([]float64, error) {
	plan := rule.Plan{Method: rule.Composition, Points: s.settings.Points}
	r, err := rule.New(ctx, s.settings.Catalog, from.Model, plan)
	if err != nil {
		return nil, err
	}
	set, err := r.Points(ctx, rule.Draw{N: uint64(n), Seed: s.rng.Uint64()})
	if err != nil {
		return nil, err
	}
	points := make([]float64, n*s.space.Dim())
	return points, set.Fill(ctx, points, make([]float64, n), 0)
}
