package proposal

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
)

// A Learner improves a proposal round by round. It tries a mixture alone, a map
// alone, and a mixture behind a map, and keeps the one that best predicts points
// that none of them was fitted to.
type Learner struct {
	// Best is the proposal so far, and Divergence its Kullback-Leibler divergence
	// from the weighted points of the last call of Refit.
	Best       Proposal
	Divergence float64

	// Plain is the best mixture without a map. It keeps separate modes apart.
	Plain Gaussians

	freshMaps, latentSearches, plainSearches backoff

	seed, searches uint64
	workers        int
}

// NewLearner returns a learner that starts from a mixture.
func NewLearner(start Gaussians, seed uint64, workers int) *Learner {
	return &Learner{Best: Proposal{Mixture: start}, Divergence: math.Inf(1), Plain: start, seed: seed, workers: workers}
}

const (
	// maxWarpDim is where a map's cost, cubic in the dimension, outgrows its gain.
	maxWarpDim = 64
	// A proposal whose divergence is below exact is left alone, and one below
	// near is only refined. The final error goes as the root of the divergence.
	exact, near   = 1e-5, 0.02
	maxComponents = 24
	refineSteps   = 8
)

// Refit learns from the pool's points, with the given weights.
func (l *Learner) Refit(ctx context.Context, pool *Pool, weights []float64) error {
	train, test := Split(pool, weights, l.seed)
	return l.Fit(ctx, train, test)
}

// Fit learns from train, and chooses on test.
func (l *Learner) Fit(ctx context.Context, train, test warp.Data) error {
	c := contest{test: test}
	if c.enter(l.Best); c.divergence() > exact {
		if err := l.challenge(ctx, &c, train); err != nil {
			return err
		}
	}
	l.Best, l.Divergence = c.winner, c.divergence()
	return context.Cause(ctx)
}

func (l *Learner) challenge(ctx context.Context, c *contest, train warp.Data) error {
	l.Plain = l.Plain.refined(train, refineSteps)
	c.enter(Proposal{Mixture: l.Plain})
	if m := l.Best.Warp; m != nil && len(l.Best.Mixture) > 1 {
		c.enter(Proposal{m, l.Best.Mixture.refined(inLatent(m, train), refineSteps)})
	}
	m, err := l.fitMap(ctx, train, c)
	if err != nil {
		return err
	}
	if m != nil && c.divergence() > near/4 && l.latentSearches.due() {
		l.latentSearches.record(c.enter(Proposal{m, l.search(ctx, inLatent(m, train), len(l.Best.Mixture))}))
	}
	if c.divergence() > near && l.plainSearches.due() {
		plain := contest{test: c.test}
		plain.enter(Proposal{Mixture: l.Plain})
		plain.enter(Proposal{Mixture: l.search(ctx, train, len(l.Plain))})
		l.Plain = plain.winner.Mixture
		l.plainSearches.record(c.enter(plain.winner))
	}
	return nil
}

// fitMap enters the map so far, refined, or else one that is fitted afresh.
func (l *Learner) fitMap(ctx context.Context, train warp.Data, c *contest) (*warp.Map, error) {
	if train.Dim > maxWarpDim || ESS(train.Weights) < float64(10+4*train.Dim) {
		return nil, nil
	}
	maps, standard := contest{test: c.test}, Standard(train.Dim)
	if l.Best.Warp != nil {
		m, err := l.Best.Warp.Refine(ctx, train)
		if err != nil {
			return nil, err
		}
		if m == nil {
			l.freshMaps = backoff{}
		} else {
			maps.enter(Proposal{m, standard})
			c.enter(maps.winner)
		}
	}
	if (maps.logs == nil || maps.divergence() > near/4) && l.freshMaps.due() {
		m, err := warp.Fit(ctx, train)
		if err != nil || m == nil {
			return maps.winner.Warp, err
		}
		l.freshMaps.record(maps.enter(Proposal{m, standard}) && c.enter(maps.winner))
	}
	return maps.winner.Warp, nil
}

// A backoff spaces out a costly kind of fit while it keeps losing.
type backoff struct{ wait, gap int }

func (b *backoff) due() bool {
	b.wait--
	return b.wait < 0
}

func (b *backoff) record(won bool) {
	if won {
		b.gap = 0
	} else {
		b.wait, b.gap = b.gap, min(b.gap+1, 3)
	}
}

