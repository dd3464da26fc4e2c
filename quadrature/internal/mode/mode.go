// Package mode finds where a log-density is high, from its values alone: by a
// quasi-Newton method from many starts, which all advance in the same batches.
package mode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A Func returns the log-density at each point, finite or minus infinity.
type Func func(ctx context.Context, points []float64) ([]float64, error)

// Settings say where to look, and for how long.
type Settings struct {
	// Low and High are the corners of the box of the first starts.
	Low, High []float64
	// Roam says for each coordinate whether later starts may lie far outside it.
	Roam []bool
	// Starts are points to try besides.
	Starts []float64
	// Budget limits the evaluations. Up to Reserve more are spent while no point of
	// positive density is known, or while new modes keep turning up or await a scan.
	Budget, Reserve int
	Seed            uint64
}

// A Gaussian approximates the target near a point.
type Gaussian struct {
	Mean []float64
	// The rows of Axes are conjugate directions, each a standard deviation long.
	Axes *mat.Dense
	// Peak is the point, which an edge or skewness puts off the mean, and
	// LogDensity the target's there.
	Peak       []float64
	LogDensity float64
}

// A Result is what a search found.
type Result struct {
	// Modes are the ends of the climbs, highest first. There is at least one.
	Modes []Gaussian
	// Path holds some approximations from along the way. They are the better guide
	// where the mode is far from the mass, as in a funnel (Zhang, Carpenter, Gelman
	// and Vehtari, "Pathfinder", 2022).
	Path []Gaussian
	// Unfinished means that the last starts were still finding new modes of weight.
	Unfinished bool
}

// ErrNoSupport says that the density was zero at every point tried.
var ErrNoSupport = errors.New("the target has no finite value at any point tried")

// An ImproperError says that the density does not fall off in some direction.
type ImproperError struct {
	// Coordinate is the one, from 0, that changes most along that direction.
	Coordinate int
}

func (e *ImproperError) Error() string {
	return fmt.Sprintf("the target does not fall off along coordinate %d", e.Coordinate+1)
}

const (
	// horizon is the distance from which a target is taken to go on for ever.
	horizon = 1e15
	// A wave is some starts that climb together. Waves go on while they find modes.
	maxWaves, maxStarts = 5, 32
	// usualIterations is how many a climb is expected to take, until some have ended.
	usualIterations = 20
	maxIterations   = 150
	// maxModes are kept, and none whose Laplace approximation is lighter than the
	// heaviest by a factor of exp(negligibleMass).
	maxModes, negligibleMass = 64, 40
	maxPath                  = 48
)

type search struct {
	Settings
	f     Func
	dim   int
	rng   *rand.Rand
	spent int
	modes []*climber
	path  []Gaussian
	// scanned holds the modes through which lines have been searched.
	scanned map[*climber]bool
}

// Search looks for the modes of f.
func Search(ctx context.Context, f Func, settings Settings) (Result, error) {
	const stream = 0x6d6f6465 // "mode"
	s := &search{Settings: settings, f: f, dim: len(settings.Low), rng: rand.New(rand.NewPCG(settings.Seed, stream)), scanned: map[*climber]bool{}}
	climbers, err := s.firstStarts(ctx, s.affordable(2*climbCost(s.dim)))
	unfinished := false
	for wave := 0; err == nil && wave < maxWaves && len(climbers) > 0; wave++ {
		before, known := s.spent, slices.Clone(s.modes)
		if err = s.climb(ctx, climbers); err != nil {
			break
		}
		measuredCost := (s.spent-before)/len(climbers) + 1
		unfinished = s.newMass(known)
		if wave > 0 && !unfinished {
			break
		}
		// One mode is no sign of more.
		if unfinished = unfinished && len(s.weighty()) > 1; unfinished {
			s.extend(s.Reserve / 2)
		}
		s.extend(min(s.Reserve/2, max(0, s.owedToScans()-max(0, s.left()))))
		if s.left() < 4*gradientCost(s.dim)+scanCost(s.dim) {
			break
		}
		climbers, err = s.laterStarts(ctx, s.affordable(3*measuredCost/2))
	}
	if err != nil {
		return Result{}, err
	}
	modes, err := s.profile(ctx)
	return Result{modes, s.path, unfinished}, err
}

func climbCost(dim int) int {
	return usualIterations * (gradientCost(dim) + hessianCost(dim)/hessianPeriod(dim))
}

// left keeps something back for the modes' profiles.
func (s *search) left() int { return s.Budget - s.spent - min(s.Budget/10, 40*s.dim) }

// owedToScans returns what it takes to scan the new modes and follow that up. A scan is
// the cheapest way to other modes, so slow climbs must not starve it.
func (s *search) owedToScans() int {
	if !slices.ContainsFunc(s.weighty(), func(m *climber) bool { return !s.scanned[m] }) {
		return 0
	}
	return 2*scanCost(s.dim) + climbCost(s.dim)
}

func (s *search) extend(evaluations int) {
	s.Budget, s.Reserve = s.Budget+evaluations, s.Reserve-evaluations
}

func (s *search) affordable(cost int) int { return max(1, min(maxStarts, 8*s.dim+8, s.left()/cost)) }

func (s *search) evaluate(ctx context.Context, points []float64) ([]float64, error) {
	s.spent += len(points) / s.dim
	return s.f(ctx, points)
}

// batch evaluates the points that ask gives for each item, and hands them out.
func batch[T any](ctx context.Context, s *search, items []T, ask func(T) []float64, tell func(T, []float64)) error {
	var points []float64
	var counts []int
	for _, item := range items {
		own := ask(item)
		points, counts = append(points, own...), append(counts, len(own)/s.dim)
	}
	if len(points) == 0 {
		return nil
	}
	values, err := s.evaluate(ctx, points)
	for i := 0; i < len(items) && err == nil; i++ {
		tell(items[i], values[:counts[i]])
		values = values[counts[i]:]
	}
	return err
}

