package choose

import (
	"cmp"
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A race is sized by counting operations, never by the clock, so that it ends the
// same way on any machine. The unit of cost is about a nanosecond of one core.
const (
	methodBudget = 3e8 // for each method's first round
	finalBudget  = 3e8
	callCost     = 1e5 // of one round trip to a plugin

	leastSize = 64 // of a rule that has anything to show
	fairBlock = 32 // points, from which a stratum is better than chance
	pilotSize = 16
)

// A price is the cost of one replicate.
type price struct{ fixed, perPoint float64 }

func (p price) of(size uint64) float64 { return p.fixed + float64(size)*p.perPoint }

// admit gives one method's layouts a carrier to share, and a size at which they
// can afford to run. It returns fewer, or none, if the mixture is too large.
func (r *race) admit(ctx context.Context, layouts []*rule.Layout) ([]*candidate, error) {
	lead := layouts[0]
	carrier, perPoint, err := r.pilot(ctx, lead)
	if err != nil || carrier == nil {
		return nil, err
	}
	strata, err := lead.Strata(r.goal.N)
	if err != nil {
		return nil, err
	}
	like := candidate{price: price{float64(len(strata)+2) * callCost, perPoint}, fullSize: r.goal.N, replicates: r.firstReplicates()}
	if lead.Traits().FixedSize {
		like.fullSize = rule.Count(strata)
	}
	count := like.fit(len(layouts), uint64(len(strata)), lead.Traits().FixedSize)
	candidates := make([]*candidate, count)
	for i, layout := range layouts[:count] {
		candidates[i] = new(like)
		candidates[i].rule = &rule.Rule{Layout: layout, Carrier: carrier}
	}
	return candidates, nil
}

// fit sets the size at which candidates like e run, and returns how many of the
// candidates can then be afforded. Rankings change with size, so it gives up the
// less likely candidates to run at full size, or to stay above a fair one.
func (e *candidate) fit(candidates int, blocks uint64, fixedSize bool) int {
	const fairSize = 1024
	for e.halvings = 0; ; e.halvings++ {
		affordable := min(candidates, int(methodBudget/e.of(e.size()))/e.replicates)
		switch next := e.size() / 2; {
		case affordable == candidates,
			affordable >= 4 && e.halvings == 0,
			affordable >= 2 && next < fairSize,
			fixedSize || next < max(leastSize, fairBlock*blocks):
			return affordable
		}
	}
}

// pilot returns the layout's carrier and the cost of a point, for which it moves
// a few and counts the evaluations. It returns nil if that would cost too much.
func (r *race) pilot(ctx context.Context, layout *rule.Layout) (carrier *rule.Carrier, perPoint float64, err error) {
	m := r.model.Mixture
	dim := float64(m.Dim())
	perPoint = 150 + 35*dim + float64(len(r.probes.bumps))*(20+dim)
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
	if setup+2*leastSize*each*likely > methodBudget {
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
