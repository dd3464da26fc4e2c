package result

// Failures describes the points at which the integrand gave no finite value. The
// estimates beside it are expectations given success.
type Failures struct {
	// Probability is that of failure under the mixture, and Interval its 95% interval.
	Probability float64    `json:"probability"`
	Interval    [2]float64 `json:"probability_interval"`
	// Count is the number of evaluations that failed.
	Count uint64 `json:"count"`
	// Points lists them, up to MaxFailedPoints.
	Points []FailedPoint `json:"points"`
}

// MaxFailedPoints bounds a result's memory. No model that is worth a look at each
// failure fails so often.
const MaxFailedPoints = 100_000

// A FailedPoint is in the integrand's own units.
type FailedPoint struct {
	Point []float64 `json:"point"`
	// Reason is for the caller to fill in, since an integrand gives only values.
	Reason string `json:"reason,omitempty"`
}
