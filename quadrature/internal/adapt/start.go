package adapt

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/quadrature/internal/mode"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
	"github.com/tqmc/tqmc/sdk"
)

// start gives the learner its first proposal.
func (a *adapter) start(ctx context.Context) (err error) {
	search := a.Search
	if len(a.Draws)/a.dim >= minDraws(a.dim) && a.Budget/4 >= minDraws(a.dim) {
		return a.startFromDraws(ctx)
	}
	const fewDraws = 8
	search.Starts = slices.Concat(search.Starts, a.Draws[:min(len(a.Draws), fewDraws*a.dim)])
	// In many dimensions a Hessian is worth more than any round of the same cost.
	search.Budget = min(max(min(a.Budget*2/5, 3000*a.dim), 3*a.dim*a.dim), a.MaxBudget*3/4)
	search.Reserve, search.Seed = min((a.MaxBudget-search.Budget)/2, 1<<15), a.Seed
	if a.Found, err = mode.Search(ctx, a.evaluate, search); err != nil {
		return err
	}
	first, err := a.firstMixture(ctx)
	a.learner = proposal.NewLearner(first, a.Seed, a.Workers)
	return err
}

// A guess is a Gaussian that may lie where the mass is.
type guess struct {
	proposal.Gaussian
	// logMass is the median log-ratio at a few of its points. Like the evidence
	// lower bound it rewards fit and mass alike, and it bears zero densities.
	logMass float64
}

// firstMixture returns the modes that have some mass, and any approximations
// from the way to them that have clearly more.
func (a *adapter) firstMixture(ctx context.Context) (proposal.Gaussians, error) {
	const slightMass, clearlyMore, maxOthers = 15, 1, 3
	found := a.Found
	guesses, err := a.rate(ctx, slices.Concat(found.Modes, []mode.Gaussian{a.box()}, found.Path))
	if err != nil {
		return nil, err
	}
	modes, others := guesses[:len(found.Modes)], guesses[len(found.Modes):]
	heavierFirst := func(a, b guess) int { return cmp.Compare(b.logMass, a.logMass) }
	slices.SortStableFunc(modes, heavierFirst)
	slices.SortStableFunc(others, heavierFirst)
	kept := slices.Clone(modes)
	for _, other := range others[:min(len(others), maxOthers)] {
		if other.logMass > modes[0].logMass+clearlyMore {
			kept = append(kept, other)
		}
	}
	slices.SortStableFunc(kept, heavierFirst)
	var first proposal.Gaussians
	for i, g := range kept {
		if gap := kept[0].logMass - g.logMass; i == 0 || gap < slightMass {
			// Every guess has some points, since its rating may be far too low.
			g.Weight = max(math.Exp(-gap), 0.1/float64(len(kept)))
			first = append(first, g.Gaussian)
		}
	}
	return first.Scaled(1), nil
}

// box returns the Gaussian that fills the box of the starts.
func (a *adapter) box() mode.Gaussian {
	g := mode.Gaussian{Mean: make([]float64, a.dim), Axes: mat.NewDense(a.dim, a.dim, nil)}
	for k, low := range a.Search.Low {
		high := a.Search.High[k]
		g.Mean[k] = (low + high) / 2
		g.Axes.Set(k, k, (high-low)/4)
	}
	return g
}

// rate tries each Gaussian at a few points, as far as the budget allows.
func (a *adapter) rate(ctx context.Context, gaussians []mode.Gaussian) ([]guess, error) {
	const tries, maxElongation, unrated = 15, 1e12, -1e300
	guesses := make([]guess, len(gaussians))
	var points []float64
	var rated []int
	for j, g := range gaussians {
		guesses[j].logMass = unrated
		if !(g.Elongation() < maxElongation) {
			g = a.box()
		}
		guesses[j].Gaussian = proposal.NewGaussian(1, g.Mean, g.Axes.T())
		if len(points)/a.dim+tries > a.left()/8 {
			continue
		}
		rated = append(rated, j)
		for range tries {
			z := a.normals()
			guesses[j].Place(z)
			points = append(points, z...)
		}
	}
	values, err := a.evaluate(ctx, points)
	if err != nil {
		return nil, err
	}
	for r, j := range rated {
		ratios := values[r*tries:][:tries]
		floats.Sub(ratios, proposal.Gaussians{guesses[j].Gaussian}.LogDensity(points[r*tries*a.dim:][:tries*a.dim]))
		if ratios = slices.DeleteFunc(ratios, func(v float64) bool { return !(v > unrated) }); len(ratios) > 0 {
			slices.Sort(ratios)
			guesses[j].logMass = ratios[len(ratios)/2] + math.Log(float64(len(ratios))/tries)
		}
	}
	return guesses, nil
}

func (a *adapter) normals() []float64 {
	z := make([]float64, a.dim)
	for k := range z {
		z[k] = a.rng.NormFloat64()
	}
	return z
}

// minDraws are needed to fit a covariance. Fewer serve as starts.
func minDraws(dim int) int { return 20 + 3*dim }

// startFromDraws fits the first proposal to the user's draws. The target's
// values there are the density that they came from, which the fit makes use of.
func (a *adapter) startFromDraws(ctx context.Context) error {
	const maxDraws, blocks = 4000, 20
	total := len(a.Draws) / a.dim
	n := min(total, max(maxDraws, 40*a.dim), a.Budget/4)
	var points []float64
	for i := range n {
		points = append(points, a.Draws[i*total/n*a.dim:][:a.dim]...)
	}
	values, err := a.evaluate(ctx, points)
	if err != nil {
		return err
	}
	train, test := warp.Data{Dim: a.dim}, warp.Data{Dim: a.dim}
	for i, value := range values {
		if math.IsInf(value, -1) {
			return sdk.Invalid("draws", "the target's density is zero at draw %d; give draws from this target, with its parameters in the same order and units", i*total/n+1)
		}
		// Whole blocks are held out, since neighbours in a chain are alike.
		data := &train
		if i*blocks/n%5 == 4 {
			data = &test
		}
		data.Points = append(data.Points, points[i*a.dim:][:a.dim]...)
		data.Weights, data.LogDensity = append(data.Weights, 1), append(data.LogDensity, value)
	}
	floats.Scale(1/floats.Sum(train.Weights), train.Weights)
	floats.Scale(1/floats.Sum(test.Weights), test.Weights)
	first, err := momentFit(mat.NewDense(n, a.dim, points))
	if err != nil {
		return err
	}
	a.learner = proposal.NewLearner(first, a.Seed, a.Workers)
	return a.learner.Fit(ctx, train, test)
}

// momentFit returns the Gaussian with the draws' mean and covariance.
func momentFit(draws *mat.Dense) (proposal.Gaussians, error) {
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, draws, nil)
	mean := make([]float64, covariance.SymmetricDim())
	for k := range mean {
		column := mat.Col(nil, k, draws)
		if mean[k] = stat.Mean(column, nil); floats.Min(column) == floats.Max(column) {
			return nil, sdk.Invalid("draws", "coordinate %d has the same value in every draw; give only parameters that vary", k+1)
		}
	}
	m, err := sdk.NewMixtureFromShapes(nil, [][]float64{mean}, []mat.Symmetric{&covariance})
	if err != nil {
		return nil, sdk.Invalid("draws", "some of their coordinates follow from the others; give only the free parameters")
	}
	return proposal.FromMixture(m), nil
}
