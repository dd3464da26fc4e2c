package rare

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/dense"
)

// A shape is the centre and spread of a cluster, in its parent's standard
// coordinates, with the noise of a small sample in many dimensions taken out.
type shape struct {
	centre []float64
	// The spread is bulk in every direction but the axes, which have their own.
	bulk    float64
	axes    [][]float64
	spreads []float64
	size    float64 // the effective number of points behind it
}

// pointsPerDim is the effective number of points, for each coordinate, that shows
// a cluster's narrow directions. Weights are tempered until they give that many.
const pointsPerDim = 16

// tempered raises weights to a power that leaves the given effective size.
func tempered(weights []float64, size float64) []float64 {
	flat := slices.Clone(weights)
	for power := 0.9; effectiveSize(flat) < size && power > 0; power -= 0.1 {
		for i, w := range weights {
			flat[i] = math.Pow(w, power)
		}
	}
	return flat
}

// fitShape returns the shape of some standard points of a parent.
func (s *Search) fitShape(ctx context.Context, parent int, group sample) (shape, error) {
	dim, df := float64(s.space.Dim()), s.space.df()
	exact := group.weights
	group.weights = tempered(group.weights, min(float64(group.len())/3, pointsPerDim*dim))
	weights := scaled(1/group.mass(), group.weights)
	sh := shape{centre: weightedMean(group.points, weights), size: effectiveSize(weights)}
	// Student's EM, for a round shape, finds how little each outlier should count.
	const studentSweeps = 8
	for sweep := 0; df > 0 && sweep < studentSweeps; sweep++ {
		squares := squaredDistances(group.points, sh.centre)
		variance := floats.Dot(weights, squares) / dim
		for i := 0; i < len(weights) && variance > 0; i++ {
			weights[i] = group.weights[i] / (df + squares[i]/variance)
		}
		floats.Scale(1/floats.Sum(weights), weights)
		sh.centre = weightedMean(group.points, weights)
	}
	sh.fitSpread(group.points, weights, s.space.ref.TailIndex > 0)
	if s.space.ref.TailIndex == 0 && sh.bulk != 1 {
		sh.refitBulk(group.points, exact)
	}
	if s.surrogate == nil {
		return sh, nil
	}
	_, gradient, err := s.surrogate.slope(ctx, s.space.parents[parent], sh.centre)
	sh.shrinkCentre(gradient)
	return sh, err
}

func weightedMean(points [][]float64, weights []float64) []float64 {
	mean := make([]float64, len(points[0]))
	for i, z := range points {
		floats.AddScaled(mean, weights[i], z)
	}
	return mean
}

func squaredDistances(points [][]float64, from []float64) []float64 {
	squares := make([]float64, len(points))
	for i, z := range points {
		distance := floats.Distance(z, from, 2)
		squares[i] = distance * distance
	}
	return squares
}

// shrinkCentre draws the centre towards the line of the output's gradient, by
// James and Stein's factor. For a plane the true centre is on that line.
func (sh *shape) shrinkCentre(gradient []float64) {
	length := floats.Norm(gradient, 2)
	if !(length > 0) || math.IsInf(length, 0) {
		return
	}
	along := scaled(floats.Dot(sh.centre, gradient)/length/length, gradient)
	across := floats.SubTo(make([]float64, len(along)), sh.centre, along)
	noise := float64(len(along)-1) * sh.bulk * sh.bulk / sh.size
	if square := floats.Dot(across, across); square > 0 {
		floats.AddScaledTo(sh.centre, along, max(0, 1-noise/square), across)
	}
}

