package mode

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A ray brackets the distance from a peak, along an axis, at which the
// log-density has fallen by 2. For a Gaussian that is 2 standard deviations.
type ray struct {
	from      *Gaussian
	direction []float64
	low, high float64
	tried     []float64
	// usual means that the fall at 2 was near enough to 2 to trust the curvature.
	usual bool
}

func (r *ray) endless() bool { return !(r.low*floats.Norm(r.direction, 2) < horizon) }

func (r *ray) settled() bool { return r.usual || r.high < 1.5*r.low || r.high < 1e-6 || r.endless() }

func (r *ray) points() (points []float64) {
	switch {
	case r.tried == nil:
		r.tried = []float64{2}
	case math.IsInf(r.high, 1):
		r.tried = []float64{2 * r.low, 8 * r.low, 8 * r.low * r.low}
	case r.low == 0:
		r.tried = []float64{r.high * r.high / 256, r.high / 8, r.high / 2}
	default:
		ratio := math.Pow(r.high/r.low, 0.25)
		r.tried = []float64{r.low * ratio, r.low * ratio * ratio, r.high / ratio}
	}
	for _, distance := range r.tried {
		points = appendMoved(points, r.from.Mean, distance, r.direction)
	}
	return points
}

func (r *ray) narrow(values []float64) {
	for i, value := range values {
		fall := r.from.LogDensity - value
		if r.usual = len(values) == 1 && fall > 0.7 && fall < 6; fall > 2 {
			r.high = r.tried[i]
			return
		}
		r.low = r.tried[i]
	}
}

func (r *ray) distance() float64 {
	switch {
	case r.usual || r.tried == nil:
		return 2
	case math.IsInf(r.high, 1):
		return r.low
	}
	return max(math.Sqrt(r.low*r.high), r.high/16)
}

// profile returns the modes of some weight, with their axes corrected where the
// curvature at the peak misleads: at a kink, at an edge, or on a flat top.
func (s *search) profile(ctx context.Context) ([]Gaussian, error) {
	if err := s.dropShoulders(ctx); err != nil {
		return nil, err
	}
	var modes []Gaussian
	heaviest := s.heaviest()
	for i, m := range s.modes {
		if i == 0 || m.LogMass() > heaviest-negligibleMass {
			modes = append(modes, m.clone())
		}
	}
	if !(floats.Norm(modes[0].Mean, 2) < horizon) {
		return nil, &ImproperError{largest(modes[0].Mean)}
	}
	var rays []*ray
	for m := range modes {
		for i := range s.dim {
			for _, sign := range []float64{1, -1} {
				direction := floats.ScaleTo(make([]float64, s.dim), sign, modes[m].axis(i))
				rays = append(rays, &ray{from: &modes[m], direction: direction, high: math.Inf(1)})
			}
		}
	}
	for open := slices.Clone(rays); len(open) > 0; open = slices.DeleteFunc(open, (*ray).settled) {
		open = open[:max(0, min(len(open), (s.Budget-s.spent)/3))]
		if err := batch(ctx, s, open, (*ray).points, (*ray).narrow); err != nil {
			return nil, err
		}
	}
	var proper []Gaussian
	for m, g := range modes {
		err := g.adjust(rays[2*s.dim*m:][:2*s.dim])
		switch {
		case err == nil:
			proper = append(proper, g)
		case g.LogDensity > modes[0].LogDensity-negligibleMass/2:
			// A plateau that lies lower is a floor, which stands for zero.
			return nil, err
		}
	}
	return proper, nil
}

// dropShoulders forgets the climbs that stalled with no valley between them and
// one of the highest modes.
func (s *search) dropShoulders(ctx context.Context) error {
	const highest = 4
	fractions := []float64{0.1, 0.37, 0.7}
	var pairs [][2]*climber
	for i, m := range s.modes {
		for _, higher := range s.modes[:min(i, highest)] {
			if !m.peaked() && (len(pairs)+1)*len(fractions) < (s.Budget-s.spent)/2 {
				pairs = append(pairs, [2]*climber{m, higher})
			}
		}
	}
	return batch(ctx, s, pairs, func(pair [2]*climber) (points []float64) {
		for _, fraction := range fractions {
			points = appendMoved(points, pair[0].Mean, fraction, floats.SubTo(make([]float64, s.dim), pair[1].Mean, pair[0].Mean))
		}
		return points
	}, func(pair [2]*climber, values []float64) {
		if floats.Min(values) > pair[0].LogDensity-0.1 {
			s.modes = slices.DeleteFunc(s.modes, func(m *climber) bool { return m == pair[0] })
		}
	})
}

// adjust fits each axis between its two rays, or finds that one has no end.
func (g Gaussian) adjust(rays []*ray) error {
	// Rounding ends a ray along a flat ridge that lies aslant, so a ridge counts as
	// endless when it is this many times longer than the peak is far from 0, and
	// than it is wide.
	const ridgeRatio = 1e6
	longest, reach := rays[0], 0.0
	for i := range g.Mean {
		up, down := rays[2*i].distance(), rays[2*i+1].distance()
		floats.AddScaled(g.Mean, (up-down)/2/math.Sqrt(float64(min(len(g.Mean), 4))), g.axis(i))
		floats.Scale((up+down)/4, g.axis(i))
	}
	for _, r := range rays {
		if length := r.distance() * floats.Norm(r.direction, 2); !(length <= reach) {
			longest, reach = r, length
		}
	}
	if longest.endless() || reach > ridgeRatio*max(1, floats.Norm(g.Peak, 2)) && g.Elongation() > ridgeRatio {
		return &ImproperError{largest(longest.direction)}
	}
	return nil
}

// Elongation returns the ratio of the longest principal axis to the shortest,
// with each coordinate in units of its own standard deviation.
func (g Gaussian) Elongation() float64 {
	scaled := mat.DenseCopyOf(g.Axes.T())
	for k := range g.Mean {
		row := scaled.RawRowView(k)
		floats.Scale(1/floats.Norm(row, 2), row)
	}
	if sum := mat.Sum(scaled); math.IsNaN(sum) {
		return math.Inf(1)
	}
	return mat.Cond(scaled, 2)
}

func largest(v []float64) (index int) {
	for k, x := range v {
		if math.Abs(x) > math.Abs(v[index]) {
			index = k
		}
	}
	return index
}
