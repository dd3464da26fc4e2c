package rare

import (
	"context"
	"slices"
)

// finalPower evens out the shares of the final proposal's components a little.
const finalPower = 0.8

// Final returns the proposal for a final rule with n points in each replicate.
func (s *Search) Final(ctx context.Context, n uint64) (*Proposal, error) {
	const pointsPerComponent, most = 24, 32
	if s.clusters == nil {
		return s.proposal, nil
	}
	proposal, err := s.final(ctx, s.fitted(closeFit, finalPower, s.space.ref.Spherical))
	if err != nil {
		return nil, err
	}
	if err := s.checkTrust(ctx, proposal); err != nil {
		return nil, err
	}
	sharper, err := s.sharpened(ctx, proposal, int(min(most, n/pointsPerComponent)))
	if err != nil || sharper == nil {
		return proposal, err
	}
	return s.final(ctx, sharper)
}

// final adds to the close components each cluster's wide one, and the parents
// themselves, spread wide, as a defence against what the search missed.
func (s *Search) final(ctx context.Context, narrow []component) (*Proposal, error) {
	const mostParents, defensiveHits = 8, 0.025
	mass := s.mass()
	if s.unexplored != nil { // The integrand would fail again.
		mass = 1
	}
	defensive, err := s.space.inflated(ctx, mass, defensiveHits)
	if err != nil {
		return nil, err
	}
	if len(defensive) > mostParents {
		defensive = slices.DeleteFunc(defensive, func(d component) bool {
			return !slices.ContainsFunc(s.clusters[:min(len(s.clusters), mostParents)], func(c cluster) bool { return c.parent == d.parent })
		})
	}
	wide := normalised(1, s.fitted(wideFit, finalPower, s.space.ref.Spherical))
	missed, err := s.uncovered(ctx, s.scouts)
	if err != nil {
		return nil, err
	}
	wide = append(wide, normalised(float64(len(missed))/float64(len(s.clusters)), missed)...)
	return s.space.propose(ctx, slices.Concat(normalised(0.6, narrow), normalised(0.35, wide), normalised(0.05, defensive)))
}
