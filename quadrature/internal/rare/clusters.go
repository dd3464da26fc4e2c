package rare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/kmeans"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
)

const (
	// maxParents and maxClusters keep a proposal's density cheap.
	maxParents, maxClusters = 16, 40
	// leastShare of an event's mass is far below the error of any estimate of it.
	leastShare = 1e-5
	// partitionSize is the most points that choose a parent's clusters.
	partitionSize = 768
)

// A cluster is a part of an event that one copy of one parent can cover.
type cluster struct {
	parent int
	share  float64 // of the event's mass
	shape
}

// findClusters divides the points of an event among parents, and each parent's
// into groups. The heaviest cluster comes first.
func (s *Search) findClusters(ctx context.Context, event sample) (clusters []cluster, err error) {
	parents, err := s.space.leadingParents(ctx, event)
	if err != nil {
		return nil, err
	}
	shares, err := s.space.responsibilities(ctx, parents, event.points)
	if err != nil {
		return nil, err
	}
	total := event.mass()
	for n, j := range parents {
		const leastResponsibility = 1e-3
		var own sample
		for i, share := range shares[n] {
			if weight := share * event.weights[i] / total; share > leastResponsibility && weight > 0 {
				own.add(event.points[i], weight, event.values[i])
			}
		}
		if own.mass() < leastShare {
			continue
		}
		own.points = s.space.parents[j].standardise(own.points)
		for _, group := range s.partition(own) {
			if group.mass() < leastShare {
				continue
			}
			c := cluster{parent: j, share: group.mass()}
			if c.shape, err = s.fitShape(ctx, j, group); err != nil {
				return nil, err
			}
			clusters = append(clusters, c)
		}
	}
	slices.SortStableFunc(clusters, func(a, b cluster) int { return cmp.Compare(b.share, a.share) })
	return clusters[:min(len(clusters), maxClusters)], nil
}

// leadingParents returns the parents with the most mass in an event.
func (s *Space) leadingParents(ctx context.Context, event sample) ([]int, error) {
	masses := make([]float64, len(s.parents))
	all := descending(masses)
	if len(all) <= maxParents {
		return all, nil
	}
	event = event.thinned(partitionSize / 2)
	shares, err := s.responsibilities(ctx, all, event.points)
	if err != nil {
		return nil, err
	}
	for j := range masses {
		masses[j] = floats.Dot(shares[j], event.weights)
	}
	return descending(masses)[:maxParents], nil
}

// thinned returns at most n points that stand for the sample, by systematic resampling.
func (s sample) thinned(n int) (few sample) {
	if s.len() <= n {
		return s
	}
	unit, last := s.mass()/float64(n), -1
	for _, i := range proposal.Resample(s.weights, n, 0.5) {
		if i != last {
			few.add(s.points[i], 0, s.values[i])
		}
		few.weights[few.len()-1] += unit
		last = i
	}
	return few
}

// partition groups standard points by k-means. It takes the square roots of their
// weights, so that a light way to fail keeps a group of its own.
func (s *Search) partition(all sample) []sample {
	var flat sample
	for i, z := range all.points {
		flat.add(s.space.bearing(z), math.Sqrt(all.weights[i]), 0)
	}
	// In many dimensions one point cannot place a centre, so none may weigh enough to.
	const mostNoise = 0.2
	heaviest := flat.mass() * max(mostNoise/float64(s.space.Dim()), 3/float64(flat.len()))
	for i, weight := range flat.weights {
		flat.weights[i] = min(weight, heaviest)
	}
	few := flat.thinned(partitionSize)
	// Many ways to fail are no better told apart by two centres than by one, so start from many.
	next := kmeans.New(few.points, few.weights, min(maxClusters, s.roundSize()/2, few.len()/2), s.rng)
	best, bestScore := next, math.Inf(-1)
	for ; ; next = next.Merge() {
		if score := partitionScore(next, few.weights); score > bestScore && len(next.Centres) <= s.mostClusters() {
			best, bestScore = next, score
		}
		if len(next.Centres) == 1 {
			break
		}
	}
	best = best.Settle()
	groups := make([]sample, len(best.Centres))
	for i, z := range flat.points {
		k, _ := best.Nearest(z)
		groups[k].add(all.points[i], all.weights[i], all.values[i])
	}
	return groups
}

// bearing is what clusters are made of. Under heavy tails a point's distance says
// little, so only its direction is kept, at about the distance of a rare normal point.
func (s *Space) bearing(z []float64) []float64 {
	const rareDistance = 4
	if length := floats.Norm(z, 2); s.ref.TailIndex > 0 && length > 0 {
		return scaled(math.Sqrt(float64(len(z))+rareDistance*rareDistance)/length, z)
	}
	return z
}

// partitionScore is the mean log-likelihood under round normal clusters that are
// no narrower than their parent, less Akaike's penalty for their centres and a
// price for each doubling of their number, which thins the rule's blocks.
func partitionScore(p kmeans.Partition, weights []float64) (score float64) {
	const doublingPrice = 0.03
	dim, total := float64(len(p.Centres[0])), floats.Sum(weights)
	variance := floats.Dot(weights, p.Squares) / total / dim
	squares := make([]float64, len(p.Centres))
	for i, k := range p.Labels {
		squares[k] += weights[i] * weights[i]
	}
	for k, weight := range p.Totals() {
		if weight > 0 {
			score += weight / total * (math.Log(weight/total) - dim*squares[k]/(weight*weight))
		}
	}
	return score - dim/2*(math.Log(max(variance, 1))+min(variance, 1)) - doublingPrice*math.Log2(float64(len(p.Centres)))
}
