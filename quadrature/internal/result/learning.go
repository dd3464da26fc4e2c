package result

import "github.com/tqmc/tqmc/quadrature/internal/rule"

// Learning is what a run learned from its integrand.
type Learning struct {
	// Summary says it all in one line, for people.
	Summary string `json:"summary"`
	// Outputs has an entry for each output of the integrand.
	Outputs []LearnedOutput `json:"outputs"`
	// Jumps means that every output jumped in the pilot, or did not vary.
	Jumps bool `json:"jumps"`

	// Pilot is the number of evaluations that were made before the rule was changed.
	// They serve the surrogates only. It is 0 if the rule was kept.
	Pilot uint64 `json:"pilot"`
	// Plan is that of the final rule.
	Plan rule.Plan `json:"plan"`
	// Rotated means that the components were turned onto the directions that matter,
	// and Reallocated that they did not get points in proportion to their weights.
	Rotated     bool `json:"rotated"`
	Reallocated bool `json:"reallocated"`
}

// A LearnedOutput is what learning did for one output.
type LearnedOutput struct {
	// Surrogate names the control variate, for people. It is "" if there is none.
	Surrogate string `json:"surrogate"`
	// Unexplained is the root mean square of its held-out residuals, over the output's
	// standard deviation. It is 1 without a control variate.
	Unexplained float64 `json:"unexplained"`
	// Gain is about how many times narrower the interval is than it would have
	// been without learning.
	Gain float64 `json:"gain"`
}
