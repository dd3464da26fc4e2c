package fit

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// sums are what the M step needs from the rows. In the comments, w is a row's
// weight, r its responsibility, z its whitened residual, and u the factor by
// which a Student component discounts it, which for a Gaussian is 1.
//
// Residuals about the current means keep their digits however narrow and far a
// component is, which raw second moments would not.
type sums struct {
	logLikelihood float64 // Σ w log density
	logDiscount   float64 // Σ w r log u, over all components
	components    []componentSums
	// products has dim rows for each component. They hold Σ w r u z (xᵀ, 1), or
	// for a diagonal type Σ w r u (z², z).
	products blas64.General
}

type componentSums struct {
	mass       float64 // Σ w r
	squares    float64 // Σ w² r
	discounted float64 // Σ w r u
	kurtosis   float64 // Σ w r (u |z|²)²
}

func (s *sums) add(t *sums) {
	s.logLikelihood += t.logLikelihood
	s.logDiscount += t.logDiscount
	for j, c := range t.components {
		d := &s.components[j]
		d.mass, d.squares, d.discounted, d.kurtosis = d.mass+c.mass, d.squares+c.squares, d.discounted+c.discounted, d.kurtosis+c.kurtosis
	}
	floats.Add(s.products.Data, t.products.Data)
}

// An eStep is a model made ready to meet blocks of rows.
type eStep struct {
	*model
	dim int
	// whiten has dim rows for each component, which map (x, 1) to z. For a
	// diagonal type each row is just a factor and an offset.
	whiten blas64.General
	// logPeaks has the log of each weighted component's density at its mean.
	logPeaks []float64
	// hard gives each row wholly to its likeliest component, as k-means does.
	hard bool
}

func newEStep(m *model) *eStep {
	dim := len(m.components[0].mean)
	_, step := m.covariance.entries(dim)
	cols := max(step, 2)
	e := &eStep{model: m, dim: dim, whiten: general(len(m.components)*dim, cols, make([]float64, len(m.components)*dim*cols))}
	for j, c := range m.components {
		w, logPeak := rowsOf(e.whiten, j*dim, dim), math.Log(c.weight)+logNormaliser(m.df, dim)
		for k, mean := range c.mean {
			logPeak -= math.Log(c.scale[k*step])
			if row := rowOf(w, k); m.covariance.diagonal() {
				row[0], row[1] = 1/c.scale[k], -mean/c.scale[k]
			} else {
				row[k], row[dim] = 1, -mean
			}
		}
		if !m.covariance.diagonal() {
			solveLower(c.scale, w)
		}
		e.logPeaks = append(e.logPeaks, logPeak)
	}
	return e
}

// scratch is the memory in which one goroutine works on a block.
type scratch struct {
	block, data []float64
	sums        dense.Sums
}

// workspace is a scratch, laid out for one block. Each matrix has a column for
// each row of the data.
type workspace struct {
	z        blas64.General // the whitened residuals, dim rows for each component
	distance blas64.General // |z|²
	logBase  blas64.General // log(1 + |z|²/df)
	share    blas64.General // the components' densities, and then w r u
	top, sum []float64
	sums     *dense.Sums
}

func (w *workspace) dot(x, y []float64) float64 { return dense.Dot(x, y, w.sums) }

func (s *scratch) layOut(components, dim, n int) *workspace {
	need := (components*(dim+3) + 2) * n
	s.data = slices.Grow(s.data[:0], need)[:need]
	rest := s.data
	take := func(rows int) blas64.General {
		a := general(rows, n, rest)
		rest = rest[rows*n:]
		return a
	}
	return &workspace{take(components * dim), take(components), take(components), take(components), take(1).Data, take(1).Data, &s.sums}
}

func (e *eStep) newSums() *sums {
	return &sums{components: make([]componentSums, len(e.components)), products: general(e.whiten.Rows, e.whiten.Cols, make([]float64, len(e.whiten.Data)))}
}

// over returns the sums over some blocks.
func (e *eStep) over(blocks iter.Seq2[int, block], memory *scratch) *sums {
	s := e.newSums()
	var w *workspace
	for _, b := range blocks {
		if w == nil || len(w.top) != b.x.Cols {
			w = memory.layOut(len(e.components), e.dim, b.x.Cols)
		}
		e.distances(b, w)
		e.logDensities(w)
		s.logLikelihood += e.normalise(b, w)
		for j := range e.components {
			e.addWeights(s, j, b, w)
		}
		e.addProducts(s, b, w)
	}
	return s
}

