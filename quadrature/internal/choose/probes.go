package choose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// probes stand in for the user's integrand in a race. Most are functions of one
// projection of the point, which has about zero mean and unit variance. They
// come in families, with one member for each of several random directions.
type probes struct {
	mean       []float64
	directions [][]float64
	families   []family
	// indicators win no race, but can lose one.
	indicators family

	// For importance sampling, bumps mimic targets narrower than the proposal.
	bumps []bump
}

// A family is a run of probes that are judged by their mean squared error.
type family struct {
	first, count int
	// exact is nil if the expectations are unknown. The scatter between
	// replicates then stands in for the error.
	exact []float64
	// smooth families are those on which a rule can beat the solver's tolerance.
	smooth bool
	// relative means that errors count in proportion to the estimate.
	relative bool
}

// A bump is exp(-|(x - centre) / widths|^2 / 2).
type bump struct{ centre, widths []float64 }

const (
	probeDirections = 8
	ridgeProbes     = 5 * probeDirections // t, t^2, cos(phase + t), |t - kink| and whether that is below band
	probePhase      = 0.3
	probeKink       = 0.4
	probeBand       = 0.4

	// raceSeed keeps the race apart from any seed that a user is likely to give.
	raceSeed = 0x7471_6d63_7261_6365
)

func newProbes(m *sdk.Mixture, ref sdk.DistributionTraits, importance bool) *probes {
	rng := sdk.Request{Seed: raceSeed}.Rand(1 << 63)
	normals := func(sd float64) []float64 {
		values := make([]float64, m.Dim())
		for k := range values {
			values[k] = sd * rng.NormFloat64()
		}
		return values
	}
	mean, within, overall := coords.Spreads(m)
	p := &probes{mean: mean}
	exact := make([]float64, ridgeProbes)
	for i := range probeDirections {
		direction := normals(1 / math.Sqrt(float64(m.Dim())))
		floats.Div(direction, overall)
		p.directions = append(p.directions, direction)
		for f, value := range ridgeExpectations(m, ref, direction, p.mean) {
			exact[f*probeDirections+i] = value
		}
	}
	ridge := func(f int, known, smooth bool) family {
		ridge := family{first: f * probeDirections, count: probeDirections, smooth: smooth}
		if known {
			ridge.exact = exact[ridge.first:][:ridge.count]
		}
		return ridge
	}
	p.families = []family{ridge(0, true, true), ridge(2, ref.Gaussian(), true), ridge(3, ref.Gaussian(), false)}
	if ref.Covariance != nil && (ref.TailIndex == 0 || ref.TailIndex > 4) { // else its errors have no variance
		p.families = append(p.families, ridge(1, true, true))
	}
	p.indicators = ridge(4, ref.Gaussian(), false)

	if importance {
		// The bumps cover ever smaller shares, in turn of the mixture and of a component.
		pick := rule.Picker(m)
		for i := range probeDirections {
			j := pick(rng.Float64())
			b := bump{make([]float64, m.Dim()), slices.Clone([][]float64{overall, within}[i%2])}
			coords.Affine(b.centre, m.Mean(j), m.Scale(j), normals(0.5))
			floats.Scale(1/math.Sqrt(math.Exp2(2*float64(i+2)/float64(m.Dim()))-1), b.widths)
			p.bumps = append(p.bumps, b)
			p.families = append(p.families, family{first: ridgeProbes + i, count: 1, smooth: true, relative: true})
		}
	}
	return p
}

