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
	// warp is the best map without a mixture.
	warp *warp.Map

	freshMaps, latentGrowth, plainGrowth backoff

	seed    uint64
	rng     *rand.Rand
	workers int
}

// NewLearner returns a learner that starts from a mixture.
func NewLearner(start Gaussians, seed uint64, workers int) *Learner {
	const stream = 0x6c6561726e // "learn"
	return &Learner{rng: rand.New(rand.NewPCG(seed, stream)), Best: Proposal{Mixture: start}, Divergence: math.Inf(1), Plain: start, seed: seed, workers: workers}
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
func (l *Learner) Refit(ctx context.Context, pool *Pool, w Weighting) error {
	train, test := split(pool, w, l.seed)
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
	m, fresh, err := l.fitMap(ctx, train, c)
	if err != nil {
		return err
	}
	if before := c.divergence(); m != nil && before > near/4 && l.latentGrowth.due() {
		start := Standard(train.Dim)
		if !fresh && l.Best.Warp != nil {
			start = l.Best.Mixture
		}
		c.enter(Proposal{m, l.grown(ctx, start, inLatent(m, train))})
		l.latentGrowth.record(before, c.divergence())
	}
	if before := c.divergence(); before > near && l.plainGrowth.due() {
		plain := contest{test: c.test}
		plain.enter(Proposal{Mixture: l.Plain})
		plain.enter(Proposal{Mixture: l.grown(ctx, l.Plain, train)})
		l.Plain = plain.winner.Mixture
		c.enter(plain.winner)
		l.plainGrowth.record(before, c.divergence())
	}
	return nil
}

// fitMap enters the map so far, refined, and one that is fitted afresh. It returns
// the better, or nil, and whether that is the fresh one.
func (l *Learner) fitMap(ctx context.Context, train warp.Data, c *contest) (_ *warp.Map, fresh bool, _ error) {
	if train.Dim > maxWarpDim || ESS(train.Weights) < float64(10+4*train.Dim) {
		return nil, false, nil
	}
	maps, standard := contest{test: c.test}, Standard(train.Dim)
	defer func() { l.warp = maps.winner.Warp }()
	if l.warp != nil {
		m, err := l.warp.Refine(ctx, train)
		if err != nil {
			return nil, false, err
		}
		if m == nil {
			l.freshMaps = backoff{}
		} else {
			maps.enter(Proposal{m, standard})
			c.enter(maps.winner)
		}
	}
	if before := c.divergence(); (maps.logs == nil || before > near/4) && l.freshMaps.due() {
		for _, otherOrder := range l.orders(train.Dim) {
			m, err := warp.Fit(ctx, train, otherOrder)
			if err != nil || m == nil {
				return maps.winner.Warp, false, err
			}
			fresh = maps.enter(Proposal{m, standard}) || fresh
		}
		c.enter(maps.winner)
		l.freshMaps.record(before, c.divergence())
	}
	return maps.winner.Warp, fresh, nil
}

// orders says in which orders of the coordinates to fit a map: in both if that is
// cheap, and otherwise in the second only when the first has stopped gaining.
func (l *Learner) orders(dim int) []bool {
	const cheapDim = 5
	if dim > 1 && dim <= cheapDim {
		return []bool{false, true}
	}
	return []bool{l.freshMaps.gap == 2}
}

// A backoff spaces out a costly kind of fit while it gains little.
type backoff struct{ wait, gap int }

func (b *backoff) due() bool {
	b.wait--
	return b.wait < 0
}

func (b *backoff) record(before, after float64) {
	const worthwhile, longestGap = 0.8, 3
	if after < worthwhile*before {
		b.gap = 0
	} else {
		b.gap = min(b.gap+1, longestGap)
		b.wait = b.gap
	}
}

// grown adds components at random points, up to about twice as many, and runs EM.
// It returns nil if the points allow no fit.
func (l *Learner) grown(ctx context.Context, present Gaussians, data warp.Data) Gaussians {
	const pointsPerParameter, narrowing, iterations = 4, 0.8, 25
	parameters := float64((data.Dim + 1) * (data.Dim + 2) / 2)
	components := min(maxComponents, 2*len(present)+2, int(ESS(data.Weights)/(pointsPerParameter*parameters)))
	if components < max(2, len(present)) {
		return nil
	}
	start := present.Scaled(float64(len(present)))
	for range components - len(present) {
		point := data.Points[Resample(data.Weights, 1, l.rng.Float64())[0]*data.Dim:][:data.Dim]
		added := Gaussians{present.Nearest(point)}.Widened(narrowing)[0]
		// In many dimensions a component on the point itself would hold no other.
		pull := min(1, 2/math.Sqrt(float64(data.Dim)))
		added.Weight, added.Mean = 1, floats.ScaleTo(make([]float64, data.Dim), 1-pull, added.Mean)
		floats.AddScaled(added.Mean, pull, point)
		start = append(start, added)
	}
	mixture, err := start.Mixture()
	if err != nil {
		return nil
	}
	result, err := fit.Mixture(ctx, fit.Data{Points: data.Points, Dim: data.Dim, Weights: data.Weights, Importance: true},
		fit.Settings{Start: mixture, Shrinkage: 2, MaxIterations: iterations, Tolerance: 1e-3, Workers: l.workers})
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
