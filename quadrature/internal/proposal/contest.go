package proposal

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/warp"
)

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
		control := max(warp.Control(c.test.Weights, model), warp.Control(c.test.Weights, winning))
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

// split thins a pool to a size that is quick to fit, and holds out a fifth. A
// point is held out in every round or in none.
func split(pool *Pool, w Weighting, seed uint64) (train, test warp.Data) {
	const heldOut, stream = 0.2, 0x73706c6974 // "split"
	weights, n := w.Weights, len(w.Weights)
	keptPoints := max(8000, n/3)
	dim := len(pool.Points) / n
	// Points matter where the target has mass, where the proposal has, and in the tails.
	chances, _ := pool.Weights(pool.latest())
	floats.AddScaled(chances, 2, weights)
	floats.AddConst(0.5/float64(n), chances)
	floats.Scale(float64(keptPoints)/floats.Sum(chances), chances)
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
			data.LogDensity = append(data.LogDensity, w.LogDensity[i]+math.Log(chance))
		}
	}
	floats.Scale(1/floats.Sum(train.Weights), train.Weights)
	floats.Scale(1/floats.Sum(test.Weights), test.Weights)
	return train, test
}
