// Package sums adds up weighted values so that the result has the same bits however
// the points were cut up, and encodes the parts for storage.
package sums

import (
	"math"
	"slices"
)

// A compensated number carries its own rounding error, for about 32 digits.
type compensated struct{ hi, lo float64 }

func exactProduct(a, b float64) compensated {
	p := float64(a * b) // The conversion forbids fusing, which some CPUs would do.
	return compensated{p, math.FMA(a, b, -p)}
}

func (a compensated) plus(b compensated) compensated {
	sum := a.hi + b.hi
	part := sum - a.hi
	return compensated{sum, (a.hi - (sum - part)) + (b.hi - part) + (a.lo + b.lo)}
}

func (a compensated) times(factor float64) compensated {
	p := exactProduct(a.hi, factor)
	return compensated{p.hi, p.lo + float64(a.lo*factor)}
}

func (a compensated) value() float64 { return a.hi + a.lo }

// The columns of [Sums]. With w the rule's weight and r the target's density
// over the mixture's (1 without a target), a point's mass is w r.
const (
	colWeight     = iota // w
	colSquareMass        // (w r)^2
	colMass              // w r
	colOutputs           // for each output f: w r f, |w r f| and w r f^2

	colsPerOutput = 3
)

// Sums holds weighted sums over some points. Each r in them has been divided by
// exp(scale), so that none overflows or vanishes.
type Sums struct {
	scale float64
	// cols ends before the outputs if every r was zero, since the integrand is
	// not evaluated there.
	cols []compensated
}

// ScaleStep keeps the number of distinct scales small, so most sums add as they are.
const ScaleStep = 64

// SetPoint makes s the sums of one point, reusing its storage.
func (s *Sums) SetPoint(weight, logRatio float64, values []float64) {
	mass := weight
	switch s.scale = math.Ceil(logRatio/ScaleStep) * ScaleStep; {
	case math.IsInf(logRatio, -1):
		mass, values = 0, nil
	case logRatio != s.scale:
		mass *= math.Exp(logRatio - s.scale)
	}
	s.cols = append(s.cols[:0], compensated{hi: weight}, compensated{hi: mass * mass}, compensated{hi: mass})
	for _, f := range values {
		term := exactProduct(mass, f)
		s.cols = append(s.cols, term, compensated{hi: math.Abs(term.hi)}, term.times(f))
	}
}

// Add adds other to s. The zero value of either is an empty sum.
func (s *Sums) Add(other Sums) {
	if len(s.cols) == 0 {
		s.scale, s.cols = other.scale, append(s.cols, other.cols...)
		return
	}
	if len(other.cols) == 0 {
		return
	}
	for len(s.cols) < len(other.cols) {
		s.cols = append(s.cols, compensated{})
	}
	if other.scale > s.scale {
		s.scaleMass(math.Exp(s.scale - other.scale))
		s.scale = other.scale
	}
	if other.scale == s.scale {
		for c, term := range other.cols {
			s.cols[c] = s.cols[c].plus(term)
		}
		return
	}
	factor := math.Exp(other.scale - s.scale)
	s.cols[colWeight] = s.cols[colWeight].plus(other.cols[colWeight])
	s.cols[colSquareMass] = s.cols[colSquareMass].plus(other.cols[colSquareMass].times(factor * factor))
	for c := colMass; c < len(other.cols); c++ {
		s.cols[c] = s.cols[c].plus(other.cols[c].times(factor))
	}
}

// scaleMass multiplies every point's mass by factor.
func (s *Sums) scaleMass(factor float64) {
	s.cols[colSquareMass] = s.cols[colSquareMass].times(factor * factor)
	for c := colMass; c < len(s.cols); c++ {
		s.cols[c] = s.cols[c].times(factor)
	}
}

// Normalised returns a copy whose weights sum to total.
func (s Sums) Normalised(total float64) Sums {
	s.cols = slices.Clone(s.cols)
	s.scaleMass(total / s.cols[colWeight].value())
	s.cols[colWeight] = compensated{hi: total}
	for c := colOutputs + 1; total < 0 && c < len(s.cols); c += colsPerOutput {
		s.cols[c] = s.cols[c].times(-1) // Sizes stay positive.
	}
	return s
}

func (s Sums) col(c int) compensated {
	if c >= len(s.cols) {
		return compensated{}
	}
	return s.cols[c]
}

// Weight is the sum of the rule's weights.
func (s Sums) Weight() float64 { return s.col(colWeight).value() }

// Mass is the sum of the points' masses, in a unit of its own.
func (s Sums) Mass() float64 { return s.col(colMass).value() }

// LogEvidence is the logarithm of the weighted mean of r.
func (s Sums) LogEvidence() float64 {
	return s.scale + math.Log(s.Mass()) - math.Log(s.col(colWeight).value())
}

// ESS is Kish's effective sample size.
func (s Sums) ESS() float64 { return s.Mass() * s.Mass() / s.col(colSquareMass).value() }

// Mean is the weighted mean of output k.
func (s Sums) Mean(k int) float64 { return s.col(colOutputs+colsPerOutput*k).value() / s.Mass() }

// Magnitude is the weighted mean of the absolute values that make up Mean(k).
func (s Sums) Magnitude(k int) float64 {
	return s.col(colOutputs+colsPerOutput*k+1).value() / math.Abs(s.Mass())
}

// Deviation is the weighted standard deviation of output k, or 0 if negative
// weights or overflow leave none.
func (s Sums) Deviation(k int) float64 {
	mean, c := s.Mean(k), colOutputs+colsPerOutput*k
	spread := s.col(c + 2).plus(s.col(c).times(-2 * mean)).plus(s.col(colMass).times(mean).times(mean))
	if variance := spread.value() / s.Mass(); variance > 0 && variance <= math.MaxFloat64 {
		return math.Sqrt(variance)
	}
	return 0
}

// Normalizer returns the factor that turns a point's weight into its share of the mass.
func (s Sums) Normalizer(logRatio float64) float64 { return math.Exp(logRatio-s.scale) / s.Mass() }

// Share returns the mass of s, a part of total, as a share of the whole.
func (s Sums) Share(total Sums) float64 { return s.unitIn(total) * s.Mass() }

// Shift returns what s, a part of total, adds to the mean of output k less centre.
func (s Sums) Shift(total Sums, k int, centre float64) float64 {
	return s.unitIn(total) * s.col(colOutputs+colsPerOutput*k).plus(s.col(colMass).times(-centre)).value()
}

func (s Sums) unitIn(total Sums) float64 { return math.Exp(s.scale-total.scale) / total.Mass() }
