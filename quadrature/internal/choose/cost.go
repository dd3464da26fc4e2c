package choose

import (
	"cmp"
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// A race is sized by counting operations, never by the clock, so that it ends the
// same way on any machine. The unit of cost is about a nanosecond of one core. The
// budgets hold a default run's race to a tenth of a second, by BenchmarkChoose.
const (
	trialBudget    = 6e6 // for each candidate in the first two rounds
	wideningBudget = 2e7 // for the second round, beyond the leader's own widenings
	finalBudget    = 4e7
	// mostGrowth is the most by which the budgets grow, in proportion to a larger run.
	mostGrowth = 3
	// maxTrialCost is the most that a candidate may cost, however few its points.
	maxTrialCost = 1e8

	callCost    = 1e5 // of one round trip to a plugin
	segmentCost = 3e3 // of randomising one stratum

	leastSize = 64  // of a rule that has anything to show
	fairSize  = 512 // of a rule whose rank says something of larger ones
	fairBlock = 32  // points, from which a stratum is better than chance
	pilotSize = 16
	// mostFirstReplicates is enough to screen by, where trials are cheap.
	mostFirstReplicates = 3
)

// A price is the cost of one replicate.
type price struct{ fixed, perPoint float64 }

func (p price) of(size uint64) float64 { return p.fixed + float64(size)*p.perPoint }

// budget returns one of the budgets, grown to suit the goal.
func (r *race) budget(base float64) float64 {
	return base * min(max(float64(r.goal.N)/stage.DefaultN, 1), mostGrowth)
}

// leastReplicates is more where errors have to be read from the scatter.
func (r *race) leastReplicates() int {
	if r.goal.Importance || !r.ref.Gaussian() {
		return 3
	}
	return 1
}

// admit gives one method's layouts a carrier to share, and a size at which they
// can afford to run. It returns none if the mixture is too large.
func (r *race) admit(ctx context.Context, layouts []*rule.Layout) (candidates []*candidate, _ error) {
	lead := layouts[0]
	carrier, perPoint, err := r.pilot(ctx, lead)
	if err != nil || carrier == nil {
		return nil, err
	}
	strata, err := lead.Strata(r.goal.N)
	if err != nil {
		return nil, err
	}
	like := candidate{
		rule:     &rule.Rule{Carrier: carrier},
		price:    price{2*callCost + float64(len(strata))*segmentCost, perPoint},
		fullSize: r.goal.N, replicates: r.leastReplicates(),
	}
	least := max(leastSize, fairBlock*uint64(len(strata)))
	if lead.Traits().FixedSize {
		like.fullSize, least = rule.Count(strata), rule.MaxSize
	}
	if !like.fit(r.budget(trialBudget)*float64(like.replicates), least) {
		return nil, nil
	}
	for _, layout := range layouts {
		candidates = append(candidates, like.with(layout))
	}
	return candidates, nil
}

// fit sets the size, no less than least, and the replicates with which c runs, and
// reports whether it can. Rankings change with size, so it overspends to stay fair.
func (c *candidate) fit(budget float64, least uint64) bool {
	cost := func() float64 { return c.of(c.size()) * float64(c.replicates) }
	for next := c.size() / 2; next >= least && (cost() > maxTrialCost || cost() > budget && next >= fairSize); next /= 2 {
		c.halvings++
	}
	// A third of the budget is spent freely, since most candidates lose at once.
	c.replicates = max(c.replicates, int(min(mostFirstReplicates, budget/3/c.of(c.size()))))
	return cost() <= maxTrialCost
}

// pilot returns the layout's carrier and the cost of a point, for which it moves
// a few and counts the evaluations. It returns nil if that would cost too much.
func (r *race) pilot(ctx context.Context, layout *rule.Layout) (carrier *rule.Carrier, perPoint float64, err error) {
	m := r.model.Mixture
	dim := float64(m.Dim())
	perPoint = 60 + 20*dim + float64(len(r.probes.bumps))*(4+dim)
	if !m.Diagonal() {
		perPoint += dim * dim / 3
	}
	if !r.ref.Gaussian() {
		perPoint += 250 * dim
	}
	var each, likely float64
	if method := layout.Method(); method.OneMap() {
		each, likely = method.Cost(m, r.ref, r.distinct)
	}
	setup := 0.0 // of the frame
	if !m.Diagonal() && each > 0 {
		setup = 5 * dim * dim * dim
		if !m.Shared() {
			setup += float64(m.Len()) * (2000 + 3*dim*dim*dim)
		}
	}
	if setup+leastSize*each*likely > 2*maxTrialCost {
		return nil, 0, nil
	}
	if carrier, err = layout.NewCarrier(ctx, r.catalog, cmp.Or(r.given.Tol, raceTol)); err != nil || carrier.Map() == nil {
		return carrier, perPoint, err
	}
	points := make([]float64, pilotSize*m.Dim())
	rng := sdk.Request{Seed: raceSeed}.Rand(1<<63 + 1)
	for i := range points {
		points[i] = rng.Float64()
	}
	if err := sdk.ToReference(ctx, r.model.Distribution, points, m.Dim(), sdk.UnitCube); err != nil {
		return nil, 0, err
	}
	work, err := carrier.Map().Apply(ctx, points)
	return carrier, perPoint + each*max(likely/100, float64(work.Evaluations)/pilotSize), err
}
