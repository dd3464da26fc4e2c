package posterior

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
	"github.com/tqmc/tqmc/sdk"
)

// A Result holds the estimates, whose Importance is never nil, and a weighted
// sample of the posterior.
type Result struct {
	quadrature.Result
	// Modes are those found that hold some mass, heaviest first. There are none if
	// draws replaced the search.
	Modes      []Mode     `json:"modes"`
	Adaptation Adaptation `json:"adaptation"`

	bounds *sdk.Bounds
	// The sample is on the unbounded scale.
	points, weights []float64
	// plain is a Gaussian mixture for the sample, which fits it unless warped.
	plain  proposal.Gaussians
	warped bool
}

// A Mode is a peak of the density on the unbounded scale.
type Mode struct {
	// Point is in the target's own units.
	Point []float64 `json:"point"`
	// Mass is the share of the posterior that lies nearer to it than to the others.
	Mass float64 `json:"mass"`
}

// Adaptation describes the work before the final rule.
type Adaptation struct {
	Evaluations uint64 `json:"evaluations"`
	// Batches counts those of the search, the rounds and the chains.
	Batches int `json:"batches"`
	// Rounds counts the importance samples to which the proposal was fitted.
	Rounds int `json:"rounds"`
}

// weights returns those of the sample, which sum to 1.
func (f *final) weights() []float64 {
	weights := slices.Clone(f.sample.LogRatios)
	warp.Normalize(weights)
	floats.Mul(weights, f.sample.RuleWeights())
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

func (f *final) outputName(k int) string {
	if f.Integrand == nil {
		return f.name(k)
	}
	return fmt.Sprintf("output %d", k+1)
}

func (f *final) result(found quadrature.Result) Result {
	r := Result{
		Result: found, Modes: []Mode{}, Adaptation: Adaptation{f.spent, f.batches, f.adapted.Rounds},
		bounds: f.Bounds, points: f.sample.Nodes, weights: f.weights(), plain: f.adapted.Plain, warped: f.adapted.Fitted.Warp != nil,
	}
	f.adapted.Fitted.Warp.Apply(r.points, nil)
	const slightMass = 1e-4
	for j, mass := range f.modeMasses(r.points, r.weights) {
		if mass > slightMass {
			r.Modes = append(r.Modes, Mode{f.inUnits(f.adapted.Found.Modes[j].Peak), mass})
		}
	}
	slices.SortStableFunc(r.Modes, func(a, b Mode) int { return cmp.Compare(b.Mass, a.Mass) })
	if len(f.Draws) > 0 {
		f.compareDraws(&r)
	}
	return r
}

// modeMasses shares out the sample by the modes' Laplace approximations.
func (f *final) modeMasses(points, weights []float64) []float64 {
	const chunkLen = 1024
	var laplace proposal.Gaussians
	for _, m := range f.adapted.Found.Modes {
		laplace = append(laplace, proposal.NewGaussian(1, m.Mean, m.Axes.T()))
	}
	if len(laplace) < 2 {
		return slices.Repeat([]float64{1}, len(laplace))
	}
	masses := make([]float64, len(laplace))
	for chunk := range slices.Chunk(weights, chunkLen) {
		_, shares := laplace.Responsibilities(points[:len(chunk)*f.Dim])
		for j, share := range shares {
			masses[j] += floats.Dot(share, chunk)
		}
		points = points[len(chunk)*f.Dim:]
	}
	return masses
}

// compareDraws warns if the user's draws are far from where the target puts its
// mass. Nothing else was searched, so the result is then in doubt.
func (f *final) compareDraws(r *Result) {
	const enough, outlying = 100, 0.2
	if len(f.Draws)/f.Dim < enough {
		return
	}
	own := r.Draws(2000)
	for k := range f.Dim {
		if distance := stat.KolmogorovSmirnov(sortedColumn(own, k, f.Dim), nil, sortedColumn(f.Draws, k, f.Dim), nil); distance > outlying {
			result.Warn(&r.Result, warning.Unreliable(DrawsDisagree, "the draws of %s do not follow the target (their distribution functions differ by %.2f); check that the chains converged, and that the target has the same parameters, in the same order and units", f.name(k), distance))
			return
		}
	}
}

func sortedColumn(points []float64, k, dim int) (column []float64) {
	for point := range slices.Chunk(points, dim) {
		column = append(column, point[k])
	}
	slices.Sort(column)
	return column
}

// Draws returns n equally weighted points of the posterior, row by row, in the
// target's own units and in random order. They are resampled from the final rule
// at no further evaluation, so some repeat once n nears the effective sample size.
func (r Result) Draws(n int) []float64 { return function.Bounded(r.bounds, r.resample(n)) }

func (r Result) resample(n int) (points []float64) {
	const stream = 0x6472617773 // "draws"
	if len(r.weights) == 0 || n < 1 {
		return nil
	}
	// Every kth point of a quasi-random sequence would be a biased part of it.
	rng, dim := rand.New(rand.NewPCG(r.Seed, stream)), len(r.points)/len(r.weights)
	order, weights := rng.Perm(len(r.weights)), make([]float64, len(r.weights))
	for i, j := range order {
		weights[i] = r.weights[j]
	}
	picks := proposal.Resample(weights, n, rng.Float64())
	rng.Shuffle(n, func(i, j int) { picks[i], picks[j] = picks[j], picks[i] })
	for _, i := range picks {
		points = append(points, r.points[order[i]*dim:][:dim]...)
	}
	return points
}

// Mixture returns a mixture of Student components with df degrees of freedom that
// approximates the posterior on the unbounded scale. Its heavy tails also make it a
// proposal for [quadrature.Integrate], though a poorer one than the run had.
func (r Result) Mixture(ctx context.Context) (m *sdk.Mixture, df float64, err error) {
	const fittedDraws, maxComponents, pointsPerParameter = 4096, 12, 20
	if len(r.plain) == 0 {
		return nil, 0, sdk.Invalid("", "the result holds no posterior")
	}
	// Fewer degrees of freedom would waste more points the more dimensions there are.
	dim := r.plain.Dim()
	df = float64(dim + 5)
	if most := min(maxComponents, 2*fittedDraws/(pointsPerParameter*(dim+1)*(dim+2))); r.warped && most > len(r.plain) {
		fitted, err := fit.Mixture(ctx, fit.Data{Points: r.resample(fittedDraws), Dim: dim}, fit.Settings{
			Covariance: fit.Full, MaxComponents: most, DF: df, Shrinkage: 1, Restarts: 1, MaxIterations: 30, Tolerance: 1e-3, Seed: r.Seed,
		})
		// If the draws allow no fit, the adaptation's own mixture serves.
		if err == nil || ctx.Err() != nil {
			return fitted.Mixture, df, err
		}
	}
	m, err = r.plain.Widened(math.Sqrt(1 - 2/df)).Mixture()
	return m, df, err
}
