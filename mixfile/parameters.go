package mixfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// parameters are what a dialect finds in a document. Their shapes agree.
type parameters struct {
	distribution string
	weights      stack // with no data if they are equal
	means        stack
	// matrices has one block for each component, or one for all. A block is a
	// whole matrix, its diagonal, or one number for the whole diagonal.
	matrices stack
	form     form
	notes    []string
}

// A form is what a file's matrices are to the scales A.
type form int

const (
	shapeForm     form = iota // A Aᵀ
	scaleForm                 // A
	precisionForm             // the inverse of A Aᵀ
)

const (
	// exactSum is how far from 1 weights in full precision may sum.
	exactSum = 1e-10
	// A weight rounded to four decimals is off by up to weightRounding. However
	// many there are, a sum off by more than maxRounding is taken for a mistake.
	weightRounding = 5e-5
	maxRounding    = 0.02
	// maxAsymmetry is how far two correlations that should be equal may differ.
	// It is about a hundred roundings in float32.
	maxAsymmetry = 1e-5
	// scikit-learn finds a tied covariance by subtracting moments about the origin,
	// so in float32 it is off by a few roundings of those. No more than
	// maxTiedAsymmetry, as a correlation, is put down to that.
	tiedRounding     = 8 * 0x1p-23
	maxTiedAsymmetry = 0.02
)

func (p *parameters) build(options Options) (*File, error) {
	count, dim := p.means.count, p.means.size()
	switch {
	case count > MaxComponents:
		return nil, sdk.Invalid(p.means.field, "%s", tooLong)
	case dim > MaxDim:
		return nil, sdk.Invalid(p.means.field, "there are %d coordinates, and the limit is %d; check that the array is not transposed", dim, MaxDim)
	}
	for _, s := range []stack{p.weights, p.means, p.matrices} {
		if err := s.checkFinite(); err != nil {
			return nil, err
		}
	}
	if err := p.normalize(options.Normalize); err != nil {
		return nil, err
	}
	m, err := p.mixture()
	if err != nil {
		return nil, err
	}
	return &File{Mixture: m, Distribution: p.distribution, Notes: p.notes}, nil
}

type weightSumError struct{ error }

func (e weightSumError) Unwrap() []error { return []error{e.error, ErrWeightSum} }

func (p *parameters) normalize(asked bool) error {
	weights, field := p.weights.data, p.weights.field
	sum := floats.SumCompensated(weights)
	gap := math.Abs(sum - 1)
	switch {
	case weights == nil || gap <= exactSum:
		return nil
	case !(sum > 0) || math.IsInf(sum, 0):
		return sdk.Invalid(field, "the weights sum to %.10g; make them sum to 1", sum)
	case !asked && gap > min(float64(len(weights))*weightRounding, maxRounding)+exactSum:
		return weightSumError{sdk.Invalid(field, "the weights sum to %.10g, which rounding does not explain; make them sum to 1", sum)}
	}
	for j := range weights {
		weights[j] /= sum
	}
	p.notes = append(p.notes, fmt.Sprintf("%s: the weights sum to %.11g, and were renormalised", field, sum))
	return nil
}

func (p *parameters) mixture() (*sdk.Mixture, error) {
	means := make([][]float64, p.means.count)
	for j := range means {
		means[j] = p.means.block(j)
	}
	if p.form == scaleForm {
		scales := make([]mat.Matrix, p.matrices.count)
		for j := range scales {
			scales[j] = p.scale(j)
		}
		m, err := sdk.NewMixture(p.weights.data, means, scales)
		return m, p.respell(err)
	}
	shapes := make([]mat.Symmetric, p.matrices.count)
	for j := range shapes {
		var err error
		if shapes[j], err = p.shape(j); err == nil && p.form == precisionForm {
			shapes[j], err = p.inverse(j, shapes[j])
		}
		if err != nil {
			return nil, err
		}
	}
	m, err := sdk.NewMixtureFromShapes(p.weights.data, means, shapes)
	return m, p.respell(err)
}

// diagonal returns the matrix that block stands for, or nil if it is a whole one.
func (p *parameters) diagonal(block []float64) *mat.DiagDense {
	dim := p.means.size()
	switch len(block) {
	case dim:
		return mat.NewDiagDense(dim, block)
	case 1:
		return mat.NewDiagDense(dim, slices.Repeat(block, dim))
	}
	return nil
}

func (p *parameters) scale(j int) mat.Matrix {
	block, dim := p.matrices.block(j), p.means.size()
	if diagonal := p.diagonal(block); diagonal != nil {
		return diagonal
	}
	return mat.NewDense(dim, dim, block)
}

// shape returns matrix j, with any asymmetry from rounding averaged away.
func (p *parameters) shape(j int) (mat.Symmetric, error) {
	s, dim := p.matrices, p.means.size()
	block := s.block(j)
	if diagonal := p.diagonal(block); diagonal != nil {
		return diagonal, nil
	}
	reach := p.tiedReach()
	for i := range dim {
		for k := range i {
			above, below := k*dim+i, i*dim+k
			unit := math.Sqrt(block[i*dim+i]) * math.Sqrt(block[k*dim+k])
			if math.Abs(block[above]-block[below]) > maxAsymmetry*unit+min(tiedRounding*reach[i]*reach[k], maxTiedAsymmetry*unit) {
				return nil, s.invalid(s.pathAt(s.offset(j, above)), j, "the matrix is not symmetric: this entry is %v, but %s is %v; make them equal, or use the key scales for a square root such as a Cholesky factor",
					block[above], s.pathAt(s.offset(j, below)), block[below])
			}
			block[above] += (block[below] - block[above]) / 2
		}
	}
	return mat.NewSymDense(dim, block), nil
}

// tiedReach returns the root mean square of the means in each coordinate, or zeros
// unless one matrix serves all components.
func (p *parameters) tiedReach() []float64 {
	reach := make([]float64, p.means.size())
	for j := 0; j < p.means.count && p.matrices.count == 1; j++ {
		for k, x := range p.means.block(j) {
			reach[k] = math.Hypot(reach[k], x/math.Sqrt(float64(p.means.count)))
		}
	}
	return reach
}

// inverse returns the covariance that has the precision of component j.
func (p *parameters) inverse(j int, precision mat.Symmetric) (mat.Symmetric, error) {
	dim := precision.SymmetricDim()
	if _, diagonal := precision.(mat.Diagonal); diagonal {
		covariance := mat.NewDiagDense(dim, nil)
		for k := range dim {
			covariance.SetDiag(k, 1/precision.At(k, k))
		}
		return covariance, nil
	}
	var factor mat.Cholesky
	var covariance mat.SymDense
	if !factor.Factorize(precision) || factor.InverseTo(&covariance) != nil {
		return nil, p.matrices.invalid(p.matrices.blockPath(j), j, "the matrix is not positive definite, or too near to singular; give the covariances in its place")
	}
	return &covariance, nil
}

// respell gives an error from the sdk the field that the file has.
func (p *parameters) respell(err error) error {
	fault, ok := errors.AsType[*sdk.InputError](err)
	if !ok {
		return err
	}
	name, indices, _ := strings.Cut(fault.Field, "[")
	s := p.matrices
	switch name {
	case "weights":
		s = p.weights
	case "means":
		s = p.means
	}
	index, _, _ := strings.Cut(indices, "]")
	if j, err := strconv.Atoi(index); err == nil {
		return s.invalid(s.blockPath(j), j, "%s", fault.Reason)
	}
	return sdk.Invalid(s.field, "%s", fault.Reason)
}
