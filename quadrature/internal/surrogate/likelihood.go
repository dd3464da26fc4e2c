package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

// A KernelForm is a Gaussian kernel with a length of its own along each axis, and
// along a few directions in which the integrand changes most.
type KernelForm struct {
	directions blas64.General // as rows, the axes first
	axes       int
	logScales  []float64 // a scale is the inverse of a length
	logNugget  float64
	tunedOn    int // points
}

func (f *KernelForm) metric() blas64.General {
	metric := zeros(f.directions.Rows, f.directions.Cols)
	for k, s := range f.logScales {
		floats.ScaleTo(row(metric, k), math.Exp(s), row(f.directions, k))
	}
	return metric
}

// These were set on the test models, where twice as much of any gained under a fifth.
const (
	activeCount  = 4  // directions beside the axes
	roughPoints  = 96 // for a first, cheap search
	roughSteps   = 12 // evaluations of the likelihood in it
	tuningSteps  = 9  // in each later search
	firstNugget  = 1e-3
	maxWavyAxes  = 12 // In more, so few points cannot show short lengths.
	nuggetStride = 4  // The nugget's logarithm has much further to go than a scale's.
)

// firstLengths start the search, in radii of the cloud of points.
var firstLengths = []float64{3, 0.8}

// TuneKernel maximises the marginal likelihood of a Gaussian process over its
// lengths and nugget. Its cost grows as the cube of the number of points.
func TuneKernel(ctx context.Context, data Data) (*KernelForm, error) {
	values, _, _, err := data.standardised()
	if err != nil {
		return nil, err
	}
	axes := screenAxes(data, values)
	// From long lengths alone, the search can settle on a trend with noise.
	var f *KernelForm
	least := math.Inf(1)
	for _, length := range firstLengths {
		start := &KernelForm{directions: axes, axes: axes.Rows, logNugget: math.Log(firstNugget), tunedOn: data.Len()}
		start.logScales = slices.Repeat([]float64{-math.Log(length * math.Sqrt(float64(axes.Rows)))}, axes.Rows)
		if deviance := start.maximise(ctx, data.Head(max(roughPoints, 4*axes.Rows)), roughSteps); f == nil || deviance < least {
			f, least = start, deviance
		}
		if axes.Rows > maxWavyAxes {
			break
		}
	}
	for _, part := range []Data{data.Head(max(roughPoints, 4*f.axes, data.Len()/2)), data} {
		if err := f.turn(ctx, data); err != nil {
			return nil, err
		}
		f.maximise(ctx, part, tuningSteps)
	}
	return f, context.Cause(ctx)
}

// turn sets the directions beyond the axes from the gradients of the present fit.
func (f *KernelForm) turn(ctx context.Context, data Data) error {
	fit, err := f.fit(ctx, data)
	if err != nil || f.axes == 1 {
		return err
	}
	axes := Rows(f.directions, 0, f.axes)
	active, shares, err := activeDirections(fit, data, axes)
	if err != nil {
		return err
	}
	count := min(activeCount, f.axes)
	if f.directions.Rows == f.axes {
		// The new directions take over half of the metric.
		var size, total float64
		for k, s := range f.logScales {
			size += math.Exp(2 * s)
			f.logScales[k] -= math.Ln2 / 2
		}
		for _, share := range shares[:count] {
			total += math.Sqrt(share)
		}
		for _, share := range shares[:count] {
			f.logScales = append(f.logScales, math.Log(size/2*math.Sqrt(share)/total)/2)
		}
	}
	f.directions = Matrix(slices.Concat(axes.Data, Rows(active, 0, count).Data), axes.Cols)
	return nil
}

