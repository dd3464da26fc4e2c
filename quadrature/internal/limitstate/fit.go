package limitstate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/quadrature/internal/kmeans"
	"github.com/tqmc/tqmc/sdk"
)

const (
	// sweeps is the most times that the score and the link are fitted in turn.
	sweeps = 16
	// A polynomial needs pointsPerTerm points for each term, and has at most
	// maxTerms, or fewer as one of several pieces. These limit the time.
	pointsPerTerm, maxTerms            = 1.5, 900
	maxPieceTerms, maxCurvedPieceTerms = 210, 45
)

// pieceCounts are tried in turn, for curved pieces until two in a row bring no gain.
var pieceCounts = []int{2, 3, 4, 6, 10, 16, 28}

// A sample is standardised points in the order of their values.
type sample struct {
	points [][]float64
	values []float64
}

type fitter struct {
	units       units
	train, test sample
	rng         *rand.Rand
	scratch     []float64
}

// A candidate is a fitted score, with the targets that its link gives the values.
type candidate struct {
	score     *score
	targets   []float64
	rankError float64
}

func (c candidate) beats(other candidate) bool {
	return c.score != nil && (other.score == nil || c.rankError < leastGain*other.rankError)
}

// search fits ever larger forms, and stops at one that is exact.
func (f *fitter) search(ctx context.Context) (best candidate, err error) {
	linear := basis{dim: len(f.train.points[0])}
	plane := f.single(linear)
	if best = plane; plane.score == nil {
		return best, nil
	}
	quadratic := basis{dim: linear.dim, squares: true, products: true}
	forms := []func() candidate{
		func() candidate { return f.single(quadratic) },
		func() candidate { return f.withRidge(plane) },
		func() candidate { return f.piecewise(linear, 1, plane) },
		func() candidate { return f.piecewise(linear, -1, plane) },
		func() candidate { return f.piecewise(quadratic, 1, best) },
		func() candidate { return f.piecewise(quadratic, -1, best) },
	}
	for _, form := range forms {
		if err = context.Cause(ctx); err != nil || best.rankError <= exact {
			break
		}
		if c := form(); c.beats(best) {
			best = c
		}
	}
	return best, err
}

// single fits one polynomial, starting from the values and from their ranks.
func (f *fitter) single(b basis) candidate {
	n := len(f.train.values)
	if b.len() > maxTerms || float64(n) < pointsPerTerm*float64(b.len()) {
		return candidate{}
	}
	normalScores := make([]float64, n)
	for i := range normalScores {
		normalScores[i] = (float64(i) + 0.5) / float64(n)
	}
	sdk.NormalQuantiles(normalScores)
	best := f.alternate(b, 1, make([]int, n), f.train.values)
	if best.score == nil || best.rankError > exact {
		if c := f.alternate(b, 1, make([]int, n), normalScores); c.score != nil && (best.score == nil || c.rankError < best.rankError) {
			return c
		}
	}
	return best
}

// withRidge fits the coordinates' squares and that of the steepest direction,
// which is all of a quadratic that many dimensions allow.
func (f *fitter) withRidge(c candidate) candidate {
	const turns = 3
	dim := c.score.basis.dim
	if dim < 3 {
		return candidate{}
	}
	for range turns {
		ridge := slices.Clone(c.score.pieces[0][1 : 1+dim])
		if c = f.single(basis{dim: dim, squares: true, ridge: ridge}); c.score == nil {
			break
		}
	}
	return c
}

// piecewise fits the largest or the least of several polynomials. The first
// pieces gather about the points that a plane misses furthest on that side.
func (f *fitter) piecewise(b basis, sign float64, from candidate) (best candidate) {
	n := len(f.train.points)
	plane := f.fitOnce(basis{dim: b.dim}, f.train.values)
	if b.len() > maxPieceTerms || b.squares && b.len() > maxCurvedPieceTerms || plane == nil {
		return best
	}
	floats.Scale(sign, plane)
	var outer [][]float64
	for _, i := range order(plane)[n/2:] {
		outer = append(outer, f.train.points[i])
	}
	failures := 0
	for _, count := range pieceCounts {
		if failures == 2 && b.squares || float64(n) < pointsPerTerm*float64(count*b.len()) || best.score != nil && best.rankError <= exact {
			break
		}
		partition := f.partition(outer, count)
		labels := make([]int, n)
		for i, x := range f.train.points {
			labels[i], _ = partition.Nearest(x)
		}
		failures++
		starts := [][]float64{f.train.values, from.targets}
		if count > 2 && best.score != nil { // The link is about known by now.
			starts = [][]float64{best.targets}
		}
		for _, targets := range starts {
			if c := f.alternate(b, sign, labels, targets); c.beats(best) {
				best, failures = c, 0
			}
		}
	}
	if best.score == nil || best.rankError > from.rankError/leastGain {
		return best
	}
	return f.addPieces(best)
}

