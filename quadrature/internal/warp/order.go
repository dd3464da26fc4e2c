package warp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// affine returns the map that has the data's mean and covariance, and takes the
// coordinates in the given order. It is nil if they have no spread.
func affine(data Data, order []int) *Map {
	dim, m := data.Dim, &Map{}
	scaled := columns(dim, len(data.Weights))
	for k, coordinate := range order {
		u := scaled[k]
		for i := range u {
			u[i] = data.Points[i*dim+coordinate]
		}
		mean := floats.Dot(u, data.Weights)
		for i, w := range data.Weights {
			u[i] = (u[i] - mean) * math.Sqrt(w)
		}
		sd := floats.Norm(u, 2)
		if !(sd > 1e-150 && sd < 1e150) {
			return nil
		}
		floats.Scale(1/sd, u)
		m.Rows = append(m.Rows, Row{Coordinate: coordinate, Mean: mean, SD: sd})
	}
	factor := newMetric(matrix(products(scaled, scaled)).Data, dim)
	for k := range m.Rows {
		row := &m.Rows[k]
		row.Factor = slices.Clone(factor.Data[k*dim:][:k+1])
		row.Location.add(constant)
		row.LogScale.add(constant)
		for j := range k {
			row.Location.add(Feature{j, whitened, none})
		}
	}
	return m
}

// bestOrder puts first the coordinates that explain the others better than they
// are explained by them: a funnel's scale, or the axis along a curved ridge. Those
// in order already stay where they are.
func bestOrder(gains [][]float64, order ...int) []int {
	var left []int
	for k := range gains {
		if !slices.Contains(order, k) {
			left = append(left, k)
		}
	}
	for len(left) > 0 {
		scores := make([]float64, len(left))
		for a, i := range left {
			for _, j := range left {
				// Being better explained by another outweighs explaining a third.
				scores[a] += gains[i][j] - gains[j][i]/2 - 3*max(0, gains[j][i]-gains[i][j])
			}
		}
		best := floats.MaxIdx(scores)
		order = append(order, left[best])
		left = slices.Delete(left, best, best+1)
	}
	return order
}

// mostSkewed returns the coordinate with the most skewness, but for one.
func mostSkewed(data Data, unordered *Map, except int) int {
	skews := make([]float64, data.Dim)
	for k, u := range unordered.inputs(data.Points).standard {
		skews[k] = math.Abs(stat.Moment(3, u, data.Weights))
	}
	skews[except] = -1
	return floats.MaxIdx(skews)
}

// pairGains returns, for coordinates i and j, the log-likelihood gained by
// giving j's residual on all others a mean and a variance in each octile of i.
func pairGains(data Data, unordered *Map) [][]float64 {
	const octiles = 8
	dim, in := data.Dim, unordered.inputs(data.Points)
	moments := columns(2*dim, in.n)
	residuals := partialResiduals(unordered, in)
	for j, residual := range residuals {
		floats.MulTo(moments[2*j], residual, data.Weights)
		floats.MulTo(moments[2*j+1], residual, moments[2*j])
	}
	gains, order := columns(dim, dim), make([]int, in.n)
	for i := range dim {
		floats.Argsort(in.standard[i], order)
		member, masses, below := columns(octiles, in.n), make([]float64, octiles), 0.0
		for _, point := range order {
			bin := min(octiles-1, int(below*octiles))
			member[bin][point] = 1
			masses[bin] += data.Weights[point]
			below += data.Weights[point]
		}
		for bin, sums := range products(member, moments) {
			for j := 0; j < dim && masses[bin] > 0; j++ {
				mean, square := sums[2*j]/masses[bin], sums[2*j+1]/masses[bin]
				gains[i][j] -= masses[bin] * math.Log(max(square-mean*mean, 1e-6)) / 2
			}
		}
		gains[i][i] = 0
	}
	return gains
}

// partialResiduals returns each coordinate's standardised residual from a linear
// regression on all the others.
func partialResiduals(m *Map, in *inputs) [][]float64 {
	dim := len(m.Rows)
	factor := metric{Uplo: blas.Lower, Diag: blas.NonUnit, N: dim, Stride: dim, Data: make([]float64, dim*dim)}
	for k, row := range m.Rows {
		copy(factor.Data[k*dim:], row.Factor)
	}
	residuals := columns(dim, in.n)
	for j, residual := range residuals {
		direction := make([]float64, dim)
		direction[j] = 1
		factor.divide(blas.NoTrans, direction)
		length := floats.Norm(direction, 2)
		for k := j; k < dim; k++ {
			floats.AddScaled(residual, direction[k]/length, in.white[k])
		}
	}
	return residuals
}
