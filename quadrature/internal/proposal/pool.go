package proposal

import (
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/warp"
)

// A Density is what a round's points were drawn from. A [Proposal] is one, and
// so is an *sdk.Density.
type Density interface {
	// Log sets dst[i] to the logarithm of the normalised density at point i.
	Log(ctx context.Context, dst, points []float64) error
}

// A Pool holds the points of the last few rounds as one sample from the mixture
// of their proposals. That is the balance heuristic of Veach and Guibas (1995):
// a point that was rare in its own round weighs little once a later one covers it.
type Pool struct {
	// MaxRounds limits the rounds held, and must be at least 1.
	MaxRounds int

	// Points and their Values, oldest first. The pool does not read the values.
	Points, Values []float64
	// LogDensity is that of the mixture of the rounds' proposals, at each point.
	LogDensity []float64
	// Dropped counts the points that have left, so Dropped+i identifies point i.
	Dropped int

	rounds []round
}

type round struct {
	density Density
	count   int
	logs    []float64 // at all points of the pool
}

// Add takes a round's equally weighted points, with a value and the density's
// logarithm at each. It drops the oldest round if there are too many.
func (p *Pool) Add(ctx context.Context, density Density, points, logDensity, values []float64) error {
	if len(p.rounds) == p.MaxRounds {
		gone := p.rounds[0].count
		p.Points, p.Values = p.Points[gone*len(points)/len(values):], p.Values[gone:]
		p.rounds, p.Dropped = slices.Delete(p.rounds, 0, 1), p.Dropped+gone
		for r := range p.rounds {
			p.rounds[r].logs = p.rounds[r].logs[gone:]
		}
	}
	for r, old := range p.rounds {
		logs := make([]float64, len(values))
		if err := old.density.Log(ctx, logs, points); err != nil {
			return err
		}
		p.rounds[r].logs = append(p.rounds[r].logs, logs...)
	}
	logs := make([]float64, len(p.Values))
	if len(logs) > 0 {
		if err := density.Log(ctx, logs, p.Points); err != nil {
			return err
		}
	}
	p.rounds = append(p.rounds, round{density, len(values), append(logs, logDensity...)})
	p.Points, p.Values = append(p.Points, points...), append(p.Values, values...)

	p.LogDensity = make([]float64, len(p.Values))
	shares, terms := make([]float64, len(p.rounds)), make([]float64, len(p.rounds))
	for r, round := range p.rounds {
		shares[r] = math.Log(float64(round.count) / float64(len(p.Values)))
	}
	for i := range p.LogDensity {
		for r, round := range p.rounds {
			terms[r] = shares[r] + round.logs[i]
		}
		p.LogDensity[i] = floats.LogSumExp(terms)
	}
	return nil
}

// latest returns the last round's log-density at every point of the pool.
func (p *Pool) latest() []float64 { return p.rounds[len(p.rounds)-1].logs }

// Weights returns the points' importance weights for a target with the given
// log-densities, not all minus infinity, and the logarithm of its integral.
func (p *Pool) Weights(logTarget []float64) (weights []float64, logEvidence float64) {
	weights = floats.SubTo(make([]float64, len(logTarget)), logTarget, p.LogDensity)
	return weights, warp.Normalize(weights) - math.Log(float64(len(weights)))
}

// ESS returns Kish's effective sample size of weights that sum to 1.
func ESS(weights []float64) float64 { return 1 / floats.Dot(weights, weights) }

// Resample returns count indices in order, each about as often as its share of
// the weights, by systematic resampling from an offset between 0 and 1.
func Resample(weights []float64, count int, offset float64) (indices []int) {
	sums := floats.CumSum(make([]float64, len(weights)), weights)
	total, i := sums[len(sums)-1], 0
	for j := range count {
		place := min((float64(j)+offset)/float64(count), 1) * total
		for i < len(sums)-1 && (weights[i] == 0 || sums[i] < place) {
			i++
		}
		indices = append(indices, i)
	}
	return indices
}

// A Weighting is the pool's weights for a target, with the largest cut down.
type Weighting struct {
	// Weights sum to 1.
	Weights []float64
	// LogDensity is that of a proposal for which they would need no cut. A fit that
	// compares itself with this still aims at the target itself.
	LogDensity []float64
	// Clipped means that some weight was cut.
	Clipped bool
}

// Clip returns the weights for a target, with no more cut off the largest than
// leaves an effective sample size of ess. Where the target is positive at few
// points, it settles for less. Unlike tempering, clipping keeps the target's shape
// wherever the proposals cover it, and the fit can carry that shape further out.
func (p *Pool) Clip(logTarget []float64, ess float64) Weighting {
	ratios := floats.SubTo(make([]float64, len(logTarget)), logTarget, p.LogDensity)
	sorted := slices.DeleteFunc(slices.Sorted(slices.Values(ratios)), func(r float64) bool { return math.IsInf(r, -1) })
	slices.Reverse(sorted)
	ess = min(ess, 0.7*float64(len(sorted)))
	w := Weighting{Weights: make([]float64, len(ratios)), LogDensity: slices.Clone(p.LogDensity)}
	enough := func(cut int) bool {
		for i, r := range ratios {
			w.Weights[i] = min(r, sorted[cut])
		}
		warp.Normalize(w.Weights)
		return ESS(w.Weights) >= ess
	}
	cut := sort.Search(int(ess), enough)
	enough(cut)
	for i, r := range ratios {
		w.LogDensity[i] += max(0, r-sorted[cut])
	}
	w.Clipped = cut > 0
	return w
}
