package quadrature

import (
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// Failures describes the points at which the integrand gave no finite value, for a
// [Problem] with AllowFailures. The estimates beside it are expectations given success.
//
//	Probability float64       // of failure, under the mixture
//	Interval    [2]float64    // its 95% interval
//	Count       uint64        // the evaluations that failed
//	Points      []FailedPoint // those points, up to MaxFailedPoints
type Failures = result.Failures

// A FailedPoint is a point as the integrand was given it:
//
//	Point  []float64
//	Reason string // for the caller to fill in
type FailedPoint = result.FailedPoint

// MaxFailedPoints is the most points that [Failures] lists.
const MaxFailedPoints = result.MaxFailedPoints

// ErrAllFailed is matched by the error for a run in which no point succeeded.
var ErrAllFailed = stage.ErrAllFailed
