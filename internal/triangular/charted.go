package triangular

import (
	"math"
	"sync"
)

const (
	chartSteps = 16 // knots for each unit of z
	chartEnd   = 4
)

// A charted line is one that serves every point, as the first coordinate's does.
// Its quantiles at some knots, each found when first needed, give guesses so
// good that one pass over the terms usually ends the search.
type charted struct {
	line    line
	outline outline
	knots   [2*chartSteps*chartEnd + 1]func() knot
}

// A knot is a quantile, and its derivative with respect to the knot's index.
type knot struct{ x, slope float64 }

func newCharted(l line) *charted {
	c := &charted{line: l, outline: l.outline()}
	for i := range c.knots {
		c.knots[i] = sync.OnceValue(func() knot {
			z := float64(i)/chartSteps - chartEnd
			r := l.quantile(z, c.outline, c.outline.search(z))
			return knot{r.x, c.outline.total * density(z) / r.density / chartSteps}
		})
	}
	return c
}

func (c *charted) quantile(z float64) root {
	s := c.outline.search(z)
	if math.Abs(z) < chartEnd {
		whole := math.Floor(z * chartSteps)
		i, u := int(whole)+chartSteps*chartEnd, z*chartSteps-whole
		a, b := c.knots[i](), c.knots[i+1]()
		// Slopes up to three times the chord's keep a cubic monotone.
		rise := b.x - a.x
		from, to := min(a.slope, 3*rise), min(b.slope, 3*rise)
		guess := a.x + u*(rise+(1-u)*((1-u)*(from-rise)-u*(to-rise)))
		margin := 1e-3*rise + 0x1p-50*math.Abs(guess) // for the knots' own rounding
		s = search{a.x - margin, guess, b.x + margin}
	}
	return c.line.quantile(z, c.outline, s)
}
