// Package limitstate fits a surrogate for the order of an output's values, from
// which follows one for the event that the output exceeds any threshold.
//
// The surrogate is an increasing function of a score. The score is a polynomial
// of degree one or two, or the largest of several, as for a system with several
// ways to fail, or the least, as for one that fails when all of its parts do.
// The increasing function is free, so a steep output costs no accuracy. Points
// that are held out of the fit choose among the forms.
package limitstate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// holdOut is the spacing of the points that judge a fit.
	holdOut = 4
	// leastPoints is the fewest from which anything is fitted.
	leastPoints = 16
	// exact is a rank error below which no other form is tried.
	exact = 0.001
	// leastGain is the factor by which a larger form must cut the rank error.
	leastGain = 0.9
)

// A Surrogate predicts an output. It is safe for concurrent use.
type Surrogate struct {
	// RankError is the root mean square error in the ranks of held-out values, as a
	// share of their number. A guess has 0.41.
	RankError float64
	// ScoreError is the usual distance of a held-out point's score from that of its value.
	ScoreError float64

	units      units
	score      *score
	correction *correction // nil for none
	// regions, if not nil, take the place of the score and its correction.
	regions []region
	// The link from scores to values joins these, which both increase.
	scores, values []float64
}

// Fit returns the best surrogate for the values at some points, or nil if they
// are too few or their values too often equal. A thorough fit, which takes several
// times as long, may add a kernel or a sum of ridges to the score.
func Fit(ctx context.Context, points [][]float64, values []float64, thorough bool, rng *rand.Rand) (*Surrogate, error) {
	if len(points) < leastPoints || len(slices.Compact(slices.Sorted(slices.Values(values)))) < leastPoints/2 {
		return nil, nil
	}
	f := fitter{units: newUnits(points), rng: rng}
	for rank, i := range order(values) {
		set := &f.train
		if rank%holdOut == 1 {
			set = &f.test
		}
		set.points, set.values = append(set.points, f.units.standardise(slices.Clone(points[i]), points[i])), append(set.values, values[i])
	}
	best, err := f.search(ctx)
	if err != nil || best.score == nil {
		return nil, err
	}
	s := &Surrogate{RankError: best.rankError, units: f.units, score: best.score}
	if thorough {
		if s.correction, s.RankError, err = f.correct(ctx, best); err != nil {
			return nil, err
		}
	}
	s.fitLink(points, values)
	return s, nil
}

// fitLink pairs the scores with the values of the same rank.
func (s *Surrogate) fitLink(points [][]float64, values []float64) {
	scores := s.Scores(points)
	s.scores, s.values = slices.Clone(scores), slices.Sorted(slices.Values(values))
	slices.Sort(s.scores)
	var misses []float64
	for rank, i := range order(values) {
		if rank%holdOut == 1 && !(values[i] == s.values[rank-1] || values[i] == s.values[min(rank+1, len(values)-1)]) {
			misses = append(misses, math.Abs(scores[i]-s.scores[rank]))
		}
	}
	if slices.Sort(misses); len(misses) > 0 {
		s.ScoreError = misses[len(misses)*2/3] // For normal errors, about their standard deviation.
	}
}

// Cost is about the number of floating-point operations in one prediction.
func (s *Surrogate) Cost() float64 {
	if s.regions != nil {
		return s.regions[0].Cost() + float64(3*len(s.regions)*len(s.units.spreads))
	}
	cost := float64(2 * s.score.basis.len() * (1 + len(s.score.pieces)))
	if s.correction != nil {
		cost += s.correction.function.Cost()
	}
	return cost
}

// Scores returns the score at each point. It rises with the prediction.
func (s *Surrogate) Scores(points [][]float64) []float64 {
	if s.regions != nil {
		return s.regionalScores(points)
	}
	const chunk = 64 // keeps a quadratic's terms in the cache
	dim := len(s.units.centres)
	scores, terms := make([]float64, 0, len(points)), make([]float64, 0, min(chunk, len(points))*s.score.basis.len())
	standard := slices.Collect(slices.Chunk(make([]float64, min(chunk, len(points))*dim), dim))
	for rows := range slices.Chunk(points, chunk) {
		for i, x := range rows {
			s.units.standardise(standard[i], x)
		}
		own, _ := s.score.at(s.score.basis.designIn(terms, standard[:len(rows)]))
		scores = append(scores, own...)
	}
	if s.correction != nil && len(points) > 0 {
		all := slices.Concat(points...)
		for x := range slices.Chunk(all, dim) {
			s.units.standardise(x, x)
		}
		s.correction.apply(scores, all)
	}
	return scores
}

// Predict returns the output at each point. Below the values fitted it is level,
// and above them it follows the chord of their top tenth.
func (s *Surrogate) Predict(points [][]float64) []float64 {
	last := len(s.scores) - 1
	var slope float64
	if from := last * 9 / 10; s.scores[from] < s.scores[last] {
		slope = (s.values[last] - s.values[from]) / (s.scores[last] - s.scores[from])
	}
	predictions := s.Scores(points)
	for i, score := range predictions {
		predictions[i] = interpolate(s.scores, s.values, score) + slope*max(0, score-s.scores[last])
	}
	return predictions
}

// ScoreOf returns the score above which predictions exceed the given value.
func (s *Surrogate) ScoreOf(value float64) float64 {
	return interpolate(s.values, s.scores, math.Nextafter(value, math.Inf(1)))
}

// interpolate joins increasing points by lines, and is level beyond them.
func interpolate(xs, ys []float64, x float64) float64 {
	i, _ := slices.BinarySearch(xs, x)
	if i == 0 || i == len(xs) {
		return ys[max(0, i-1)]
	}
	return ys[i-1] + (ys[i]-ys[i-1])*((x-xs[i-1])/(xs[i]-xs[i-1]))
}

// order returns the indices of values from the least to the greatest.
func order(values []float64) []int {
	indices := make([]int, len(values))
	for i := range indices {
		indices[i] = i
	}
	slices.SortFunc(indices, func(a, b int) int { return cmp.Or(cmp.Compare(values[a], values[b]), a-b) })
	return indices
}

// units centre and scale each coordinate. Quartiles serve for heavy tails too.
type units struct{ centres, spreads []float64 }

func newUnits(points [][]float64) (u units) {
	column, n := make([]float64, len(points)), len(points)
	for k := range points[0] {
		for i, x := range points {
			column[i] = x[k]
		}
		slices.Sort(column)
		u.centres = append(u.centres, column[n/2])
		u.spreads = append(u.spreads, cmp.Or(column[3*n/4]-column[n/4], column[n-1]-column[0], 1))
	}
	return u
}

// standardise writes x in these units to dst, and returns dst.
func (u units) standardise(dst, x []float64) []float64 {
	const most = 1e50 // so that sums of fourth powers stay finite
	for k, v := range x {
		if dst[k] = (v - u.centres[k]) / u.spreads[k]; math.Abs(dst[k]) > most {
			dst[k] = math.Copysign(most, dst[k])
		}
	}
	return dst
}
