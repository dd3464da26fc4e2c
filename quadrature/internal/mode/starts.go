package mode

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Each start is the best of this many random points, which weeds out the
// hopeless and leaves the rest spread out.
const tournament = 3

// firstStarts returns climbers at the given points and in the box, or wherever
// else the density can be found to be positive.
func (s *search) firstStarts(ctx context.Context, count int) ([]*climber, error) {
	points := slices.Clone(s.Starts)
	for range tournament * count {
		points = append(points, s.inBox(1)...)
	}
	values, err := s.evaluate(ctx, points)
	if err != nil {
		return nil, err
	}
	given := len(s.Starts) / s.dim
	climbers := append(s.winners(points, values, values[:given], 1), s.winners(points[len(s.Starts):], values[given:], values[given:], tournament)...)
	for size := 256; len(climbers) == 0; size *= 2 {
		if size = min(size, s.Reserve); size <= 0 {
			return nil, ErrNoSupport
		}
		s.extend(size)
		points = nil
		for range size {
			points = append(points, s.anywhere()...)
		}
		if values, err = s.evaluate(ctx, points); err != nil {
			return nil, err
		}
		climbers = s.winners(points, values, values, max(1, size/count))
	}
	return climbers, nil
}

// winners starts a climber at each group's point of most merit, if it is in the support.
func (s *search) winners(points, values, merits []float64, group int) (climbers []*climber) {
	for start := 0; start < len(merits); start += group {
		best := start + floats.MaxIdx(merits[start:min(start+group, len(merits))])
		if math.IsInf(values[best], -1) {
			continue
		}
		g := Gaussian{Mean: slices.Clone(points[best*s.dim:][:s.dim]), Axes: mat.NewDense(s.dim, s.dim, nil), LogDensity: values[best]}
		for k := range s.dim {
			g.Axes.Set(k, k, (s.High[k]-s.Low[k])/4)
		}
		climbers = append(climbers, &climber{Gaussian: g, box: &s.Settings})
	}
	return climbers
}

// inBox returns a random point of the box, enlarged where it may be.
func (s *search) inBox(enlargement float64) []float64 {
	x := make([]float64, s.dim)
	for k := range x {
		offset := (s.rng.Float64() - 0.5) * (s.High[k] - s.Low[k])
		if s.Roam[k] {
			offset *= enlargement
		}
		x[k] = (s.Low[k]+s.High[k])/2 + offset
	}
	return x
}

// anywhere returns a point of the kinds that supports tend to hold: of any
// magnitude, often positive, and sometimes in order or near the diagonal.
func (s *search) anywhere() []float64 {
	x, kind := s.inBox(1), s.rng.IntN(8)
	if kind < 2 {
		return x
	}
	magnitude := func() float64 { return math.Pow(10, 2*s.rng.NormFloat64()*s.rng.Float64()) }
	size, shared := magnitude(), s.rng.Float64()
	for k := range x {
		switch {
		case !s.Roam[k]:
		case kind == 2:
			x[k] *= size
		case kind == 3:
			x[k] = magnitude()
		case kind == 4:
			x[k] *= magnitude()
		case kind == 5:
			x[k] = size * shared
		default:
			x[k] = size * s.rng.Float64()
		}
	}
	if kind == 7 && !slices.Contains(s.Roam, false) {
		slices.Sort(x)
	}
	return x
}