// ridgeExpectations returns the expectation of each ridge probe for the
// projection t = direction . (x - mean). The second needs a covariance, and the
// last three hold only for a Gaussian reference.
func ridgeExpectations(m *sdk.Mixture, ref sdk.DistributionTraits, direction, mean []float64) (sums [5]float64) {
	dim := m.Dim()
	offset, pulled := make([]float64, dim), mat.NewVecDense(dim, nil)
	var drift, variance float64
	for j := range m.Len() {
		if j == 0 || !m.Shared() {
			if diagonal, ok := m.Scale(j).(*mat.DiagDense); ok {
				floats.MulTo(pulled.RawVector().Data, diagonal.RawBand().Data, direction)
			} else {
				pulled.MulVec(m.Scale(j).T(), mat.NewVecDense(dim, direction))
			}
			drift = coords.Dot(pulled.RawVector().Data, ref.Mean)
			switch {
			case ref.Covariance == nil:
			case ref.Spherical:
				variance = ref.Covariance[0] * mat.Dot(pulled, pulled)
			default:
				variance = mat.Inner(pulled, mat.NewDense(dim, dim, ref.Covariance), pulled)
			}
		}
		t := coords.Dot(direction, floats.SubTo(offset, m.Mean(j), mean)) + drift
		gap := t - probeKink
		kink := math.Sqrt(2*variance/math.Pi)*math.Exp(-gap*gap/(2*variance)) + gap*math.Erf(gap/math.Sqrt(2*variance))
		band := sdk.NormalCDF((probeBand-gap)/math.Sqrt(variance)) - sdk.NormalCDF((-probeBand-gap)/math.Sqrt(variance))
		for f, value := range [5]float64{t, t*t + variance, math.Cos(probePhase+t) * math.Exp(-variance/2), kink, band} {
			sums[f] += m.Weight(j) * value
		}
	}
	return sums
}

func (p *probes) len() int { return ridgeProbes + len(p.bumps) }

// add adds the weighted value of each probe at each node to sums.
func (p *probes) add(sums, nodes, weights []float64) {
	dim := len(p.mean)
	offset := make([]float64, dim)
	for n, w := range weights {
		x := nodes[n*dim : (n+1)*dim]
		floats.SubTo(offset, x, p.mean)
		for i, direction := range p.directions {
			t := coords.Dot(offset, direction)
			sums[i] += w * t
			sums[probeDirections+i] += w * t * t
			sums[2*probeDirections+i] += w * math.Cos(probePhase+t)
			sums[3*probeDirections+i] += w * math.Abs(t-probeKink)
			if math.Abs(t-probeKink) < probeBand {
				sums[4*probeDirections+i] += w
			}
		}
		for i, b := range p.bumps {
			floats.SubTo(offset, x, b.centre)
			floats.Div(offset, b.widths)
			sums[ridgeProbes+i] += w * math.Exp(-coords.Dot(offset, offset)/2)
		}
	}
}

// leastError is where rounding takes over from the rule.
const leastError = 1e-14

// logErrors returns the logarithms of two root-mean-square errors of the
// replicates' estimates: the geometric mean over all families, and the least of
// a smooth one. Estimates that are not finite give NaN or +Inf.
func (p *probes) logErrors(replicates [][]float64) (typical, least float64) {
	judged := 0
	for _, f := range p.families {
		if f.exact == nil && len(replicates) < 2 {
			continue
		}
		logError := math.Log(max(f.rmsError(replicates), leastError))
		typical += logError
		judged++
		if f.smooth {
			least = min(least, logError)
		}
	}
	return typical / float64(judged), least
}

// indicatorGain returns Monte Carlo's error on the indicators, with n points, over that of
// the replicates. It is NaN if they cannot tell.
func (p *probes) indicatorGain(replicates [][]float64, n uint64) float64 {
	variance := 0.0
	for _, mass := range replicates[0][p.indicators.first:][:p.indicators.count] {
		variance += mass * (1 - mass) / float64(p.indicators.count)
	}
	return math.Sqrt(variance/float64(n)) / p.indicators.rmsError(replicates)
}

func (f family) rmsError(replicates [][]float64) float64 {
	var squares, target float64
	for i := range f.count {
		freedom := float64(len(replicates))
		if f.exact != nil {
			target = f.exact[i]
		} else {
			target = 0
			for _, estimates := range replicates {
				target += estimates[f.first+i] / freedom
			}
			freedom--
		}
		for _, estimates := range replicates {
			miss := estimates[f.first+i] - target
			squares += miss * miss / freedom
		}
	}
	rms := math.Sqrt(squares / float64(f.count))
	if !f.relative {
		return rms
	}
	if rms >= math.Abs(target) { // the bump was missed
		return 1
	}
	return rms / math.Abs(target)
}
