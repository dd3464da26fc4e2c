package weights

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// ParetoShape fits a generalised Pareto distribution to the excesses of
// increasing values over the first, and returns its shape. The method is Zhang
// and Stephens's (2009), drawn towards 1/2 by ten points as in Vehtari et al.
func ParetoShape(values []float64) float64 {
	spread := values[len(values)-1] - values[0]
	var excess []float64
	for _, v := range values {
		// Ties with the threshold are not in the tail. The bound keeps the grid finite.
		if v > values[0] {
			excess = append(excess, max((v-values[0])/spread, 1e-300))
		}
	}
	n := float64(len(excess))
	if n == 0 {
		return math.Inf(-1)
	}
	shapeAt := func(theta float64) (shape float64) {
		for _, x := range excess {
			shape += math.Log1p(-theta*x) / n
		}
		return shape
	}
	quartile := excess[max(0, int(n/4+0.5)-1)]
	thetas := make([]float64, 30+int(math.Sqrt(n)))
	likelihoods := make([]float64, len(thetas))
	for i := range thetas {
		thetas[i] = 1 + (1-math.Sqrt(float64(len(thetas))/(float64(i)+0.5)))/(3*quartile)
		likelihoods[i] = math.Inf(-1)
		if shape := shapeAt(thetas[i]); shape != 0 {
			likelihoods[i] = n * (math.Log(-thetas[i]/shape) - shape - 1)
		}
	}
	theta, total := 0.0, floats.LogSumExp(likelihoods)
	for i, likelihood := range likelihoods {
		theta += thetas[i] * math.Exp(likelihood-total)
	}
	return (n*shapeAt(theta) + 10*0.5) / (n + 10)
}
