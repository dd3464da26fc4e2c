package surrogate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

// These bound the cost of a sum of ridges, at about a third of a second.
const (
	leastRidges    = 12 // Fewer, in many dimensions, never beat a kernel.
	maxRidges      = 32
	maxRidgeParams = 480
	maxRidgePoints = 2048
	ridgeSteps     = 20
	// RidgePoints is the fewest points from which ridges were seen to beat a kernel.
	RidgePoints = 768
)

// A RidgeForm is a sum of error functions of projections, and a linear function:
// a neural network with one hidden layer. It suits integrands that bend along many
// oblique directions.
type RidgeForm struct {
	active blas64.General // orthonormal rows
	shares []float64
	// rival is a loss to beat. A fit that is still far from it after half of its
	// steps is given up.
	rival float64
}

// NewRidgeForm returns a form whose ridges start along the active directions of a
// first fit to the data. It gives up on a fit that will not beat rival, a loss
// beside the variance of the values.
func NewRidgeForm(first Function, data Data, rival float64) (*RidgeForm, error) {
	values, _, _, err := data.standardised()
	if err != nil {
		return nil, err
	}
	active, shares, err := activeDirections(first, data, screenAxes(data, values))
	return &RidgeForm{active, shares, rival}, err
}

// ridges is Σ outer[h] erf(directions[h]·y + biases[h]) + the last direction·y + the last bias.
type ridges struct {
	directions    blas64.General
	biases, outer []float64
}

// A network is a sum of ridges in training. Points are columns, with a last row of ones.
type network struct {
	inputs        blas64.General
	roots, values []float64 // of the weights, and times those

	inner     blas64.General // a row for each ridge
	arguments blas64.General
	features  blas64.General // the ridges and then the inputs, weighted
	outer     []float64
	residuals []float64
	loss      float64
}

// Fit is Levenberg and Marquardt's method, with the linear coefficients solved for
// after each step.
func (f *RidgeForm) Fit(ctx context.Context, data Data) (Function, error) {
	data = data.Head(maxRidgePoints)
	values, mean, sd, err := data.standardised()
	if err != nil {
		return nil, err
	}
	n, dim := data.Len(), f.active.Rows
	count := min(maxRidges, min(maxRidgeParams, n/4)/(dim+2))
	if count < min(dim, leastRidges) {
		return nil, ErrNoFit
	}
	net := network{inputs: Matrix(append(project(f.active, data.Points).Data, slices.Repeat([]float64{1}, n)...), n), values: values}
	for _, w := range data.Weights {
		net.roots = append(net.roots, math.Sqrt(w))
	}
	floats.Mul(net.values, net.roots)
	net = net.with(f.start(count))
	damping, jacobian := 1e-2, zeros(len(net.inner.Data)+net.features.Rows, n)
	for step := 0; step < ridgeSteps && finite(net.loss); step++ {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		if step == ridgeSteps/2 && net.loss > f.rival {
			return nil, ErrNoFit
		}
		net, damping = net.improved(jacobian, damping)
	}
	if !finite(net.loss) {
		return nil, ErrNoFit
	}
	floats.Scale(sd, net.outer)
	r := &ridges{outer: net.outer[:count]}
	all := Matrix(slices.Concat(net.inner.Data, net.outer[count:]), dim+1)
	for h := range all.Rows {
		r.biases = append(r.biases, row(all, h)[dim])
	}
	r.biases[count] += mean
	all.Cols = dim
	r.directions = product(blas.NoTrans, blas.NoTrans, all, f.active)
	return r, nil
}

// start returns gentle ridges in random directions, which favour the active ones.
func (f *RidgeForm) start(count int) blas64.General {
	const slope, bias = 0.5, 0.7
	random, total := rand.New(rand.NewPCG(1, 2)), 0.0
	for _, share := range f.shares {
		total += math.Sqrt(share)
	}
	inner := zeros(count, len(f.shares)+1)
	for h := range count {
		for k, share := range f.shares {
			row(inner, h)[k] = slope * math.Sqrt(math.Sqrt(share)/total) * random.NormFloat64()
		}
		row(inner, h)[len(f.shares)] = bias * random.NormFloat64()
	}
	return inner
}

// outerDamping keeps near-equal ridges from cancelling each other with huge coefficients.
const outerDamping = 1e-8

