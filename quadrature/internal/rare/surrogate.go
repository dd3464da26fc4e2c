package rare

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/limitstate"
)

// usefulRankError is the most that a surrogate's ranks may be off for its event
// to stand in for the output's. It is a rank correlation of 0.8.
const usefulRankError = 0.18

// goodRankError is the most for the search to lean on the surrogate alone.
const goodRankError = 0.04

// sharpRankError is the most for further points to be of no use to the surrogate.
const sharpRankError = 0.003

// A surrogate predicts the output at points of the search.
type surrogate struct {
	*limitstate.Surrogate
	space *Space
	// inUserUnits means that it was fitted in those. A sum of lognormal inputs is
	// linear in them, and a product on the unbounded scale.
	inUserUnits bool
	// trust is the factor of trustedLogRatio.
	trust float64
}

// fitSurrogate returns the best surrogate for a sample, or nil. A thorough fit also
// tries one for each of the regions about some centres.
func (s *Space) fitSurrogate(ctx context.Context, data sample, thorough bool, centres [][]float64, rng *rand.Rand) (best *surrogate, err error) {
	for _, inUserUnits := range []bool{false, true} {
		if inUserUnits && !s.Latent && s.model.Bounds == nil {
			break
		}
		g := &surrogate{space: s, inUserUnits: inUserUnits}
		points, err := g.inputs(ctx, data.points)
		if err != nil {
			return nil, err
		}
		if g.Surrogate, err = limitstate.Fit(ctx, points, data.values, thorough, rng); err != nil {
			return nil, err
		}
		if g.Surrogate != nil && (best == nil || g.RankError < best.RankError) {
			best, g.trust = g, min(trustScale/g.RankError, mostTrust)
		}
	}
	if best == nil || !thorough || best.RankError < sharpRankError {
		return best, nil
	}
	points, err := best.inputs(ctx, slices.Concat(data.points, centres))
	if err != nil {
		return nil, err
	}
	regional, err := limitstate.FitRegions(ctx, points[:data.len()], data.values, points[data.len():], best.Surrogate, rng)
	if regional != nil {
		best.Surrogate = regional
	}
	return best, err
}

func (g *surrogate) useful() bool { return g != nil && g.RankError <= usefulRankError }

func (g *surrogate) inputs(ctx context.Context, points [][]float64) ([][]float64, error) {
	if !g.inUserUnits || len(points) == 0 {
		return points, nil
	}
	mapped, err := g.space.ToUser(ctx, slices.Concat(points...))
	if err != nil {
		return nil, err
	}
	return rows(mapped, len(mapped)/len(points)), nil
}

func (g *surrogate) predict(ctx context.Context, points [][]float64) ([]float64, error) {
	points, err := g.inputs(ctx, points)
	if err != nil {
		return nil, err
	}
	return g.Predict(points), nil
}

func (g *surrogate) scores(ctx context.Context, points [][]float64) ([]float64, error) {
	points, err := g.inputs(ctx, points)
	if err != nil {
		return nil, err
	}
	return g.Scores(points), nil
}

// slope returns the score at a parent's standard point, and its gradient there.
func (g *surrogate) slope(ctx context.Context, p parent, z []float64) (score float64, gradient []float64, err error) {
	const step = 1e-5
	scores, err := g.scores(ctx, p.stencil(z, step))
	if err != nil {
		return 0, nil, err
	}
	return scores[0], differences(scores, step), nil
}

// stencil returns the point at z, and those a step from it along each standard axis.
func (p parent) stencil(z []float64, step float64) [][]float64 {
	points := [][]float64{p.place(z)}
	for k := range z {
		x := slices.Clone(points[0])
		for i := range x {
			x[i] += step * p.scale.At(i, k)
		}
		points = append(points, x)
	}
	return points
}

// differences returns the gradient from the values on a stencil.
func differences(values []float64, step float64) []float64 {
	gradient := make([]float64, len(values)-1)
	for k := range gradient {
		gradient[k] = (values[k+1] - values[0]) / step
	}
	return gradient
}
