package choose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// probes stand in for the user's integrand in a race. Most are functions of one
// projection of the point, which has about zero mean and unit variance. They
// come in families, with one member for each of several random directions.
type probes struct {
	mean       []float64
	directions []float64 // one after another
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
		p.directions = append(p.directions, direction...)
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
	const block = 256 // points, whose work stays in the first cache
	dim, most := len(p.mean), min(block, len(weights))
	offsets, ridges := make([]float64, most*dim), make([]float64, most*probeDirections)
	for start := 0; start < len(weights); start += block {
		w := weights[start:min(start+block, len(weights))]
		points := nodes[start*dim:][:len(w)*dim]
		for i := range w {
			for k, mean := range p.mean {
				offsets[i*dim+k] = points[i*dim+k] - mean
			}
		}
		dense.Gemm(blas.NoTrans, blas.Trans, 1, blas64.General{Rows: probeDirections, Cols: dim, Stride: dim, Data: p.directions},
			blas64.General{Rows: len(w), Cols: dim, Stride: dim, Data: offsets}, 0,
			blas64.General{Rows: probeDirections, Cols: len(w), Stride: len(w), Data: ridges})
		for i := range probeDirections {
			for f, sum := range ridgeSums(ridges[i*len(w):][:len(w)], w) {
				sums[f*probeDirections+i] += sum
			}
		}
		for i, b := range p.bumps {
			sums[ridgeProbes+i] += b.sum(ridges[:len(w)], points, w)
		}
	}
}

// ridgeSums returns the weighted sum of each ridge probe, at the projections ts.
func ridgeSums(ts, weights []float64) [5]float64 {
	var linear, square, wave, kink, band float64
	for n, t := range ts {
		w, distance := weights[n], math.Abs(t-probeKink)
		linear += w * t
		square += w * t * t
		wave += w * cosine(probePhase+t)
		kink += w * distance
		band += w * (0.5 - math.Copysign(0.5, distance-probeBand)) // A branch could not be predicted.
	}
	return [5]float64{linear, square, wave, kink, band}
}

// cosine is math.Cos to about 1e-15 for moderate x, without its branches, which
// took half of a race's time. It squares the Taylor series of half the angle.
func cosine(x float64) float64 {
	h := (x - 2*math.Pi*math.RoundToEven(x*(0.5/math.Pi))) / 2
	s := h * h
	s2 := s * s
	even := 1 + s2*(1.0/24+s2*(1.0/40320+s2*(1.0/479001600+s2*(1.0/20922789888000+s2*(1.0/2432902008176640000)))))
	odd := 0.5 + s2*(1.0/720+s2*(1.0/3628800+s2*(1.0/87178291200+s2*(1.0/6402373705728000))))
	half := even - s*odd
	return 2*half*half - 1
}

// sum returns the bump's weighted sum at the points. It needs a number of scratch for each.
func (b bump) sum(scratch, points, weights []float64) float64 {
	for i := range scratch {
		var square float64
		for k, x := range points[i*len(b.centre):][:len(b.centre)] {
			z := (x - b.centre[k]) / b.widths[k]
			square += z * z
		}
		scratch[i] = -square / 2
	}
	dense.Exp(scratch, scratch)
	return coords.Dot(scratch, weights)
}