// fitSpread keeps the eigenvalues of the covariance that lie outside the range
// that noise gives (Marchenko and Pastur), and pools the rest. With light tails,
// those are taken for the parent's own unless they clearly differ from it.
func (sh *shape) fitSpread(points [][]float64, weights []float64, heavyTails bool) {
	const leastSize, margin = 4, 1.2
	dim := len(sh.centre)
	sh.bulk = 1
	if heavyTails {
		sh.bulk = max(1, floats.Norm(sh.centre, 2)/math.Sqrt(float64(dim)+leastSize))
	}
	var eigen mat.EigenSym
	if sh.size < leastSize || !eigen.Factorize(covariance(points, weights, sh.centre, sh.size/(sh.size-1)), true) {
		return
	}
	values, vectors := eigen.Values(nil), new(mat.Dense)
	eigen.VectorsTo(vectors)
	noise := margin * (math.Sqrt(float64(dim)) + 1) / math.Sqrt(sh.size)
	low, high := max(0, 1-noise)*(1-noise), (1+noise)*(1+noise)
	bulk := values[dim/2]
	if noise > 0.5 { // The median is then well below the mean.
		bulk = floats.Sum(values) / float64(dim)
	}
	var sum, count float64
	for k, v := range values {
		if max(v, 0) >= low*bulk && v <= high*bulk {
			sum, count = sum+v, count+1
			continue
		}
		sh.axes, sh.spreads = append(sh.axes, mat.Col(nil, k, vectors)), append(sh.spreads, math.Sqrt(max(v, 0)))
	}
	if count > 0 && (heavyTails || math.Abs(math.Log(sum/count)) > 3*math.Sqrt(2/count/sh.size)) {
		sh.bulk = math.Sqrt(max(sum/count, 0))
	}
}

// refitBulk fits the bulk's spread to weights that are not tempered, if they allow.
// It is one number, and an error in it is raised to the power of the dimension.
func (sh *shape) refitBulk(points [][]float64, weights []float64) {
	const leastValues = 200
	count := float64(len(sh.centre) - len(sh.axes))
	if count*effectiveSize(weights) < leastValues {
		return
	}
	var sum float64
	for i, z := range points {
		rest := orthogonalPart(floats.SubTo(make([]float64, len(z)), z, sh.centre), sh.axes)
		sum += weights[i] * floats.Dot(rest, rest)
	}
	sh.bulk = math.Sqrt(sum / floats.Sum(weights) / count)
}

func covariance(points [][]float64, weights, mean []float64, factor float64) *mat.SymDense {
	dim := len(mean)
	centred := slices.Concat(points...)
	for i, z := range rows(centred, dim) {
		floats.Sub(z, mean)
		floats.Scale(math.Sqrt(weights[i]), z)
	}
	c := blas64.Symmetric{Uplo: blas.Upper, N: dim, Stride: dim, Data: make([]float64, dim*dim)}
	dense.Syrk(blas.Trans, factor, matrix(centred, dim), 0, c)
	return mat.NewSymDense(dim, c.Data)
}

// A widening says how much wider than its cluster a component is.
type widening struct {
	// factor applies to the axes. Across the bulk, where the cost is raised to the
	// power of the dimension, its excess is divided by that number's square root.
	factor float64
	least  float64
}

// Each cluster gets two components. The close one gives most of the accuracy. The
// wide one is nowhere narrower than its parent, which bounds the weights.
var (
	closeFit = widening{factor: 1.2, least: 1e-4}
	wideFit  = widening{factor: 1.5, least: 1}
)

// stretch returns a square root of the widened covariance. If it may be turned,
// distance along the centre depends on the first coordinate alone, which lines
// the event's edge up with the most even coordinate of a point set.
func (sh shape) stretch(w widening, turn bool) *mat.Dense {
	dim := len(sh.centre)
	bulk := max(w.least, sh.bulk*(1+(w.factor-1)/math.Sqrt(float64(dim))))
	if sh.bulk == 1 && w == closeFit {
		bulk = 1
	}
	root := mat.DenseCopyOf(isotropic(dim, bulk))
	for k, axis := range sh.axes {
		v := mat.NewVecDense(dim, axis)
		root.RankOne(root, max(w.least, w.factor*sh.spreads[k])-bulk, v, v)
	}
	if !turn {
		return root
	}
	return turned(root, append([][]float64{times(root, sh.centre)}, sh.axes...))
}

// turned returns a scale of the same shape, whose first coordinates span what the
// leading directions do.
func turned(scale *mat.Dense, leading [][]float64) *mat.Dense {
	dim := len(leading[0])
	leading = leading[:min(len(leading), dim)]
	var qr mat.QR
	qr.Factorize(mat.NewDense(len(leading), dim, slices.Concat(leading...)).T())
	var rotation, product mat.Dense
	qr.QTo(&rotation)
	product.Mul(scale, &rotation)
	return &product
}