// maximise moves f to the best of so many evaluations of the likelihood, and
// returns its deviance. Values that are all the same leave f as it is.
func (f *KernelForm) maximise(ctx context.Context, data Data, evaluations int) float64 {
	values, _, _, err := data.standardised()
	if err != nil {
		return math.Inf(1)
	}
	n := data.Len()
	l := likelihood{project(data.Points, f.directions), values, data.Weights, zeros(n, n), zeros(n, n)}
	start := append(slices.Clone(f.logScales), max(f.logNugget, math.Log(leastNugget))/nuggetStride)
	best, gradient := math.Inf(1), make([]float64, len(start))
	var last []float64
	var value float64
	update := func(x []float64) {
		if slices.Equal(x, last) {
			return
		}
		last = slices.Clone(x)
		if value = l.deviance(gradient, x) + spreadPenalty(gradient, x[:f.axes]); value < best {
			best, f.logScales, f.logNugget = value, last[:len(x)-1:len(x)-1], nuggetStride*x[len(x)-1]
		}
	}
	problem := optimize.Problem{
		Func:   func(x []float64) float64 { update(x); return value },
		Grad:   func(dst, x []float64) { update(x); copy(dst, gradient) },
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, context.Cause(ctx) },
	}
	// However the search ends, f holds the best point that it saw.
	_, _ = optimize.Minimize(problem, start, &optimize.Settings{FuncEvaluations: evaluations},
		&optimize.LBFGS{Linesearcher: &optimize.MoreThuente{DecreaseFactor: 1e-4, CurvatureFactor: 0.9}})
	return best
}

// spreadPenalty is minus the logarithm of a Cauchy prior on the axes' log-scales, about their
// mean. It keeps few points from inventing differences, and lets real ones through.
// It adds its own gradient.
func spreadPenalty(gradient, logScales []float64) (penalty float64) {
	const width = 0.5
	n := float64(len(logScales))
	var mean, pull float64
	for _, s := range logScales {
		mean += s / n
	}
	for k, s := range logScales {
		z := (s - mean) / width
		penalty += math.Log1p(z * z)
		slope := 2 * z / (1 + z*z) / width
		gradient[k], pull = gradient[k]+slope, pull+slope/n
	}
	floats.AddConst(-pull, gradient[:len(logScales)])
	return penalty
}

// A likelihood is that of a Gaussian process whose variance is at its best value.
type likelihood struct {
	projections     blas64.General
	values, weights []float64
	kernel, work    blas64.General
}

// deviance returns minus twice the log-likelihood, up to a constant, and sets its
// gradient. The parameters are the logarithms of the scales, and then of the nugget.
func (l likelihood) deviance(gradient, parameters []float64) float64 {
	n, dim := len(l.values), l.projections.Cols
	hopeless := 100 * float64(n) // finite, so that a line search can back away from it
	scales, nugget := make([]float64, dim), math.Exp(nuggetStride*parameters[dim])
	dense.Exp(scales, parameters[:dim])
	u := zeros(n, dim)
	for i := range n {
		floats.MulTo(row(u, i), row(l.projections, i), scales)
	}
	clear(gradient)
	fillKernel(l.kernel, u)
	copy(l.work.Data, l.kernel.Data)
	addNugget(l.work, nugget, l.weights)
	factor, ok := dense.Potrf(lower(l.work))
	if !ok {
		return hopeless
	}
	alpha := solve(factor, l.values)
	variance := coords.Dot(alpha, l.values) / float64(n)
	deviance := float64(n) * math.Log(variance)
	for i := range n {
		deviance += 2 * math.Log(row(l.work, i)[i])
	}
	if _, ok = dense.Potri(factor); !ok || !finite(deviance) {
		return hopeless
	}

	// The derivative is the sum over pairs of W dK, where W = K⁻¹ - ααᵀ/variance
	// and a scale's dK is -K times the squared distance along its direction.
	sums := make([]float64, n)
	for i := range n {
		h, k := row(l.work, i), row(l.kernel, i)
		gradient[dim] += nuggetStride * (h[i] - alpha[i]*alpha[i]/variance) * nugget / l.weights[i]
		own, sum := alpha[i]/variance, 0.0
		for j := range i {
			h[j] = (h[j] - own*alpha[j]) * k[j]
			sum += h[j]
			sums[j] += h[j]
		}
		sums[i] += sum
		clear(h[i:])
	}
	pulls := product(blas.NoTrans, blas.NoTrans, l.work, u)
	for i := range n {
		for k, x := range row(u, i) {
			gradient[k] += 2 * x * (2*row(pulls, i)[k] - sums[i]*x)
		}
	}
	return deviance
}
