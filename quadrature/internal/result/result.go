// Package result defines what a run reports.
package result

import (
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// A Result holds the estimates. Its slices have an entry for each output of the
// integrand, or are nil where they do not apply.
type Result struct {
	Estimate []float64 `json:"estimate"`
	// StdErr is the standard error that the replicates' scatter shows. It and
	// Interval are nil for a deterministic rule or one replicate.
	StdErr []float64 `json:"stderr"`
	// Interval is a 95% interval, centred on the estimate. It also allows for
	// the solver's error, the bias of self-normalised weights, and rounding.
	Interval [][2]float64 `json:"interval"`
	// Change is how far a sparse grid's estimate lies from that of the level
	// below, or how far an adaptive grid's was still moving.
	Change []float64 `json:"change,omitempty"`
	// SolverError bounds the ODE solver's part in the error. It is measured
	// whenever there is a solver, and an Interval or a Change.
	SolverError []float64 `json:"solver_error,omitempty"`
	// MonteCarlo is about how many independent draws from the mixture, or from
	// the target, would give as narrow an interval. It is 0 for a constant.
	MonteCarlo []float64 `json:"monte_carlo_evaluations,omitempty"`

	// SD is each output's standard deviation under the mixture, or the target. It
	// is 0 where a rule's negative weights leave none.
	SD []float64 `json:"sd"`
	// Quantiles has an entry for each level that the settings list.
	Quantiles []Quantile `json:"quantiles,omitempty"`

	// Evaluations counts all points at which the integrand or the target was
	// evaluated, in every stage, with those that measured the solver's error.
	Evaluations uint64 `json:"evaluations"`
	// N is the final number of points in each of the Replicates.
	N          uint64 `json:"n"`
	Replicates int    `json:"replicates"`
	// Converged is false if a tolerance was set and not reached. The last of the
	// Warnings then says why.
	Converged bool      `json:"converged"`
	Seed      uint64    `json:"seed"`
	Plan      rule.Plan `json:"plan"`

	// Learning is nil unless the run set out to learn from the integrand.
	Learning *Learning `json:"learning,omitempty"`

	// Failures is nil unless the problem allows them.
	Failures *Failures `json:"failures,omitempty"`

	// Importance is nil without a target, so check it before using its fields, such
	// as LogEvidence.
	*weights.Importance
	// Warnings says in plain words why the result may mislead.
	Warnings []string `json:"warnings,omitempty"`
	// Diagnostics is the same warnings, in the same order, with codes for programs.
	Diagnostics []warning.Warning `json:"diagnostics,omitempty"`
	// Reliable is false if a warning says that the intervals cannot be trusted.
	Reliable bool `json:"reliable"`
}

// A Quantile is every output's quantile at one level.
type Quantile struct {
	Level    float64   `json:"level"`
	Estimate []float64 `json:"estimate"`
	// Interval holds 95% intervals, or is nil if the means have none.
	Interval [][2]float64 `json:"interval"`
}

// Doubts says in plain words why the importance weights cannot be trusted, if so.
// It returns nil without a target.
func (r Result) Doubts() []string {
	if r.Importance == nil {
		return nil
	}
	return r.Importance.Doubts()
}

// SetWarnings replaces r's warnings, and all that follows from them. A missed
// tolerance stays the last.
func SetWarnings(r *Result, warnings []warning.Warning) {
	missed := func(w warning.Warning) bool { return w.Code == warning.ToleranceMissed }
	r.Converged = !slices.ContainsFunc(warnings, missed)
	r.Diagnostics = slices.Concat(slices.DeleteFunc(slices.Clone(warnings), missed),
		slices.DeleteFunc(slices.Clone(warnings), func(w warning.Warning) bool { return !missed(w) }))
	r.Warnings, r.Reliable = warning.Messages(r.Diagnostics), warning.Reliable(warnings)
}

// Warn adds warnings to r.
func Warn(r *Result, warnings ...warning.Warning) {
	SetWarnings(r, slices.Concat(r.Diagnostics, warnings))
}

// Warn adds warnings to r, and updates Reliable to suit.
func (r *Result) Warn(warnings ...warning.Warning) { Warn(r, warnings...) }
