package surrogate

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A Law is the distribution of the points. It defines standard coordinates, in
// which each axis has about zero mean and unit spread.
type Law struct {
	mixture       *sdk.Mixture
	centre, units []float64
	tailIndex     float64
	// A component is a mixture of Gaussians whose covariances are these multiples
	// of its shape. They are nil if the reference is neither Gaussian nor Student.
	variances []variance
}

type variance struct{ multiple, weight float64 }

// NewLaw returns the law of a mixture whose reference has the given traits.
func NewLaw(m *sdk.Mixture, ref sdk.DistributionTraits) *Law {
	l := &Law{mixture: m, centre: make([]float64, m.Dim()), units: make([]float64, m.Dim()), tailIndex: ref.TailIndex}
	drift := mat.NewVecDense(m.Dim(), nil)
	for j := range m.Len() {
		addScaled(l.centre, m.Weight(j), m.Mean(j))
		if floats.Norm(ref.Mean, 1) > 0 {
			drift.MulVec(m.Scale(j), mat.NewVecDense(m.Dim(), ref.Mean))
			addScaled(l.centre, m.Weight(j), drift.RawVector().Data)
		}
	}
	for j := range m.Len() {
		share := math.Sqrt(math.Abs(m.Weight(j)))
		for k, a := range m.Mean(j) {
			width := m.Scale(j).At(k, k)
			if scale, ok := m.Scale(j).(*mat.Dense); ok {
				width = floats.Norm(scale.RawRowView(k), 2)
			}
			l.units[k] = math.Hypot(l.units[k], share*math.Hypot(width, a-l.centre[k]))
		}
	}
	switch {
	case ref.Gaussian():
		l.variances = []variance{{1, 1}}
	case ref.Profile != nil:
		l.variances = studentVariances(ref.Profile.DF)
	}
	return l
}

// studentVariances is the trapezoidal rule in t, the logarithm of a chi-squared
// variable over its degrees of freedom. The step gives about 14 digits, and the
// rule reaches far enough for the moments of order below df/2.
func studentVariances(df float64) (rule []variance) {
	const leastLogWeight = -74
	step := min(0.3, 0.6*math.Sqrt(2/df))
	total := 0.0
	for _, side := range []float64{-step, step} {
		for t := side / 2; ; t += side {
			logWeight := df / 2 * (t - math.Expm1(t))
			if logWeight < leastLogWeight {
				break
			}
			rule = append(rule, variance{math.Exp(-t), math.Exp(logWeight)})
			total += math.Exp(logWeight)
		}
	}
	for i := range rule {
		rule[i].weight /= total
	}
	return rule
}

// Dim returns the number of coordinates.
func (l *Law) Dim() int { return len(l.centre) }

// HeavyTailed reports whether some moments do not exist.
func (l *Law) HeavyTailed() bool { return l.tailIndex > 0 }

// Units returns the length, on each of the mixture's axes, of one standard unit.
func (l *Law) Units() []float64 { return l.units }

// Standardise moves points to standard coordinates in place, and returns them as rows.
func (l *Law) Standardise(points []float64) blas64.General {
	rows := Matrix(points, l.Dim())
	for i := range rows.Rows {
		floats.Sub(row(rows, i), l.centre)
		floats.Div(row(rows, i), l.units)
	}
	return rows
}

// maxDegree is the highest degree of a polynomial that is sure to have a variance.
func (l *Law) maxDegree() int {
	const most = 16
	if l.tailIndex == 0 || l.tailIndex > 2*most {
		return most
	}
	return int(math.Ceil(l.tailIndex/2)) - 1
}

// maxMeanCost is the most operations to spend on an exact expectation, a few
// hundredths of a second.
const maxMeanCost = 1.5e9

// average returns the expectation of a function of the projections onto some
// directions, given its expectation when they are Gaussian, which costs so many
// operations. The Gaussian may overwrite its covariance.
func (l *Law) average(directions blas64.General, cost float64, gaussian func(mean []float64, covariance blas64.General) float64) (float64, bool) {
	const overhead = 2e4 // of the calls for one Gaussian
	m, k := l.mixture, directions.Rows
	cost = float64(m.Len()) * float64(len(l.variances)) * (cost + overhead)
	if l.variances == nil || cost > maxMeanCost {
		return 0, false
	}
	unscaled := zeros(k, l.Dim())
	for i := range k {
		floats.DivTo(row(unscaled, i), row(directions, i), l.units)
	}
	var sum float64
	var shape blas64.General
	offset, covariance := make([]float64, l.Dim()), zeros(k, k)
	for j := range m.Len() {
		if j == 0 || !m.Shared() {
			spread := timesScale(unscaled, m.Scale(j))
			shape = project(spread, spread)
		}
		mean := project(Matrix(floats.SubTo(offset, m.Mean(j), l.centre), l.Dim()), unscaled).Data
		for _, v := range l.variances {
			floats.ScaleTo(covariance.Data, v.multiple, shape.Data)
			sum += m.Weight(j) * v.weight * gaussian(mean, covariance)
		}
	}
	return sum, finite(sum)
}

// timesScale returns the product of a and a component's scale.
func timesScale(a blas64.General, scale mat.Matrix) blas64.General {
	diagonal, ok := scale.(*mat.DiagDense)
	if !ok {
		return product(blas.NoTrans, blas.NoTrans, a, scale.(*mat.Dense).RawMatrix())
	}
	scaled := zeros(a.Rows, a.Cols)
	for i := range a.Rows {
		floats.MulTo(row(scaled, i), row(a, i), diagonal.RawBand().Data)
	}
	return scaled
}
