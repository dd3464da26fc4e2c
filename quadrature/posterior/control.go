package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
)

// Controls are functions of a latent point whose means under the proposal are
// zero: each fitted component's share of the density less its weight, and that
// share times the Hermite polynomials of its whitened coordinates. They take out
// of the error what the defensive components put in, so that safety costs little.
type controls struct {
	mixture        proposal.Gaussians
	fitted, degree int
}

func newControls(adapted proposal.Gaussians, fitted, points int) controls {
	// Fitting this many coefficients is quick, and flatters the residuals by under 1%.
	const most, pointsEach = 320, 100
	c := controls{adapted, fitted, 2}
	for c.degree > 0 && c.count() > min(most, points/pointsEach) {
		c.degree--
	}
	return c
}

func (c controls) count() int { return c.fitted * (1 + c.degree*c.mixture.Dim()) }

// write fills a row of dst for each control, with a column for each node.
func (c controls) write(dst, nodes []float64) {
	dim := c.mixture.Dim()
	n := len(nodes) / dim
	_, shares := c.mixture.Responsibilities(nodes)
	white := make([]float64, len(nodes))
	for j, g := range c.mixture[:c.fitted] {
		copy(dst, shares[j])
		floats.AddConst(-g.Weight, dst[:n])
		if dst = dst[n:]; c.degree > 0 {
			g.Whiten(white, nodes)
		}
		for k := range c.degree * dim {
			row, y := dst[:n], white[k%dim*n:][:n]
			if copy(row, y); k >= dim {
				floats.Mul(row, y)
				floats.AddConst(-1, row)
			}
			floats.Mul(row, shares[j])
			dst = dst[n:]
		}
	}
}

// A regression holds the sums for regressing errors on controls. The first error is
// that of the evidence, and the others those of the outputs.
type regression struct {
	controls, errors int
	// products holds those of each control with the controls and then the errors.
	products blas64.General
	squares  []float64
	totals   []float64
	points   int
	// means holds each replicate's means of the controls and then the errors.
	means [][]float64
}

func newRegression(c controls, s *replicate.Sample, a *assess.Assessment, replicates int) *regression {
	const chunkLen = 1024
	p, width := c.count(), c.count()+1+s.Outputs
	r := &regression{
		controls: p, errors: width - p, points: s.Len(), squares: make([]float64, width-p), totals: make([]float64, width),
		products: blas64.General{Rows: p, Cols: width, Stride: width, Data: make([]float64, p*width)},
	}
	for range replicates {
		r.means = append(r.means, make([]float64, width))
	}
	ruleWeights, buffer := s.RuleWeights(), make([]float64, width*chunkLen)
	for start, n := 0, 0; start < s.Len(); start += n {
		for n = 1; n < chunkLen && start+n < s.Len() && s.Replicate[start+n] == s.Replicate[start]; {
			n++
		}
		rows := blas64.General{Rows: width, Cols: n, Stride: n, Data: buffer[:width*n]}
		c.write(rows.Data, s.Nodes[start*s.Dim:][:n*s.Dim])
		for i := range n {
			ratio := math.Exp(s.LogRatios[start+i] - a.Evidence.Estimate)
			rows.Data[p*n+i] = ratio - 1
			for k, v := range s.At(start + i) {
				rows.Data[(p+1+k)*n+i] = ratio * (v - a.Outputs[k].Estimate)
			}
		}
		for j, mean := range r.means[s.Replicate[start]] {
			row := rows.Data[j*n:][:n]
			r.means[s.Replicate[start]][j] = mean + float64(replicates)*floats.Dot(row, ruleWeights[start:][:n])
			if r.totals[j] += floats.Sum(row); j >= p {
				r.squares[j-p] += floats.Dot(row, row)
			}
		}
		leading := rows
		leading.Rows = p
		dense.Gemm(blas.NoTrans, blas.Trans, 1, leading, rows, 1, r.products)
	}
	return r
}

// residuals returns, for each error, each replicate's mean of it less the fitted
// controls, and the share of its variance that they leave. They are nil if the
// controls are too alike to fit.
func (r *regression) residuals() (means [][]float64, unexplained []float64) {
	const ridge = 1e-9
	p, all := r.controls, slices.Clone(r.products.Data)
	for j := range p {
		row := all[j*r.products.Stride:][:r.products.Stride]
		floats.AddScaled(row, -r.totals[j]/float64(r.points), r.totals)
		row[j] += ridge * (1 + row[j])
	}
	factor, ok := dense.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: p, Stride: r.products.Stride, Data: all})
	if !ok {
		return nil, nil
	}
	coefficients := blas64.General{Rows: p, Cols: r.errors, Stride: r.products.Stride, Data: all[p:]}
	dense.Potrs(factor, coefficients)
	for k := range r.errors {
		own, left := make([]float64, len(r.means)), r.squares[k]
		for i, mean := range r.means {
			own[i] = mean[p+k]
		}
		for j := range p {
			coefficient := coefficients.Data[j*coefficients.Stride+k]
			left -= coefficient * r.products.Data[j*r.products.Stride+p+k]
			for i, mean := range r.means {
				own[i] -= coefficient * mean[j]
			}
		}
		means, unexplained = append(means, own), append(unexplained, left/r.squares[k])
	}
	return means, unexplained
}

// applyControls improves the estimates that the controls explain well.
func (f *final) applyControls(a *assess.Assessment, replicates int) {
	// Choosing by the scatter alone would pick the intervals that are narrow by chance.
	const mostUnexplained, leastGain = 0.5, 1.3
	// All replicates share the coefficients, so their scatter hides the error of those.
	// It matters only where the fit is exact, and is then below this share of the plain error.
	const sharedError = 1e-4
	c := newControls(f.adapted.Defended.Mixture.Scaled(1), len(f.adapted.Fitted.Mixture), f.sample.Len())
	means, unexplained := newRegression(c, f.sample, a, replicates).residuals()
	// The errors were taken about the plain estimates, in units of the plain evidence.
	for k, own := range means {
		o, evidence := &a.Evidence, 1+stat.Mean(means[0], nil)
		shift, sd := stat.MeanStdDev(own, nil)
		step := math.Log1p(shift)
		if k > 0 {
			o, step = &a.Outputs[k-1], shift/evidence
		}
		stdErr := sd / math.Sqrt(float64(replicates))
		if !(unexplained[k] < mostUnexplained && leastGain*stdErr < o.StdErr) {
			continue
		}
		own = slices.Clone(own)
		floats.AddConst(-shift, own)
		o.RuleError = assess.SkewedQuantile(a.Quantile, own)*stdErr + sharedError*o.StdErr
		o.Estimate, o.StdErr = o.Estimate+step, stdErr
	}
	a.Importance.LogEvidence = a.Evidence.Estimate
}
