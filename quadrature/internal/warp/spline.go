package warp

import (
	"math"
	"slices"
	"sort"

	"github.com/tqmc/tqmc/internal/dense"
)

// A Spline is an increasing cubic B-spline in t = asinh((e-Centre)/Width), with
// knots Step apart from Start on. Beyond them it is linear in t, which gives the
// residual e lognormal tails: where nothing is known, heavy tails are safe.
type Spline struct {
	Centre       float64   `json:"centre"`
	Width        float64   `json:"width"`
	Start        float64   `json:"start"`
	Step         float64   `json:"step"`
	Coefficients []float64 `json:"coefficients"`
}

// maxAsinh bounds the residuals that the tails produce, at 1e13 widths.
const maxAsinh = 30

func (s *Spline) valid() bool {
	return s == nil || s.Width > 0 && s.Step > 0 && len(s.Coefficients) > 3 && increasing(s.Coefficients)
}

func increasing(c []float64) bool {
	for j := 1; j < len(c); j++ {
		if !(c[j] > c[j-1]) {
			return false
		}
	}
	return true
}

func (s *Spline) clone() *Spline {
	if s == nil {
		return nil
	}
	copied := *s
	copied.Coefficients = slices.Clone(s.Coefficients)
	return &copied
}

func (s *Spline) intervals() int { return len(s.Coefficients) - 3 }

// split returns the interval nearest to a position, which counts in steps from
// the first knot, the fraction of it that is passed, and how far beyond it lies.
func (s *Spline) split(position float64) (j int, f, beyond float64) {
	switch last := s.intervals() - 1; {
	case !(position > 0):
		return 0, 0, position
	case position >= float64(last+1):
		return last, 1, position - float64(last+1)
	}
	j = int(position)
	return j, position - float64(j), 0
}

// at returns the value and its first two derivatives by the position.
func (s *Spline) at(position float64) (value, slope, bend float64) {
	j, f, beyond := s.split(position)
	c := s.Coefficients[j : j+4]
	c1, c2, c3 := (c[2]-c[0])/2, (c[0]+c[2])/2-c[1], (c[3]-c[0])/6+(c[1]-c[2])/2
	value, slope = (c[0]+4*c[1]+c[2])/6+f*(c1+f*(c2+f*c3)), c1+f*(2*c2+3*f*c3)
	if beyond != 0 {
		return value + beyond*slope, slope, 0
	}
	return value, slope, 2*c2 + 6*f*c3
}

// basis returns the derivatives of at's value and slope by four coefficients,
// from the jth on.
func (s *Spline) basis(position float64) (j int, values, slopes [4]float64) {
	j, f, beyond := s.split(position)
	g := 1 - f
	slopes = [4]float64{-g * g / 2, f * (1.5*f - 2), g * (2 - 1.5*g), f * f / 2}
	values = [4]float64{g * g * g / 6, 2./3 + f*f*(f/2-1), 2./3 + g*g*(g/2-1), f * f * f / 6}
	for b := 0; b < 4 && beyond != 0; b++ {
		values[b] += beyond * slopes[b]
	}
	return j, values, slopes
}

// place writes the position of each residual.
func (s *Spline) place(positions, residuals []float64) {
	for i, e := range residuals {
		y := math.Abs(e-s.Centre) / s.Width
		positions[i] = y + math.Sqrt(1+y*y)
	}
	dense.Log(positions, positions)
	for i, e := range residuals {
		positions[i] = (math.Copysign(positions[i], e-s.Centre) - s.Start) / s.Step
	}
}

// evaluate completes a state that has its residuals.
func (s *Spline) evaluate(state *rowState) {
	if s == nil {
		copy(state.latent, state.residual)
		copy(state.score, state.residual)
		return
	}
	s.place(state.position, state.residual)
	var buffer [chunkLen]float64
	for start := 0; start < len(state.residual); start += chunkLen {
		slopes := buffer[:min(chunkLen, len(state.residual)-start)]
		for b := range slopes {
			i := start + b
			e := state.residual[i] - s.Centre
			rate := 1 / math.Sqrt(s.Width*s.Width+e*e) // of t
			z, slope, bend := s.at(state.position[i])
			state.latent[i], slopes[b] = z, slope*rate/s.Step
			state.score[i] = z*slopes[b] - bend/slope*rate/s.Step + e*rate*rate
		}
		dense.Log(slopes, slopes)
		for b, logSlope := range slopes {
			state.logSlope[start+b] += logSlope
		}
	}
}

// invert replaces latent values by residuals, and adds the log-derivatives.
func (s *Spline) invert(values, logJacobians []float64) {
	if s == nil {
		return
	}
	knots, rates := make([]float64, s.intervals()+1), make([]float64, len(values))
	for j := range knots {
		knots[j], _, _ = s.at(float64(j))
	}
	for i, z := range values {
		position, slope := s.solve(z, knots)
		values[i], rates[i] = s.Start+s.Step*position, s.Step/slope
	}
	clamp(values, maxAsinh)
	dense.Exp(values, values)
	for i, v := range values {
		values[i] = s.Centre + s.Width*(v-1/v)/2
		rates[i] *= s.Width * (v + 1/v) / 2
	}
	dense.Log(rates, rates)
	for i, logRate := range rates {
		logJacobians[i] += logRate
	}
}

// solve returns the position at which the value is z, and the slope there, by
// Newton's method within a bracket.
func (s *Spline) solve(z float64, knots []float64) (position, slope float64) {
	j := sort.SearchFloat64s(knots, z)
	if j == 0 || j == len(knots) {
		end := min(j, len(knots)-1)
		_, slope, _ = s.at(float64(end))
		return float64(end) + (z-knots[end])/slope, slope
	}
	low, high := float64(j-1), float64(j)
	position = low + (z-knots[j-1])/(knots[j]-knots[j-1])
	for range 60 {
		value, slope, bend := s.at(position)
		step := (z - value) / slope
		if math.Abs(step) < 1e-8 {
			return position + step, slope + step*bend
		}
		if step > 0 {
			low = position
		} else {
			high = position
		}
		if position += step; !(position > low && position < high) {
			position = (low + high) / 2
		}
	}
	_, slope, _ = s.at(position)
	return position, slope
}
