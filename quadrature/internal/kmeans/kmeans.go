// Package kmeans groups weighted points about centres, and merges the groups.
package kmeans

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// iterations of Lloyd's method part distinct groups, which is all that is asked.
	iterations = 6
	// trials is the number of candidates for each new centre, as in greedy k-means++.
	trials = 3
)

// A Partition is points, each with the label of its nearest centre.
type Partition struct {
	Centres [][]float64
	Labels  []int
	// Squares holds each point's squared distance from its centre.
	Squares []float64

	points  [][]float64
	weights []float64
}

// New returns a partition of points with positive weights into k groups, or fewer if
// the points coincide. All centres start at points, since in many dimensions any mean
// is nearer to every point than any other point is.
func New(points [][]float64, weights []float64, k int, rng *rand.Rand) Partition {
	p := Partition{Labels: make([]int, len(points)), Squares: make([]float64, len(points)), points: points, weights: weights}
	p.Centres = [][]float64{points[rng.IntN(len(points))]}
	p.assign()
	for len(p.Centres) < k && floats.Dot(p.weights, p.Squares) > 0 {
		p.addCentre(rng)
	}
	return p.Settle()
}

// Settle returns the partition after some steps of Lloyd's method.
func (p Partition) Settle() Partition {
	p = p.clone()
	for range iterations {
		p.moveCentres()
		if !p.assign() {
			break
		}
	}
	return p
}

// Merge returns the partition with one group fewer. It joins the two that add
// least to the sum of squares, as in Ward's method.
func (p Partition) Merge() Partition {
	p = p.clone()
	totals, least := p.Totals(), math.Inf(1)
	var keep, drop int
	for a := range p.Centres {
		for b := range a {
			cost := square(p.Centres[a], p.Centres[b]) / (1/totals[a] + 1/totals[b])
			if cost < least {
				keep, drop, least = b, a, cost
			}
		}
	}
	if total := totals[keep] + totals[drop]; total > 0 {
		joint := floats.ScaleTo(make([]float64, len(p.Centres[keep])), totals[keep]/total, p.Centres[keep])
		floats.AddScaled(joint, totals[drop]/total, p.Centres[drop])
		p.Centres[keep] = joint
	}
	for i, k := range p.Labels {
		if k == keep || k == drop {
			p.Labels[i], p.Squares[i] = keep, square(p.points[i], p.Centres[keep])
		} else if k > drop {
			p.Labels[i]--
		}
	}
	p.Centres = slices.Delete(p.Centres, drop, drop+1)
	return p
}

func (p Partition) clone() Partition {
	p.Centres, p.Labels, p.Squares = slices.Clone(p.Centres), slices.Clone(p.Labels), slices.Clone(p.Squares)
	return p
}

// addCentre makes a centre of the candidate that leaves the least sum of squares.
func (p *Partition) addCentre(rng *rand.Rand) {
	cumulative := floats.MulTo(make([]float64, len(p.points)), p.weights, p.Squares)
	floats.CumSum(cumulative, cumulative)
	var best, bestSquares []float64
	for range trials {
		i, _ := slices.BinarySearch(cumulative, rng.Float64()*cumulative[len(cumulative)-1])
		squares := slices.Clone(p.Squares)
		for n, x := range p.points {
			squares[n] = min(squares[n], square(x, p.points[i]))
		}
		if best == nil || floats.Dot(p.weights, squares) < floats.Dot(p.weights, bestSquares) {
			best, bestSquares = p.points[i], squares
		}
	}
	for n, s := range bestSquares {
		if s < p.Squares[n] {
			p.Labels[n] = len(p.Centres)
		}
	}
	p.Centres, p.Squares = append(p.Centres, best), bestSquares
}

func (p *Partition) moveCentres() {
	for k, total := range p.Totals() {
		if total == 0 {
			continue
		}
		p.Centres[k] = make([]float64, len(p.points[0]))
		for i, x := range p.points {
			if p.Labels[i] == k {
				floats.AddScaled(p.Centres[k], p.weights[i]/total, x)
			}
		}
	}
}

func (p *Partition) assign() (changed bool) {
	for i, x := range p.points {
		before := p.Labels[i]
		p.Labels[i], p.Squares[i] = p.Nearest(x)
		changed = changed || p.Labels[i] != before
	}
	return changed
}

// Totals returns the weight of each group.
func (p Partition) Totals() []float64 {
	totals := make([]float64, len(p.Centres))
	for i, k := range p.Labels {
		totals[k] += p.weights[i]
	}
	return totals
}

// Nearest returns the label of the centre nearest to x, and its squared distance.
func (p Partition) Nearest(x []float64) (label int, least float64) {
	least = math.Inf(1)
	for k, centre := range p.Centres {
		if s := square(x, centre); s < least {
			label, least = k, s
		}
	}
	return label, least
}

func square(a, b []float64) (sum float64) {
	for k, v := range a {
		sum += (v - b[k]) * (v - b[k])
	}
	return sum
}
