package proposal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/sdk"
)

// A Gaussian is a weighted component. Its slices are shared, and never changed.
type Gaussian struct {
	Weight float64
	Mean   []float64
	// Factor is the covariance's lower Cholesky factor, row by row.
	Factor []float64
}

// Gaussians is a mixture whose components can be picked apart and recombined,
// which those of an [sdk.Mixture] cannot.
type Gaussians []Gaussian

// Standard returns the standard normal distribution.
func Standard(dim int) Gaussians {
	g := Gaussian{1, make([]float64, dim), make([]float64, dim*dim)}
	for k := range dim {
		g.Factor[k*dim+k] = 1
	}
	return Gaussians{g}
}

// NewGaussian returns the component mean + scale Z, for any regular scale.
func NewGaussian(weight float64, mean []float64, scale mat.Matrix) Gaussian {
	dim := len(mean)
	var lq mat.LQ
	lq.Factorize(scale)
	lower := mat.NewDense(dim, dim, nil)
	lq.LTo(lower)
	g := Gaussian{weight, slices.Clone(mean), lower.RawMatrix().Data}
	for k := range dim {
		sign := math.Copysign(1, lower.At(k, k))
		for i := k; i < dim; i++ {
			g.Factor[i*dim+k] *= sign
		}
	}
	return g
}

// FromMixture returns the components of a Gaussian mixture.
func FromMixture(m *sdk.Mixture) (gs Gaussians) {
	for j := range m.Len() {
		gs = append(gs, NewGaussian(m.Weight(j), m.Mean(j), m.Scale(j)))
	}
	return gs
}

// Mixture returns the components in the form that the engine takes.
func (gs Gaussians) Mixture() (*sdk.Mixture, error) {
	var weights []float64
	var means [][]float64
	var scales []mat.Matrix
	for _, g := range gs.Scaled(1) {
		weights, means = append(weights, g.Weight), append(means, g.Mean)
		scales = append(scales, mat.NewDense(len(g.Mean), len(g.Mean), g.Factor))
	}
	return sdk.NewMixture(weights, means, scales)
}

// Dim returns the number of coordinates.
func (gs Gaussians) Dim() int { return len(gs[0].Mean) }

// Scaled returns a copy whose weights sum to total.
func (gs Gaussians) Scaled(total float64) Gaussians {
	scaled, sum := slices.Clone(gs), 0.0
	for _, g := range gs {
		sum += g.Weight
	}
	for j := range scaled {
		scaled[j].Weight *= total / sum
	}
	return scaled
}

// Widened returns a copy whose components are wider by a factor.
func (gs Gaussians) Widened(factor float64) Gaussians {
	wide := slices.Clone(gs)
	for j, g := range gs {
		wide[j].Factor = floats.ScaleTo(make([]float64, len(g.Factor)), factor, g.Factor)
	}
	return wide
}

// LogDensity returns the log-density at each point.
func (gs Gaussians) LogDensity(points []float64) []float64 {
	const chunkLen = 512
	logs := make([]float64, 0, len(points)/gs.Dim())
	for chunk := range slices.Chunk(points, chunkLen*gs.Dim()) {
		part, _ := gs.Responsibilities(chunk)
		logs = append(logs, part...)
	}
	return logs
}

// Responsibilities returns the log-density at each point, and each component's
// share of the density there.
func (gs Gaussians) Responsibilities(points []float64) (logs []float64, shares [][]float64) {
	dim := gs.Dim()
	n := len(points) / dim
	logs, white := slices.Repeat([]float64{-math.MaxFloat64}, n), make([]float64, len(points))
	for _, g := range gs {
		g.Whiten(white, points)
		share := make([]float64, n)
		for row := range slices.Chunk(white, n) {
			floats.Add(share, floats.MulTo(row, row, row))
		}
		peak := g.LogPeak() + math.Log(g.Weight)
		for i, square := range share {
			if share[i] = peak - square/2; share[i] > logs[i] {
				logs[i] = share[i]
			}
		}
		shares = append(shares, share)
	}
	total := slices.Repeat([]float64{1e-300}, n)
	for _, share := range shares {
		floats.Sub(share, logs)
		dense.Exp(share, share)
		floats.Add(total, share)
	}
	for _, share := range shares {
		floats.Div(share, total)
	}
	dense.Log(total, total)
	floats.Add(logs, total)
	return logs, shares
}

// LogPeak returns the log-density at the mean, without the weight.
func (g Gaussian) LogPeak() float64 {
	dim := len(g.Mean)
	peak := -float64(dim) * math.Log(2*math.Pi) / 2
	for k := range dim {
		peak -= math.Log(g.Factor[k*dim+k])
	}
	return peak
}

// Place moves a standard normal point to the component.
func (g Gaussian) Place(z []float64) {
	blas64.Trmv(blas.NoTrans, g.lower(), blas64.Vector{N: len(z), Inc: 1, Data: z})
	floats.Add(z, g.Mean)
}

// Nearest returns the component with the most density at a point.
func (gs Gaussians) Nearest(x []float64) Gaussian {
	_, shares := gs.Responsibilities(x)
	return gs[floats.MaxIdx(slices.Concat(shares...))]
}

// Whiten undoes Place at each point, and writes them as the columns of dst.
func (g Gaussian) Whiten(dst, points []float64) blas64.General {
	dim := len(g.Mean)
	n := len(points) / dim
	for i := range n {
		for k, mean := range g.Mean {
			dst[k*n+i] = points[i*dim+k] - mean
		}
	}
	white := blas64.General{Rows: dim, Cols: n, Stride: n, Data: dst}
	dense.Trsm(blas.Left, blas.NoTrans, 1, g.lower(), white)
	return white
}

func (g Gaussian) lower() blas64.Triangular {
	return blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: len(g.Mean), Stride: len(g.Mean), Data: g.Factor}
}
