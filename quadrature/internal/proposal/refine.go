package proposal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
)

// loss returns the negative log-likelihood of a model with the given
// log-densities, with the control variate of [warp.Control], and the weights
// that the model gives the points.
func loss(data warp.Data, logs []float64, control float64) (value float64, model []float64) {
	for i, w := range data.Weights {
		value -= w * max(logs[i], -1e100)
	}
	model = floats.SubTo(make([]float64, len(logs)), logs, data.LogDensity)
	return value + control*warp.Normalize(model), model
}

// refined returns the mixture after some steps of EM that differ from the usual
// in two ways. The control variate of [warp.Control] takes out sampling noise as
// the fit gets close, and each change is shrunk by its share of noise, as James
// and Stein's estimator is, so that a few heavy points cannot spoil a good start.
func (gs Gaussians) refined(data warp.Data, maxSteps int) Gaussians {
	const leastGain = 0.003 // of the divergence
	logs, shares := gs.Responsibilities(data.Points)
	for range maxSteps {
		_, model := loss(data, logs, 0)
		control := warp.Control(data.Weights, model)
		before, _ := loss(data, logs, control)
		signed := floats.AddScaledTo(model, data.Weights, -control, model)
		changes := make([]change, len(gs))
		for j, g := range gs {
			changes[j] = g.change(data.Points, floats.MulTo(shares[j], shares[j], signed), control)
		}
		after, next := math.Inf(1), gs
		for length := 1.0; length > 0.1 && !(after < before); length /= 2 {
			next = slices.Clone(gs)
			for j, c := range changes {
				next[j] = gs[j].changed(c, length)
			}
			next = next.Scaled(1)
			logs, shares = next.Responsibilities(data.Points)
			after, _ = loss(data, logs, control)
		}
		if !(after < before) {
			break
		}
		if gs = next; before-after < leastGain*(1-control) {
			break
		}
	}
	return gs
}

// A change is a step of EM for one component, in its own whitened coordinates.
type change struct {
	weight           float64
	mean, covariance []float64
}

func (g Gaussian) change(points, signed []float64, control float64) change {
	dim, n := len(g.Mean), len(signed)
	white := g.Whiten(make([]float64, len(points)), points)
	weighted, total := white, floats.Sum(signed)
	weighted.Data = make([]float64, len(points))
	c := change{max(control*g.Weight+total, g.Weight/10), make([]float64, dim), make([]float64, dim*dim)}
	radii := make([]float64, n) // squared
	var meanNoise, diagonalNoise, offNoise float64
	for k := range dim {
		row, own := white.Data[k*n:][:n], weighted.Data[k*n:][:n]
		for i, y := range row {
			if math.Abs(signed[i]) < 1e-100 {
				row[i] = 0 // Its square might overflow.
				continue
			}
			own[i] = signed[i] * y
			excess := own[i]*y - signed[i]
			c.mean[k] += own[i]
			meanNoise += own[i] * own[i]
			diagonalNoise += excess * excess
			offNoise += 2 * own[i] * own[i] * radii[i]
			radii[i] += y * y
		}
	}
	dense.Gemm(blas.NoTrans, blas.Trans, 1, weighted, white, 0, square(c.covariance, dim))
	diagonal := make([]float64, dim)
	for k := range diagonal {
		diagonal[k], c.covariance[k*dim+k] = c.covariance[k*dim+k]-total, 0
	}
	shrink := func(v []float64, noise float64) {
		if signal := floats.Dot(v, v); signal > 0 {
			floats.Scale(max(0, 1-noise/signal)/c.weight, v)
		}
	}
	shrink(c.mean, meanNoise)
	shrink(diagonal, diagonalNoise)
	shrink(c.covariance, offNoise)
	for k, v := range diagonal {
		c.covariance[k*dim+k] = v
		floats.AddScaled(c.covariance[k*dim:][:dim], -c.mean[k], c.mean)
	}
	return c
}

// changed returns g after a fraction of a change. The covariance takes less if
// it must, to stay well clear of singular.
func (g Gaussian) changed(c change, length float64) Gaussian {
	const leastVariance = 0.02
	dim := len(g.Mean)
	next := Gaussian{max(g.Weight+length*(c.weight-g.Weight), 1e-30), floats.ScaleTo(make([]float64, dim), length, c.mean), g.Factor}
	g.Place(next.Mean)
	factorise := func(diagonal float64) ([]float64, bool) {
		a := floats.ScaleTo(make([]float64, dim*dim), length, c.covariance)
		for k := range dim {
			a[k*dim+k] += diagonal
			clear(a[k*dim+k+1 : (k+1)*dim])
		}
		_, ok := dense.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: dim, Stride: dim, Data: a})
		return a, ok
	}
	for ; length > 1e-3; length /= 2 {
		if _, ok := factorise(1 - leastVariance); ok {
			factor, _ := factorise(1)
			next.Factor = make([]float64, dim*dim)
			dense.Gemm(blas.NoTrans, blas.NoTrans, 1, square(g.Factor, dim), square(factor, dim), 0, square(next.Factor, dim))
			break
		}
	}
	return next
}

func square(data []float64, dim int) blas64.General {
	return blas64.General{Rows: dim, Cols: dim, Stride: dim, Data: data}
}
