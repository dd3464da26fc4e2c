package fit

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Estimated degrees of freedom start at firstDF and stay between the others.
// Below minDF the mean hardly exists, and above maxDF the fit is as good as
// Gaussian.
const (
	minDF   = 1.1
	firstDF = 10
	maxDF   = 200
)

// logNormaliser returns the log-density at the origin of the standard Student
// distribution, or of the Gaussian if df is zero.
func logNormaliser(df float64, dim int) float64 {
	half := float64(dim) / 2
	if df == 0 {
		return -half * math.Log(2*math.Pi)
	}
	above, _ := math.Lgamma(df/2 + half)
	below, _ := math.Lgamma(df / 2)
	return above - below - half*math.Log(df*math.Pi)
}

// nextDF solves the likelihood equation for the degrees of freedom, holding
// fixed the mean of u - log u - 1 over the rows' discounts u. This converges far
// faster than EM's own update, which also holds fixed the second digamma term.
func nextDF(excess float64, dim int) float64 {
	phi := func(x float64) float64 { return mathext.Digamma(x) - math.Log(x) }
	low, high := minDF, float64(maxDF)
	rising := func(df float64) bool { return phi((df+float64(dim))/2)-phi(df/2) > excess }
	switch {
	case rising(high):
		return high
	case !rising(low):
		return low
	}
	for range 40 {
		if middle := math.Sqrt(low * high); rising(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
