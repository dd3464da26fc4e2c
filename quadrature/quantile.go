package quadrature

import "github.com/tqmc/tqmc/quadrature/internal/result"

// A Quantile is every output's quantile at one of the levels in [Settings]:
//
//	Level    float64      // the probability of a value at or below the quantile
//	Estimate []float64
//	Interval [][2]float64 // 95%, and nil if the estimates of the means have none
//
// Quantiles allow for importance weights, widening and a mixture's negative weights.
// They take bounded memory, and play no part in meeting a tolerance. A sparse grid
// gives none. For levels that few points reach, see the package tail.
type Quantile = result.Quantile
