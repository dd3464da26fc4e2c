package fit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// lloydSteps is the number of k-means iterations in a start. EM does the rest.
const lloydSteps = 12

// alike returns Gaussians of equal weight at the centres, which all have the given
// standard deviations.
func alike(kind Covariance, centres [][]float64, lengths []float64) *model {
	n, step := kind.entries(len(lengths))
	scale := make([]float64, n)
	for k, length := range lengths {
		scale[k*step] = length
	}
	m := &model{covariance: kind}
	for _, centre := range centres {
		m.components = append(m.components, component{weight: 1 / float64(len(centres)), mean: centre, scale: scale})
	}
	return m
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// metric returns the length that counts as 1 in each column, for start i. No one
// metric suits all data, so the first three differ, and the others are random.
func (f *fitter) metric(i int, rng *rand.Rand) []float64 {
	lengths := slices.Clone(f.survey.lengths)
	for k, length := range lengths {
		switch {
		case i == 1:
			lengths[k] = 1
		case i%4 == 2: // This finds clusters that show in a few of many columns.
			lengths[k] *= max(length*length, 0.1)
		}
		if i > 2 {
			lengths[k] *= math.Exp(0.7 * rng.NormFloat64())
		}
	}
	return lengths
}

// kMeans returns a start with the means and covariances of k clusters.
func (f *fitter) kMeans(ctx context.Context, rows *sample, kind Covariance, k int, lengths []float64, rng *rand.Rand) (*model, error) {
	centres := spreadCentres(rows, k, lengths, rng)
	for step := 0; ; step++ {
		last, stepKind := step == lloydSteps || k == 1, Diagonal
		if last {
			stepKind = kind
		}
		e := newEStep(alike(stepKind, centres, lengths))
		e.hard = true
		s, err := f.expect(ctx, rows, e, false)
		if err != nil {
			return nil, err
		}
		// A cluster may be too small for a covariance of its own, so it borrows one.
		m := f.maximise(rows, e, s, max(f.Shrinkage, 1))
		if last {
			m.df = f.DF
			return m, nil
		}
		centres = centres[:0]
		for _, c := range m.components {
			centres = append(centres, c.mean)
		}
	}
}

// spreadCentres is greedy k-means++: it draws a few rows in proportion to their
// squared distance from the centres so far, and adds the one that helps most.
func spreadCentres(rows *sample, k int, lengths []float64, rng *rand.Rand) [][]float64 {
	var centres [][]float64
	var cost []float64 // each row's weight times that squared distance
	var memory []float64
	for _, b := range rows.blocks(0, len(rows.starts), &memory) {
		cost = append(cost, b.weights...)
	}
	cumulative, tried, best := make([]float64, rows.rows), make([]float64, rows.rows), make([]float64, rows.rows)
	for draws := 1; len(centres) < k; draws = 2 + int(math.Log(float64(k))) {
		total := floats.CumSum(cumulative, cost)[rows.rows-1]
		if total == 0 {
			break
		}
		var centre []float64
		least := math.Inf(1)
		for range draws {
			at := total * rng.Float64()
			row := sort.Search(rows.rows-1, func(i int) bool { return cumulative[i] > at })
			point := rows.block(row/blockRows, &memory).point(row % blockRows)
			weightedDistances(tried, rows, point, lengths)
			for i := 0; i < len(tried) && centres != nil; i++ {
				tried[i] = min(tried[i], cost[i])
			}
			if sum := floats.Sum(tried); sum < least*(1-roundingMargin) {
				centre, least, tried, best = point, sum, best, tried
			}
		}
		centres, cost, best = append(centres, centre), best, cost
	}
	return centres
}

func weightedDistances(dst []float64, rows *sample, point, lengths []float64) {
	clear(dst)
	residuals := make([]float64, blockRows)
	for i, b := range rows.blocks(0, len(rows.starts), new([]float64)) {
		part, z := dst[i*blockRows:][:b.x.Cols], residuals[:b.x.Cols]
		for k, centre := range point {
			dense.Affine(z, 1/lengths[k], rowOf(b.x, k), -centre/lengths[k])
			dense.AddMul(part, z, z)
		}
		dense.Mul(part, part, b.weights)
	}
}

// byMisfit orders the components by how far the kurtosis of their rows is from
// their own, worst first. One that covers two clusters stands out in this way.
func (t *trial) byMisfit() []int {
	d := float64(len(t.components[0].mean))
	expected := d * (d + 2)
	if t.df != 0 {
		expected *= (t.df + d) / (t.df + d + 2)
	}
	order, misfit := make([]int, len(t.components)), make([]float64, len(t.components))
	for j, c := range t.sums.components {
		order[j], misfit[j] = j, math.Abs(c.kurtosis/c.mass-expected)*math.Sqrt(c.mass)
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(misfit[j], misfit[i]) })
	return order
}

// splitOffset is how far each half of a split component moves, in standard
// deviations. It is near the mean of a half-normal variable.
const splitOffset = 0.8

// split returns m with component j cut in two across a random one of its longer
// axes, as measured by the columns' lengths.
func (m *model) split(j int, lengths []float64, rng *rand.Rand) *model {
	c := m.components[j]
	dim := len(c.mean)
	apply := func(v []float64, transposed bool) []float64 {
		product := make([]float64, dim)
		if m.covariance.diagonal() {
			return floats.MulTo(product, c.scale, v)
		}
		for k := range dim {
			if row := c.scale[k*dim:][:dim]; transposed {
				floats.AddScaled(product, v[k], row)
			} else {
				product[k] = floats.Dot(row, v)
			}
		}
		return product
	}
	axis := make([]float64, dim)
	for k := range axis {
		axis[k] = rng.NormFloat64() * lengths[k]
	}
	for range 3 { // The power method turns it towards the longest.
		floats.Div(axis, lengths)
		floats.Div(axis, lengths)
		direction := apply(axis, true)
		floats.Scale(splitOffset/floats.Norm(direction, 2), direction)
		axis = apply(direction, false)
	}
	c.weight /= 2
	components := append(slices.Clone(m.components), c)
	components[j] = c
	components[j].mean = floats.AddTo(make([]float64, dim), c.mean, axis)
	components[len(components)-1].mean = floats.SubTo(make([]float64, dim), c.mean, axis)
	return m.with(components)
}

// without returns m less component j.
func (m *model) without(j int) *model {
	return m.with(slices.Delete(slices.Clone(m.components), j, j+1))
}

// byRedundancy orders the components by how little the others would miss them:
// by weight times the log of how far each stands above the rest at its mean.
func (t *trial) byRedundancy() []int {
	e, k := newEStep(t.model), len(t.components)
	means := block{x: general(e.dim+1, k, ones((e.dim+1)*k))}
	for j, c := range t.components {
		for i, x := range c.mean {
			rowOf(means.x, i)[j] = x
		}
	}
	w := new(scratch).layOut(k, e.dim, k)
	e.distances(means, w)
	e.logDensities(w)
	order, loss := make([]int, k), make([]float64, k)
	for j, c := range t.components {
		var others []float64
		for i := range k {
			if i != j {
				others = append(others, rowOf(w.share, i)[j])
			}
		}
		rest := floats.LogSumExp(others)
		order[j], loss[j] = j, c.weight*(floats.LogSumExp([]float64{rest, e.logPeaks[j]})-rest)
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(loss[i], loss[j]) })
	return order
}