// laterStarts returns climbers where lines through the modes rise again, and
// count more at random: about the modes, and in ever larger boxes.
func (s *search) laterStarts(ctx context.Context, count int) ([]*climber, error) {
	climbers, err := s.scan(ctx)
	if err != nil {
		return nil, err
	}
	// A narrow mode has a small basin, which only many points will hit.
	const mostPerStart = 96
	count = min(count, s.left()/(2*tournament))
	if count < 1 {
		return climbers, nil
	}
	group := max(tournament, min(mostPerStart, s.left()/4/count))
	var points []float64
	for i := range count {
		size, m := []float64{2, 4, 10, 30}[i/4%4], s.modes[s.rng.IntN(min(len(s.modes), 8))]
		for range group {
			if i%2 == 0 {
				points = append(points, s.inBox(size)...)
				continue
			}
			z := make([]float64, s.dim)
			for k := range z {
				z[k] = s.rng.NormFloat64()
			}
			points = appendMoved(points, m.Mean, size, m.combine(z))
		}
	}
	values, err := s.evaluate(ctx, points)
	if err != nil {
		return nil, err
	}
	// Half of the starts are where the known modes least explain the density. The
	// others are left almost to chance.
	merits := s.surprises(points, values)
	for i := range merits {
		if i/group%4 > 1 {
			if merits[i] = values[i]; i%group >= tournament {
				merits[i] = math.Inf(-1)
			}
		}
	}
	return append(climbers, s.winners(points, values, merits, group)...), nil
}

// surprises returns how far each value lies above the modes' Laplace approximations.
func (s *search) surprises(points, values []float64) []float64 {
	surprises := slices.Repeat([]float64{math.MaxFloat64}, len(values))
	z := mat.NewVecDense(s.dim, nil)
	for _, m := range s.modes {
		var inverse mat.Dense
		_ = inverse.Inverse(m.Axes.T()) // An ill-conditioned one only picks other starts.
		offset := mat.NewVecDense(s.dim, nil)
		for i, value := range values {
			floats.SubTo(offset.RawVector().Data, points[i*s.dim:][:s.dim], m.Mean)
			z.MulVec(&inverse, offset)
			if surprise := value - m.LogDensity + mat.Dot(z, z)/2; !(surprise > surprises[i]) {
				surprises[i] = surprise
			}
		}
	}
	return surprises
}

// scanDistances are in standard deviations.
var scanDistances = []float64{2, 3, 4.5, 6.5, 9, 13, 19, 28, 42, 64}

func scanCost(dim int) int { return 2*dim*len(scanDistances) + 2*dim + 1 }

// scan looks for other modes where symmetries put them: along each coordinate
// through a mode, and at its mirror images. Such starts keep the mode's axes.
func (s *search) scan(ctx context.Context) (climbers []*climber, err error) {
	var from []*climber
	for _, m := range s.modes {
		if !s.scanned[m] && m.done && (len(from)+1)*scanCost(s.dim) <= s.left()*2/3 && len(from) < 8 {
			from, s.scanned[m] = append(from, m), true
		}
	}
	err = batch(ctx, s, from, (*climber).scanPoints, func(m *climber, values []float64) {
		points, line := m.scanPoints(), len(scanDistances)
		for i, value := range values {
			promising := value > m.LogDensity-negligibleMass/2
			if i < 2*s.dim*line {
				promising = i%line > 0 && value > values[i-1]+0.1 && (i%line == line-1 || value >= values[i+1])
			}
			if promising {
				g := m.clone()
				g.Mean, g.LogDensity = points[i*s.dim:][:s.dim], value
				climbers = append(climbers, &climber{Gaussian: g, box: &s.Settings, near: m.peaked() && hessianPeriod(s.dim) > 2})
			}
		}
	})
	slices.SortStableFunc(climbers, higherFirst)
	// Many mirror images are the mode itself, and must not crowd out the others.
	climbers = s.retire(climbers)
	return climbers[:min(len(climbers), maxStarts)], err
}

func (c *climber) scanPoints() (points []float64) {
	dim := len(c.Mean)
	add := func() []float64 {
		points = append(points, c.Mean...)
		return points[len(points)-dim:]
	}
	for k := range dim {
		sd := mat.Norm(c.Axes.ColView(k), 2)
		for _, sign := range []float64{1, -1} {
			for _, distance := range scanDistances {
				add()[k] += sign * distance * sd
			}
		}
	}
	for k := range dim {
		add()[k] *= -1
		x, next := add(), (k+1)%dim
		x[k], x[next] = x[next], x[k]
	}
	floats.Scale(-1, add())
	return points
}