// partition groups points about count centres. In many dimensions a few starting
// points are mostly noise, so more are taken, and their groups merged.
func (f *fitter) partition(points [][]float64, count int) kmeans.Partition {
	const manyDims, spare = 24, 12
	weights := slices.Repeat([]float64{1}, len(points))
	if len(points[0]) <= manyDims {
		return kmeans.New(points, weights, count, f.rng)
	}
	p := kmeans.New(points, weights, count+spare, f.rng)
	for len(p.Centres) > count {
		p = p.Merge()
	}
	return p.Settle()
}

// addPieces gives a new piece to the neighbours of the point that a score misses
// furthest, while that helps.
func (f *fitter) addPieces(best candidate) candidate {
	const patience, mostPieces = 3, 48
	s, n := best.score, len(f.train.points)
	design, terms := s.basis.design(f.train.points), s.basis.len()
	for failures := 0; failures < patience && best.rankError > exact; {
		count := len(best.score.pieces)
		if count >= mostPieces || float64(n) < pointsPerTerm*float64((count+1)*terms) {
			break
		}
		misses, labels := best.score.at(design)
		floats.Sub(misses, best.targets)
		floats.Scale(s.sign, misses)
		worst, distances := f.train.points[order(misses)[failures*terms/2]], make([]float64, n)
		for i, x := range f.train.points {
			distances[i] = floats.Distance(x, worst, 2)
		}
		for _, i := range order(distances)[:int(pointsPerTerm*float64(terms))] {
			labels[i] = count
		}
		if c := f.alternate(s.basis, s.sign, labels, best.targets); c.score != nil && c.rankError < 0.97*best.rankError {
			best, failures = c, 0
		} else {
			failures++
		}
	}
	return best
}

// fitOnce returns the residuals of a polynomial's fit to the targets' ranks.
func (f *fitter) fitOnce(b basis, targets []float64) []float64 {
	design, ranks := b.design(f.train.points), floats.Span(make([]float64, len(targets)), 0, 1)
	r := newRegression(design, groups(make([]int, len(targets)))[0], nil)
	if r == nil {
		return nil
	}
	fitted, _ := (&score{pieces: [][]float64{r.solve(ranks)}}).at(design)
	return floats.SubTo(fitted, ranks, fitted)
}

// alternate fits each piece to the points with its label, relabels the points by
// the piece that gives their score (Magnani and Boyd, 2009), and replaces the
// targets by the sorted scores. That last step fits the link: it changes nothing
// once the scores are in the order of the values.
func (f *fitter) alternate(b basis, sign float64, labels []int, targets []float64) (best candidate) {
	const patience = 3
	design, testDesign := b.design(f.train.points), b.design(f.test.points)
	f.scratch = slices.Grow(f.scratch[:0], len(design.Data))
	regressions := map[int]*regression{}
	for sweep, lastGain := 0, 0; sweep < sweeps && sweep-lastGain <= patience; sweep++ {
		if targets = f.standardised(targets); targets == nil {
			break
		}
		s := &score{basis: b, sign: sign}
		for k, members := range groups(labels) {
			if regressions[k] == nil || !slices.Equal(regressions[k].members, members) {
				regressions[k] = newRegression(design, members, f.scratch)
			}
			if regressions[k] != nil {
				s.pieces = append(s.pieces, regressions[k].solve(targets))
			}
		}
		if s.pieces == nil {
			break
		}
		targets, labels = s.at(design)
		slices.Sort(targets)
		held, _ := s.at(testDesign)
		c := candidate{s, targets, rankError(held, f.test.values)}
		if best.score == nil || c.rankError < 0.98*best.rankError {
			lastGain = sweep
		}
		if best.score == nil || c.rankError <= best.rankError {
			best = c
		}
	}
	return best
}

// standardised returns targets with a mean of 0 and a variance of 1, since each
// fit shrinks them, or nil if they do not vary.
func (f *fitter) standardised(targets []float64) []float64 {
	mean, sd := stat.MeanStdDev(targets, nil)
	if !(sd > 0) || math.IsInf(sd, 0) {
		return nil
	}
	standard := make([]float64, len(targets))
	for i, v := range targets {
		standard[i] = (v - mean) / sd
	}
	return standard
}

// groups returns the indices that have each label.
func groups(labels []int) [][]int {
	members := make([][]int, slices.Max(labels)+1)
	for i, k := range labels {
		members[k] = append(members[k], i)
	}
	return members
}

// rankError compares the order of some scores with that of increasing values. Any
// order among equal values is right.
func rankError(scores, values []float64) float64 {
	var sum float64
	for rank, i := range order(scores) {
		if values[rank] != values[i] {
			sum += float64((rank - i) * (rank - i))
		}
	}
	n := float64(len(scores))
	return math.Sqrt(sum/n) / n
}
