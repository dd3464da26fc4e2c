package adapt

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature/internal/proposal"
)

// Visits are the states of short Markov chains on the target that started from
// an importance sample. Weights cannot show mass that the proposal never reaches,
// but chains drift into it.
type Visits struct {
	Points, LogTarget []float64
	// Masses sum to about 1. LogRatios are the target's log-density less the proposal's.
	Masses, LogRatios []float64
}

// Beyond returns the mass of the states whose log-ratio exceeds a limit.
func (v Visits) Beyond(logRatio float64) (mass float64) {
	for i, r := range v.LogRatios {
		if r > logRatio {
			mass += v.Masses[i]
		}
	}
	return mass
}

// In checkSteps a chain can cross a few standard deviations. Every splitPeriod steps
// the chains are resampled, which drives them on along any ridge that leads away.
const checkSteps, splitPeriod = 12, 3

func (a *adapter) checkChains() int { return min(max(a.size/8, 128), a.Budget/16/checkSteps) }

func (a *adapter) checkCost() int { return a.checkChains() * checkSteps }

// reachedFurther reports whether the chains found ratios that a round would miss.
func (a *adapter) reachedFurther() bool {
	const slightMass, reach = 1e-6, 4 * heavyRatio
	_, logEvidence := a.Pool.Weights(a.Pool.Values)
	return a.Visits.Beyond(logEvidence+math.Log(reach)) > slightMass
}

// A chain makes t-preconditioned Crank-Nicolson moves (Grumitt, Karamanis and
// Seljak, 2024) about one latent component. They are long in any dimension where
// the component fits, and like a random walk far from it.
type chain struct {
	about proposal.Gaussian
	mass  float64
	state
}

type state struct {
	white, point []float64
	// logTarget is at the point, and logJacobian that of the map to it.
	logTarget, logJacobian float64
}

// chainDF is the degrees of freedom of the distribution that the moves preserve.
const chainDF = 4

// logWeight is the latent target's log-density less that distribution's.
func (s state) logWeight() float64 {
	return s.logTarget + s.logJacobian + float64(chainDF+len(s.white))/2*math.Log1p(floats.Dot(s.white, s.white)/chainDF)
}

// check runs the chains, and sets the visits.
func (a *adapter) check(ctx context.Context) error {
	a.Visits = Visits{}
	_, logEvidence := a.Pool.Weights(a.Pool.Values)
	chains := a.startChains(min(a.checkChains(), (a.MaxBudget-a.spent)/checkSteps))
	for step := 0; step < checkSteps && len(chains) > 0; step++ {
		if step > 0 && step%splitPeriod == 0 {
			chains = a.split(chains, logEvidence)
		}
		if err := a.move(ctx, chains); err != nil {
			return err
		}
		for _, c := range chains {
			a.Visits.Points = append(a.Visits.Points, c.point...)
			a.Visits.LogTarget = append(a.Visits.LogTarget, c.logTarget)
			a.Visits.Masses = append(a.Visits.Masses, c.mass/checkSteps)
		}
	}
	a.Visits.LogRatios = a.Defended.LogDensity(a.Visits.Points)
	floats.SubTo(a.Visits.LogRatios, a.Visits.LogTarget, a.Visits.LogRatios)
	return nil
}

// pick resamples count of some weighted points, and returns each one's new mass. It
// favours those where the fit is thin, from which any gap is nearest.
func (a *adapter) pick(points, logTarget, masses []float64, logEvidence float64, count int) (picks []int, pickedMasses []float64) {
	const mostFavoured = 300 // times as likely as a usual point
	chances := a.Fitted.LogDensity(points)
	for i, log := range chances {
		if chances[i] = 0; masses[i] > 0 {
			chances[i] = masses[i] * (1 + min(math.Exp(2*(logTarget[i]-logEvidence-log)), mostFavoured))
		}
	}
	floats.Scale(float64(count)/floats.Sum(chances), chances)
	picks = proposal.Resample(chances, count, a.rng.Float64())
	for _, i := range picks {
		pickedMasses = append(pickedMasses, masses[i]/chances[i])
	}
	return picks, pickedMasses
}

func (a *adapter) split(chains []chain, logEvidence float64) (next []chain) {
	var points, logTarget, masses []float64
	for _, c := range chains {
		points, logTarget, masses = append(points, c.point...), append(logTarget, c.logTarget), append(masses, c.mass)
	}
	picks, masses := a.pick(points, logTarget, masses, logEvidence, len(chains))
	for j, i := range picks {
		next = append(next, chain{chains[i].about, masses[j], chains[i].state})
	}
	return next
}

func (a *adapter) startChains(count int) (chains []chain) {
	if count < 1 || math.IsInf(floats.Max(a.Pool.Values), -1) {
		return nil
	}
	weights, logEvidence := a.Pool.Weights(a.Pool.Values)
	picks, masses := a.pick(a.Pool.Points, a.Pool.Values, weights, logEvidence, count)
	for j, i := range picks {
		point := a.Pool.Points[i*a.dim:][:a.dim]
		latent, logJacobians := a.Fitted.Latent(point)
		about := a.Fitted.Mixture.Nearest(latent)
		about.Whiten(latent, latent)
		chains = append(chains, chain{about, masses[j], state{latent, point, a.Pool.Values[i], -logJacobians[0]}})
	}
	return chains
}

// move takes one Metropolis step of every chain, with step sizes from 0.1 to 1.
func (a *adapter) move(ctx context.Context, chains []chain) error {
	var whites, points []float64
	for _, c := range chains {
		size := math.Pow(10, -a.rng.Float64())
		precision := distuv.Gamma{Alpha: float64(chainDF+a.dim) / 2, Beta: (chainDF + floats.Dot(c.white, c.white)) / 2, Src: a.rng}.Rand()
		z := a.normals()
		floats.Scale(size/math.Sqrt(precision), z)
		floats.AddScaled(z, math.Sqrt(1-size*size), c.white)
		whites = append(whites, z...)
		c.about.Place(z)
		points = append(points, z...)
	}
	logJacobians := make([]float64, len(chains))
	a.Fitted.Warp.Apply(points, logJacobians)
	values, err := a.evaluate(ctx, slices.Clone(points))
	if err != nil {
		return err
	}
	for i := range chains {
		next := state{whites[i*a.dim:][:a.dim], points[i*a.dim:][:a.dim], values[i], logJacobians[i]}
		if next.logWeight()-chains[i].logWeight() > -a.rng.ExpFloat64() {
			chains[i].state = next
		}
	}
	return nil
}
