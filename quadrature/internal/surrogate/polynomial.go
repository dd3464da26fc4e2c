package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
)

const (
	maxTerms      = 800
	maxRegression = 3072 // points; with maxTerms they take 20 MB and a tenth of a second
	pointsPerTerm = 3    // at the least
	// termDecay is the typical ratio of the coefficients of neighbouring degrees
	// along the leading direction. Anything from 0.1 to 0.3 did as well.
	termDecay = 0.2
)

// A PolynomialForm ranks the terms of a polynomial in some projections.
type PolynomialForm struct {
	directions blas64.General
	costs      []float64 // of one degree along each
	maxDegree  int
}

type polynomial struct {
	directions   blas64.General
	terms        []term
	coefficients []float64
	loss         float64 // by leave-one-out, beside the variance of the values
}

// TunePolynomial chooses between the axes and the active directions, and gives
// higher degrees to those along which a first fit changes most.
func TunePolynomial(ctx context.Context, law *Law, data Data) (*PolynomialForm, error) {
	values, _, _, err := data.standardised()
	if err != nil {
		return nil, err
	}
	axes := screenAxes(data, values)
	best := &PolynomialForm{axes, slices.Repeat([]float64{1}, axes.Rows), law.maxDegree()}
	fit, err := best.fit(ctx, data)
	if err != nil {
		return nil, err
	}
	for range 2 {
		active, shares, err := activeDirections(fit, data, axes)
		if err != nil {
			break
		}
		before := best
		for _, f := range []*PolynomialForm{
			{axes, degreeCosts(axisShares(project(WeightedGradients(fit, data), axes))), best.maxDegree},
			{active, degreeCosts(shares), best.maxDegree},
		} {
			if next, err := f.fit(ctx, data); err == nil && next.loss < fit.loss {
				best, fit = f, next
			}
		}
		if best == before {
			break
		}
	}
	return best, context.Cause(ctx)
}

// axisShares returns each column's sum of squares, over the largest.
func axisShares(gradients blas64.General) []float64 {
	shares := make([]float64, gradients.Cols)
	for i := range gradients.Rows {
		for k, g := range row(gradients, i) {
			shares[k] += g * g
		}
	}
	floats.Scale(1/slices.Max(shares), shares)
	return shares
}

func degreeCosts(shares []float64) []float64 {
	costs := make([]float64, len(shares))
	for k, share := range shares {
		costs[k] = 1 + math.Log(max(share, leastShare))/(2*math.Log(termDecay))
	}
	return costs
}

// Fit is weighted least squares on as many of the first terms as leave-one-out
// finds best.
func (f *PolynomialForm) Fit(ctx context.Context, data Data) (Function, error) {
	p, err := f.fit(ctx, data.Head(maxRegression))
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (f *PolynomialForm) fit(ctx context.Context, data Data) (*polynomial, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	values, mean, sd, err := data.standardised()
	if err != nil {
		return nil, err
	}
	n := data.Len()
	count := max(n/pointsPerTerm, min(len(f.costs)+1, n*3/4)) // A linear fit needs fewer points.
	terms := listTerms(f.costs, f.maxDegree, min(maxTerms, count))
	table := tabulate(terms, project(f.directions, data.Points), make([]float64, len(terms)*n))
	roots := make([]float64, n)
	for i, w := range data.Weights {
		roots[i] = math.Sqrt(w)
	}
	floats.Mul(values, roots)
	for a := range terms {
		floats.Mul(row(table, a), roots)
	}
	factor, ok := orthonormalise(table)
	if !ok {
		return nil, ErrNoFit
	}
	coefficients, loss := bestPrefix(table, values, data.Weights)
	if len(coefficients) < 2 {
		return nil, ErrNoFit
	}
	factor.N = len(coefficients)
	dense.Trsm(blas.Left, blas.Trans, sd, factor, Matrix(coefficients, 1))
	coefficients[0] += mean
	return &polynomial{f.directions, terms[:len(coefficients)], coefficients, loss}, nil
}

// orthonormalise replaces table by L⁻¹ table, whose rows are about orthonormal,
// and returns L.
func orthonormalise(table blas64.General) (blas64.Triangular, bool) {
	const jitter = 1e-12 // keeps dependent terms from failing the factorisation
	gram := zeros(table.Rows, table.Rows)
	dense.Syrk(blas.NoTrans, 1, table, 0, lower(gram))
	for a := range gram.Rows {
		row(gram, a)[a] *= 1 + jitter
	}
	factor, ok := dense.Potrf(lower(gram))
	if ok {
		dense.Trsm(blas.Left, blas.NoTrans, 1, factor, table)
	}
	return factor, ok
}

// bestPrefix regresses values on ever more of the orthonormal rows of basis, and
// returns the coefficients that have the least leave-one-out loss.
func bestPrefix(basis blas64.General, values, weights []float64) (coefficients []float64, least float64) {
	const exact = 1e-22 // a loss that the jitter alone explains
	residuals, leverages := slices.Clone(values), make([]float64, len(values))
	least = math.Inf(1)
	count := 0
	for a := 0; a < basis.Rows && least > exact; a++ {
		q := row(basis, a)
		c, loss := coords.Dot(q, residuals), 0.0
		for i, x := range q {
			residuals[i] -= c * x
			leverages[i] += x * x
			loss += weights[i] * square(residuals[i]/(1-leverages[i]))
		}
		if loss /= float64(len(values)); loss < least {
			least, count = loss, a+1
		}
	}
	// A second pass removes what the jitter and rounding left.
	coefficients = make([]float64, count)
	copy(residuals, values)
	for range 2 {
		for a := range coefficients {
			c := coords.Dot(row(basis, a), residuals)
			coefficients[a] += c
			addScaled(residuals, -c, row(basis, a))
		}
	}
	return coefficients, least
}

// each passes the terms' values at blocks of the points to use.
func (p *polynomial) each(points blas64.General, use func(start int, table blas64.General)) {
	const block = 128
	buffer := make([]float64, len(p.terms)*block)
	for start, some := range blocks(points, block) {
		use(start, tabulate(p.terms, project(p.directions, some), buffer))
	}
}

func (p *polynomial) Evaluate(dst []float64, points blas64.General) {
	clear(dst)
	p.each(points, func(start int, table blas64.General) {
		for a, c := range slices.Backward(p.coefficients) {
			addScaled(dst[start:][:table.Cols], c, row(table, a))
		}
	})
}

func (p *polynomial) Gradients(points blas64.General) blas64.General {
	slopes := zeros(p.directions.Rows, points.Rows)
	p.each(points, func(start int, table blas64.General) {
		for a, t := range p.terms {
			for _, f := range t.factors {
				addScaled(row(slopes, f.axis)[start:][:table.Cols], p.coefficients[a]*math.Sqrt(float64(f.degree)), row(table, f.below))
			}
		}
	})
	return product(blas.Trans, blas.NoTrans, slopes, p.directions)
}

// termCost is the time that one term takes at one point, in operations.
const termCost = 50

func (p *polynomial) Mean(law *Law) (float64, bool) {
	moments := make([]float64, len(p.terms))
	return law.average(p.directions, 10*p.Cost(), func(mean []float64, covariance blas64.General) float64 {
		gaussianMoments(moments, p.terms, mean, covariance)
		return coords.Dot(moments, p.coefficients)
	})
}

func (p *polynomial) Cost() float64 { return float64(termCost*len(p.terms) + 2*len(p.directions.Data)) }