// climb runs the climbers until each has ended, or has joined another.
func (s *search) climb(ctx context.Context, climbers []*climber) error {
	active := slices.Clone(climbers)
	for iteration := 0; len(active) > 0; iteration++ {
		slices.SortStableFunc(active, higherFirst)
		if active = s.ration(active, iteration); len(active) == 0 {
			break
		}
		if err := batch(ctx, s, active, (*climber).probes, (*climber).differentiate); err != nil {
			return err
		}
		active = s.retire(active)
		if err := batch(ctx, s, active, (*climber).axisTrials, (*climber).combineAxes); err != nil {
			return err
		}
		if err := batch(ctx, s, active, (*climber).trials, (*climber).advance); err != nil {
			return err
		}
		active = s.retire(active)
	}
	slices.SortStableFunc(climbers, higherFirst)
	for _, c := range climbers {
		if len(s.path) < maxPath {
			s.path = append(s.path, c.path...)
		}
	}
	return nil
}

func higherFirst(a, b *climber) int { return cmp.Compare(b.LogDensity, a.LogDensity) }

// ration returns the highest climbers that the budget can take some way further.
func (s *search) ration(active []*climber, iteration int) []*climber {
	const stepsAhead = 5
	left := s.left()
	if iteration >= usualIterations {
		left -= s.owedToScans()
	}
	for i, c := range active {
		cost := gradientCost(s.dim)
		if c.full = c.wantsHessian() && left >= cost+hessianCost(s.dim); c.full {
			cost += hessianCost(s.dim)
		}
		if c.separately {
			cost += len(axisLengths) * s.dim
		}
		if left < cost || iteration == maxIterations {
			s.stop(active[i:], i == 0)
			return active[:i]
		}
		left -= cost + stepsAhead*gradientCost(s.dim)
	}
	return active
}

// stop records the climbers that must end early, if they have come high enough to
// matter. Unless they are the last, others may yet show what that takes.
func (s *search) stop(stopped []*climber, last bool) {
	const nearTop = 8
	for _, c := range stopped {
		if len(s.modes) == 0 && last || len(s.modes) > 0 && c.LogDensity > s.modes[0].LogDensity-nearTop {
			s.record(c)
		}
	}
}

// retire records the climbers that have ended, and returns those that are
// neither done nor at a known mode.
func (s *search) retire(active []*climber) []*climber {
	return slices.DeleteFunc(active, func(c *climber) bool {
		if c.done || c.near && c.gradient != nil && c.level() {
			c.done = true
			s.record(c)
			return true
		}
		return slices.ContainsFunc(s.modes, func(m *climber) bool { return m.LogDensity >= c.LogDensity && m.covers(c.Gaussian) })
	})
}

func (s *search) record(c *climber) {
	for _, m := range s.modes {
		if m.covers(c.Gaussian) || c.covers(m.Gaussian) {
			if c.LogDensity > m.LogDensity+flatGradient {
				m.Gaussian = c.Gaussian
			}
			return
		}
	}
	s.modes = append(s.modes, c)
	slices.SortStableFunc(s.modes, higherFirst)
	s.modes = s.modes[:min(len(s.modes), maxModes)]
}

// weighty returns the modes with more than a thousandth of the heaviest's mass,
// without the climbs that stalled at an edge, at a kink or in a funnel.
func (s *search) weighty() []*climber {
	const slightMass = 7
	heaviest := s.heaviest()
	return slices.DeleteFunc(slices.Clone(s.modes), func(m *climber) bool {
		return !m.peaked() || m.LogMass() < heaviest-slightMass
	})
}

// newMass reports whether one of those is not among the known.
func (s *search) newMass(known []*climber) bool {
	return slices.ContainsFunc(s.weighty(), func(m *climber) bool { return !slices.Contains(known, m) })
}

func (s *search) heaviest() float64 {
	most := math.Inf(-1)
	for _, m := range s.modes {
		most = max(most, m.LogMass())
	}
	return most
}

// LogMass is the Laplace approximation to the logarithm of the mass near the peak.
func (g Gaussian) LogMass() float64 {
	logVolume, _ := mat.LogDet(g.Axes)
	return g.LogDensity + logVolume + float64(len(g.Mean))*math.Log(2*math.Pi)/2
}

// covers reports whether other lies within a standard deviation, at about the same height.
func (g Gaussian) covers(other Gaussian) bool {
	if math.Abs(g.LogDensity-other.LogDensity) > 1 {
		return false
	}
	var z mat.VecDense
	// An ill-conditioned solve only misjudges whether to climb on.
	_ = z.SolveVec(g.Axes.T(), mat.NewVecDense(len(g.Mean), floats.SubTo(make([]float64, len(g.Mean)), other.Mean, g.Mean)))
	return z.Norm(2) < 1
}

func (g Gaussian) axis(i int) []float64 { return g.Axes.RawRowView(i) }

// combine returns the sum of the axes, each times its coefficient.
func (g Gaussian) combine(coefficients []float64) []float64 {
	sum := make([]float64, len(g.Mean))
	for i, c := range coefficients {
		floats.AddScaled(sum, c, g.axis(i))
	}
	return sum
}

func (g Gaussian) clone() Gaussian {
	return Gaussian{slices.Clone(g.Mean), mat.DenseCopyOf(g.Axes), slices.Clone(g.Mean), g.LogDensity}
}