// with returns the network with the given ridges, and the best coefficients for them.
func (net network) with(inner blas64.General) network {
	net.inner, net.arguments = inner, product(blas.NoTrans, blas.NoTrans, inner, net.inputs)
	net.features = Matrix(slices.Concat(net.arguments.Data, net.inputs.Data), net.inputs.Cols)
	for i, a := range net.arguments.Data {
		net.features.Data[i] = math.Erf(a)
	}
	for h := range net.features.Rows {
		floats.Mul(row(net.features, h), net.roots)
	}
	gram, moments := normalEquations(net.features, net.values)
	if net.outer = solveDamped(gram, moments, 0, 0); net.outer == nil {
		net.loss = math.Inf(1)
		return net
	}
	net.residuals = slices.Clone(net.values)
	for h, c := range net.outer {
		addScaled(net.residuals, -c, row(net.features, h))
	}
	net.loss = coords.Dot(net.residuals, net.residuals) / float64(len(net.values))
	return net
}

// improved takes one step, and returns the damping for the next. It overwrites jacobian.
func (net network) improved(jacobian blas64.General, damping float64) (network, float64) {
	const attempts, change = 6, 4
	n, size := net.inputs.Cols, len(net.inner.Data)
	slopes := make([]float64, n)
	copy(jacobian.Data[size*n:], net.features.Data)
	for h := range net.inner.Rows {
		for i, a := range row(net.arguments, h) {
			slopes[i] = -a * a
		}
		dense.Exp(slopes, slopes)
		floats.Mul(slopes, net.roots)
		floats.Scale(2/math.SqrtPi*net.outer[h], slopes)
		for k := range net.inputs.Rows {
			floats.MulTo(row(jacobian, h*net.inputs.Rows+k), slopes, row(net.inputs, k))
		}
	}
	gram, moments := normalEquations(jacobian, net.residuals)
	for range attempts {
		if step := solveDamped(gram, moments, size, damping); step != nil {
			floats.Add(step[:size], net.inner.Data)
			if next := net.with(Matrix(step[:size], net.inner.Cols)); next.loss < net.loss {
				return next, damping / change
			}
		}
		damping *= change
	}
	return net, damping
}

// normalEquations returns the lower triangle of AAᵀ, and Ab, over the number of columns.
func normalEquations(a blas64.General, b []float64) (gram blas64.General, moments []float64) {
	gram, moments = zeros(a.Rows, a.Rows), make([]float64, a.Rows)
	dense.Syrk(blas.NoTrans, 1/float64(a.Cols), a, 0, lower(gram))
	for h := range moments {
		moments[h] = coords.Dot(row(a, h), b) / float64(a.Cols)
	}
	return gram, moments
}

// solveDamped adds damping to the first count entries of the diagonal, and returns
// the solution, or nil if there is none.
func solveDamped(gram blas64.General, moments []float64, count int, damping float64) []float64 {
	damped := Matrix(slices.Clone(gram.Data), gram.Cols)
	for h := range damped.Rows {
		if row(damped, h)[h] += outerDamping; h < count {
			row(damped, h)[h] += damping
		}
	}
	factor, ok := dense.Potrf(lower(damped))
	if !ok {
		return nil
	}
	return solve(factor, moments)
}

func (r *ridges) Evaluate(dst []float64, points blas64.General) {
	const block = 256
	for start, some := range blocks(points, block) {
		u := project(some, r.directions)
		for i := range u.Rows {
			arguments := row(u, i)
			floats.Add(arguments, r.biases)
			sum := arguments[len(r.outer)]
			for h, c := range r.outer {
				sum += c * math.Erf(arguments[h])
			}
			dst[start+i] = sum
		}
	}
}

func (r *ridges) Gradients(points blas64.General) blas64.General {
	slopes := project(points, r.directions)
	for i := range slopes.Rows {
		s := row(slopes, i)
		for h, c := range r.outer {
			s[h] = 2 / math.SqrtPi * c * math.Exp(-square(s[h]+r.biases[h]))
		}
		s[len(r.outer)] = 1
	}
	return product(blas.NoTrans, blas.NoTrans, slopes, r.directions)
}

// Mean uses E erf(u) = erf(μ / √(1 + 2σ²)).
func (r *ridges) Mean(law *Law) (float64, bool) {
	return law.average(r.directions, r.Cost(), func(mean []float64, covariance blas64.General) float64 {
		sum := mean[len(r.outer)] + r.biases[len(r.outer)]
		for h, c := range r.outer {
			sum += c * math.Erf((mean[h]+r.biases[h])/math.Sqrt(1+2*row(covariance, h)[h]))
		}
		return sum
	})
}

func (r *ridges) Cost() float64 { return float64(scalarCost*len(r.outer) + 2*len(r.directions.Data)) }
