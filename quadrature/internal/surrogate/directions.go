package surrogate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// maxAxes bounds the cost of a fit in many dimensions. A few hundred points
// cannot tell the parts of more axes than this apart.
const maxAxes = 100

// screenAxes returns, as rows, the axes on which the standardised values seem to
// depend most, by their correlations with each coordinate and its square.
func screenAxes(data Data, values []float64) blas64.General {
	dim := data.Points.Cols
	order := make([]int, dim)
	for k := range order {
		order[k] = k
	}
	if dim > maxAxes {
		slopes, bends := make([]float64, dim), make([]float64, dim)
		for i, v := range values {
			for k, y := range row(data.Points, i) {
				slopes[k] += data.Weights[i] * v * y
				bends[k] += data.Weights[i] * v * (y*y - 1) / math.Sqrt2
			}
		}
		slices.SortStableFunc(order, func(a, b int) int {
			return cmp.Compare(math.Hypot(slopes[b], bends[b]), math.Hypot(slopes[a], bends[a]))
		})
		order = order[:maxAxes]
	}
	axes := zeros(len(order), dim)
	for i, k := range order {
		row(axes, i)[k] = 1
	}
	return axes
}

// WeightedGradients returns f's gradients at the data's points, each times the
// square root of its weight.
func WeightedGradients(f Function, data Data) blas64.General {
	gradients := f.Gradients(data.Points)
	for i, w := range data.Weights {
		floats.Scale(math.Sqrt(w), row(gradients, i))
	}
	return gradients
}

// PrincipalDirections returns, as rows, the eigenvectors of the sum of the outer
// products of the gradients: Constantine's active subspace. They come from the
// largest eigenvalue down, each with its eigenvalue over the largest.
func PrincipalDirections(gradients blas64.General) (directions blas64.General, shares []float64, err error) {
	dim := gradients.Cols
	outer := product(blas.Trans, blas.NoTrans, gradients, gradients)
	size := floats.Norm(outer.Data, math.Inf(1))
	if !(size > 0 && finite(size)) || floats.HasNaN(outer.Data) {
		return directions, nil, ErrNoFit
	}
	floats.Scale(1/size, outer.Data)
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(dim, outer.Data), true) {
		return directions, nil, ErrNoFit
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	directions, shares = zeros(dim, dim), eigen.Values(nil)
	slices.Reverse(shares)
	largest := shares[0]
	for k := range dim {
		mat.Col(row(directions, k), dim-1-k, &vectors)
		shares[k] = max(shares[k]/largest, leastShare)
	}
	return directions, shares, nil
}

// leastShare is where an eigenvalue drowns in rounding.
const leastShare = 1e-16

// activeDirections is PrincipalDirections for f, within the span of orthonormal axes.
func activeDirections(f Function, data Data, axes blas64.General) (blas64.General, []float64, error) {
	within, shares, err := PrincipalDirections(project(WeightedGradients(f, data), axes))
	if err != nil {
		return within, nil, err
	}
	return product(blas.NoTrans, blas.NoTrans, within, axes), shares, nil
}