func (e *eStep) distances(b block, w *workspace) {
	if e.covariance.diagonal() {
		for row := range w.z.Rows {
			dense.Affine(rowOf(w.z, row), e.whiten.Data[2*row], rowOf(b.x, row%e.dim), e.whiten.Data[2*row+1])
		}
	} else {
		multiply(e.whiten, b.x, w.z)
	}
	for j := range e.components {
		distance, first := rowOf(w.distance, j), rowOf(w.z, j*e.dim)
		dense.Mul(distance, first, first)
		for k := 1; k < e.dim; k++ {
			z := rowOf(w.z, j*e.dim+k)
			dense.AddMul(distance, z, z)
		}
	}
}

func (e *eStep) logDensities(w *workspace) {
	from, slope := w.distance, -0.5
	if e.df != 0 {
		dense.Affine(w.logBase.Data, 1/e.df, w.distance.Data, 1)
		dense.Log(w.logBase.Data, w.logBase.Data)
		from, slope = w.logBase, -(e.df+float64(e.dim))/2
	}
	for j, logPeak := range e.logPeaks {
		dense.Affine(rowOf(w.share, j), slope, rowOf(from, j), logPeak)
	}
}

// minLogShare keeps responsibilities clear of subnormal numbers, which are slow.
const minLogShare = -300

// normalise turns log-densities into densities that give w r when multiplied by
// w.sum. It returns the block's log-likelihood.
func (e *eStep) normalise(b block, w *workspace) float64 {
	copy(w.top, rowOf(w.share, 0))
	for j := 1; j < w.share.Rows; j++ {
		dense.Max(w.top, w.top, rowOf(w.share, j))
	}
	dense.Affine(w.sum, 0, b.weights, minLogShare)
	for j := range w.share.Rows {
		logShare := rowOf(w.share, j)
		dense.Sub(logShare, logShare, w.top)
		dense.Max(logShare, logShare, w.sum)
	}
	if e.hard {
		for i, logShare := range w.share.Data {
			if w.share.Data[i] = 0; logShare == 0 {
				w.share.Data[i] = 1
			}
		}
	} else {
		dense.Exp(w.share.Data, w.share.Data)
	}
	clear(w.sum)
	for j := range w.share.Rows {
		floats.Add(w.sum, rowOf(w.share, j))
	}
	logLikelihood := w.dot(b.weights, w.top)
	dense.Log(w.top, w.sum)
	floats.DivTo(w.sum, b.weights, w.sum)
	return logLikelihood + w.dot(b.weights, w.top)
}

// addWeights adds component j's scalar sums, and leaves w r u as its share.
func (e *eStep) addWeights(s *sums, j int, b block, w *workspace) {
	c, share, distance := &s.components[j], rowOf(w.share, j), rowOf(w.distance, j)
	dense.Mul(share, share, w.sum)
	mass := floats.Sum(share)
	c.mass += mass
	c.squares += w.dot(share, b.weights)
	if e.df == 0 {
		dense.Mul(distance, distance, distance)
		c.discounted += mass
		c.kurtosis += w.dot(share, distance)
		return
	}
	most := e.df + float64(e.dim)
	discount := rowOf(w.logBase, j)
	dense.Affine(discount, -1, discount, math.Log(most/e.df))
	s.logDiscount += w.dot(share, discount)
	dense.Exp(discount, discount)
	dense.Mul(distance, distance, discount)
	dense.Mul(distance, distance, distance)
	c.kurtosis += w.dot(share, distance)
	dense.Mul(share, share, discount)
	c.discounted += floats.Sum(share)
}

func (e *eStep) addProducts(s *sums, b block, w *workspace) {
	diagonal := e.covariance.diagonal()
	for row := range w.z.Rows {
		z, share := rowOf(w.z, row), rowOf(w.share, row/e.dim)
		if !diagonal {
			dense.Mul(z, z, share)
			continue
		}
		s.products.Data[2*row+1] += w.dot(z, share)
		dense.Mul(z, z, z)
		s.products.Data[2*row] += w.dot(z, share)
	}
	if !diagonal {
		multiplyTransposed(1, w.z, b.x, s.products)
	}
}
