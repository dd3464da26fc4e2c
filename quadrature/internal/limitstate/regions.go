package limitstate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A region is the points nearest a centre, with a surrogate of their own.
type region struct {
	centre []float64
	*Surrogate
}

// FitRegions returns a surrogate made of one for the points nearest each centre, or
// nil if that is no better than the rival. Separate ways to fail may differ in form,
// and in how steeply their outputs rise. A centre with few points is left out.
func FitRegions(ctx context.Context, points [][]float64, values []float64, centres [][]float64, rival *Surrogate, rng *rand.Rand) (*Surrogate, error) {
	const leastShare, mostThorough = 0.02, 3
	s := &Surrogate{units: rival.units}
	for _, centre := range centres {
		s.regions = append(s.regions, region{centre: centre})
	}
	members := s.divide(points)
	least := max(leastPoints, int(leastShare*float64(len(points))), 2*len(points[0])+4)
	for len(s.regions) > 1 {
		smallest := slices.MinFunc(members, func(a, b []int) int { return len(a) - len(b) })
		if len(smallest) >= least {
			break
		}
		k := slices.IndexFunc(members, func(m []int) bool { return len(m) == len(smallest) })
		s.regions = slices.Delete(s.regions, k, k+1)
		members = s.divide(points)
	}
	if len(s.regions) < 2 {
		return nil, nil
	}
	for k, own := range members {
		part, err := Fit(ctx, pick(points, own), pick(values, own), len(members) <= mostThorough, rng)
		if part == nil || err != nil {
			return nil, err
		}
		s.regions[k].Surrogate = part
		s.RankError = math.Hypot(s.RankError, part.RankError*math.Sqrt(float64(len(own))/float64(len(points))))
	}
	if s.RankError >= leastGain*rival.RankError {
		return nil, nil
	}
	s.fitLink(points, values)
	return s, nil
}

// divide returns the indices of the points in each region.
func (s *Surrogate) divide(points [][]float64) [][]int {
	members := make([][]int, len(s.regions))
	difference, distances := make([]float64, len(s.units.spreads)), make([]float64, len(s.regions))
	for i, x := range points {
		for k, r := range s.regions {
			floats.Div(floats.SubTo(difference, x, r.centre), s.units.spreads)
			distances[k] = floats.Dot(difference, difference)
		}
		k := floats.MinIdx(distances)
		members[k] = append(members[k], i)
	}
	return members
}

// regionalScores returns each point's prediction by its own region.
func (s *Surrogate) regionalScores(points [][]float64) []float64 {
	scores := make([]float64, len(points))
	for k, own := range s.divide(points) {
		for n, v := range s.regions[k].Predict(pick(points, own)) {
			scores[own[n]] = v
		}
	}
	return scores
}

func pick[T any](all []T, indices []int) []T {
	picked := make([]T, len(indices))
	for n, i := range indices {
		picked[n] = all[i]
	}
	return picked
}