// search fits a mixture from nothing, with about twice the components of the
// present one. It returns nil if the points allow none.
func (l *Learner) search(ctx context.Context, data warp.Data, present int) Gaussians {
	const pointsPerParameter = 4
	parameters := float64((data.Dim + 1) * (data.Dim + 2) / 2)
	components := min(maxComponents, 2*present+2, int(ESS(data.Weights)/(pointsPerParameter*parameters)))
	if components < 2 {
		return nil
	}
	l.searches++
	result, err := fit.Mixture(ctx, fit.Data{Points: data.Points, Dim: data.Dim, Weights: data.Weights, Importance: true}, fit.Settings{
		Covariance: fit.Full, Components: components, Shrinkage: 1, Restarts: 1, MaxIterations: 30, Tolerance: 1e-3, Seed: l.seed + l.searches, Workers: l.workers,
	})
	if err != nil {
		return nil
	}
	return FromMixture(result.Mixture).refined(data, refineSteps)
}

// inLatent returns the data as they are behind a map.
func inLatent(m *warp.Map, data warp.Data) warp.Data {
	data.Points = append([]float64(nil), data.Points...)
	logJacobians := make([]float64, len(data.Weights))
	m.Invert(data.Points, logJacobians)
	data.LogDensity = floats.SubTo(logJacobians, data.LogDensity, logJacobians)
	return data
}

// A contest keeps the proposal with the least loss on held-out points.
type contest struct {
	test   warp.Data
	winner Proposal
	logs   []float64 // the winner's
}

// enter reports whether p is the best so far.
func (c *contest) enter(p Proposal) bool {
	if p.Mixture == nil {
		return false
	}
	// Defensive components will stand behind the winner, so no gap is bottomless.
	const deepestGap = 20
	logs := p.LogDensity(c.test.Points)
	ratios := floats.SubTo(make([]float64, len(logs)), logs, c.test.LogDensity)
	offset := warp.Normalize(ratios)
	for i, w := range c.test.Weights {
		logs[i] = max(logs[i], math.Log(w)+c.test.LogDensity[i]+offset-deepestGap)
	}
	if c.logs != nil {
		_, model := loss(c.test, logs, 0)
		_, winning := loss(c.test, c.logs, 0)
		control := min(warp.Control(c.test.Weights, model), warp.Control(c.test.Weights, winning))
		value, _ := loss(c.test, logs, control)
		if least, _ := loss(c.test, c.logs, control); !(value < least) {
			return false
		}
	}
	c.winner, c.logs = p, logs
	return true
}

func (c *contest) divergence() float64 {
	sum, _ := loss(c.test, c.logs, 1)
	for i, w := range c.test.Weights {
		if w > 0 {
			sum += w * (math.Log(w) + c.test.LogDensity[i])
		}
	}
	return sum
}

// Split thins a pool to a size that is quick to fit, and holds out a fifth. A
// point is held out in every round or in none.
func Split(pool *Pool, weights []float64, seed uint64) (train, test warp.Data) {
	const heldOut, keptPoints, stream = 0.2, 10000, 0x73706c6974 // "split"
	n := len(weights)
	dim := len(pool.Points) / n
	// Points matter where the target has mass, where the proposal has, and in the tails.
	chances, _ := pool.Weights(pool.Latest())
	floats.AddScaled(chances, 2, weights)
	floats.AddConst(0.5/float64(n), chances)
	floats.Scale(keptPoints/floats.Sum(chances), chances)
	train.Dim, test.Dim = dim, dim
	for i, chance := range chances {
		if chance = min(1, chance); n <= keptPoints {
			chance = 1
		}
		rng, data := rand.New(rand.NewPCG(seed^stream, uint64(pool.Dropped+i))), &train
		if rng.Float64() < heldOut {
			data = &test
		}
		if rng.Float64() < chance {
			data.Points = append(data.Points, pool.Points[i*dim:][:dim]...)
			data.Weights = append(data.Weights, weights[i]/chance+1e-300)
			data.LogDensity = append(data.LogDensity, pool.LogDensity[i]+math.Log(chance))
		}
	}
	floats.Scale(1/floats.Sum(train.Weights), train.Weights)
	floats.Scale(1/floats.Sum(test.Weights), test.Weights)
	return train, test
}
