package warp

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/tqmc/tqmc/internal/dense"
)

// Control returns the coefficient for a control variate on a log-likelihood.
//
// A model's scores have mean zero under the model itself. So the data's weights
// may have the model's own weights, at the same points, taken from them without
// moving the optimum. As the fit improves the two cancel, and the sampling noise
// vanishes with them. The coefficient stays below 1, or the model would be free
// to put mass where there are no points.
func Control(weights, modelWeights []float64) float64 {
	const most = 0.99
	ratio := floats.Distance(weights, modelWeights, 2) / floats.Norm(weights, 2)
	if !(ratio < 1) {
		return 0
	}
	return min(most, 1-ratio*ratio)
}

// Normalize replaces logarithms by weights that sum to 1, and returns the
// logarithm of their former sum.
func Normalize(logs []float64) float64 {
	top := floats.Max(logs)
	for i, v := range logs {
		logs[i] = max(v-top, -750)
	}
	dense.Exp(logs, logs)
	total := floats.Sum(logs)
	floats.Scale(1/total, logs)
	return top + math.Log(total)
}

// polish fits all rows at once with the control variate of [Control], whose low
// noise reveals weaker terms to add.
func (f *fitter) polish(ctx context.Context) error {
	const maxPasses, leastControl = 3, 0.5
	for pass := 1; ; pass++ {
		f.minimize(f.control())
		control := f.control()
		if err := context.Cause(ctx); err != nil || control < leastControl || pass == maxPasses {
			return err
		}
		signed := f.signed(control)
		for k := range f.Rows {
			f.pruneRow(k, floats.Dot(signed, signed))
		}
		signed = f.signed(control)
		grown := false
		for k := range f.Rows {
			for _, p := range f.parts(k) {
				grown = f.grow(p, signed) || grown
			}
			grown = f.growSpline(k, signed) || grown
		}
		if !grown {
			pass = maxPasses - 1
		}
	}
}

func (f *fitter) control() float64 {
	_, model := f.loss(0)
	return Control(f.Weights, model)
}

// signed returns the data's weights less a share of the model's.
func (f *fitter) signed(control float64) []float64 {
	_, model := f.loss(0)
	return floats.AddScaledTo(model, f.Weights, -control, model)
}

// loss returns the objective, and the weights that the model gives the points.
func (f *fitter) loss(control float64) (loss float64, model []float64) {
	model = make([]float64, f.in.n)
	for k, s := range f.states {
		for i, z := range s.latent {
			model[i] += s.logSlope[i] - z*z/2
		}
		if spline := f.Rows[k].Spline; spline != nil {
			loss += spline.prior(f.ess/(1-control), nil, nil)
		}
	}
	loss -= floats.Dot(f.Weights, model)
	floats.Sub(model, f.LogDensity)
	return loss + control*Normalize(model), model
}

// A block is some parameters, with their information.
type block struct {
	values, start []float64
	metric        metric
	gradient      func(dst, weights []float64)
}

func (f *fitter) blocks(control float64) (blocks []block) {
	add := func(values, information []float64, gradient func(dst, weights []float64)) {
		blocks = append(blocks, block{values, slices.Clone(values), newMetric(information, len(values)), gradient})
	}
	for k, row := range f.Rows {
		for _, p := range f.parts(k) {
			add(p.Coefficients, f.information(p, p.Features), func(dst, weights []float64) { f.gradient(dst, p, weights) })
		}
		if s := row.Spline; s != nil {
			size, positions := len(s.Coefficients), f.states[k].position
			information := make([]float64, size*size)
			s.derivatives(positions, f.Weights, make([]float64, size), information)
			s.prior(f.ess, nil, information)
			add(s.Coefficients, information, func(dst, weights []float64) {
				clear(dst)
				s.derivatives(positions, weights, dst, nil)
				s.prior(f.ess/(1-control), dst, nil)
			})
		}
	}
	return blocks
}

// A descent is the loss as a function of steps that the blocks' information whitens.
type descent struct {
	*fitter
	blocks        []block
	control, unit float64
	at, model     []float64
	value         float64
}

func (d *descent) evaluate(steps []float64) float64 {
	if slices.Equal(steps, d.at) {
		return d.value
	}
	d.at, d.value = slices.Clone(steps), math.Inf(1)
	for _, b := range d.blocks {
		floats.ScaleTo(b.values, d.unit, steps[:len(b.values)])
		b.metric.divide(blas.Trans, b.values)
		floats.Add(b.values, b.start)
		steps = steps[len(b.values):]
	}
	if slices.ContainsFunc(d.Rows, func(row Row) bool { return !row.Spline.valid() }) {
		return d.value
	}
	for k := range d.Rows {
		d.update(k)
	}
	if d.value, d.model = d.loss(d.control); math.IsNaN(d.value) {
		d.value = math.Inf(1)
	}
	return d.value
}

func (d *descent) gradient(dst, steps []float64) {
	d.evaluate(steps)
	signed := floats.AddScaledTo(make([]float64, d.in.n), d.Weights, -d.control, d.model)
	for _, b := range d.blocks {
		own := dst[:len(b.values)]
		b.gradient(own, signed)
		b.metric.divide(blas.NoTrans, own)
		floats.Scale(d.unit, own)
		dst = dst[len(own):]
	}
}

// minimize runs a few steps of L-BFGS, which learns how the blocks interact.
func (f *fitter) minimize(control float64) {
	const maxEvaluations = 12
	d := &descent{fitter: f, blocks: f.blocks(control), control: control, unit: 1}
	var steps []float64
	for _, b := range d.blocks {
		steps = append(steps, make([]float64, len(b.values))...)
	}
	d.at = slices.Clone(steps)
	d.value, d.model = f.loss(control)
	start, gradient := d.value, make([]float64, len(steps))
	d.gradient(gradient, steps)
	// L-BFGS's first step has length 1, so make that half of Newton's.
	if d.unit = floats.Norm(gradient, 2) / 2; !(d.unit > 1e-8 && d.unit < 1e8) {
		return
	}
	// A failed line search is no error here: the best point so far is kept.
	result, _ := optimize.Minimize(optimize.Problem{Func: d.evaluate, Grad: d.gradient}, steps,
		&optimize.Settings{FuncEvaluations: maxEvaluations, Converger: &optimize.FunctionConverge{Absolute: negligible, Iterations: 2}},
		&optimize.LBFGS{Linesearcher: &optimize.Backtracking{}})
	if result != nil && result.F < start {
		steps = result.X
	}
	d.evaluate(steps)
}
