// Package weights computes importance weights, and judges whether they can be trusted.
package weights

import (
	"errors"
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/sdk"
)

// Importance describes the weights of an importance sample.
type Importance struct {
	// LogEvidence is the logarithm of the target's integral.
	LogEvidence float64 `json:"log_evidence"`
	// LogEvidenceInterval is its 95% interval, or nil where estimates have none.
	LogEvidenceInterval *[2]float64 `json:"log_evidence_interval"`
	// ESS is Kish's effective sample size, over all replicates. It says little
	// about a sparse grid, whose weights have both signs.
	ESS float64 `json:"ess"`
	// ParetoK is the shape of the weights' upper tail: above 0.7, a few rare
	// points decide the result. It is never given as less than -1, and is nil
	// if there are too few weights to fit, or the rule is a sparse grid.
	ParetoK *float64 `json:"pareto_k"`
}

const (
	// TrustedESS is the least effective sample size for which the replicates'
	// scatter is taken as a guide to the error.
	TrustedESS = 100
	// TrustedShape is the limit of Vehtari et al., "Pareto Smoothed Importance
	// Sampling".
	TrustedShape = 0.7
	// finiteVarianceShape is the shape from which a tail has no variance.
	finiteVarianceShape = 0.5
	// minTail is the fewest values that a tail is fitted to.
	minTail = 5
)

// The reasons why there are no weights.
var (
	ErrNoTarget     = sdk.Invalid("target", "there is none; give a log-density")
	ErrNoMass       = errors.New("the target's density is zero at every point; use a mixture that covers the target, or more points")
	ErrNegativeMass = errors.New("the rule's negative weights make the target's integral negative; use a mixture closer to the target, or points with positive weights such as sobol")
)

// Doubts says in plain words why the weights cannot be trusted, if so.
// It returns nil for the zero value, which describes no sample.
func (w Importance) Doubts() []string { return warning.Messages(Warnings(w)) }

// Warnings is [Importance.Doubts] with codes.
func Warnings(w Importance) (warnings []warning.Warning) {
	switch {
	case w.ParetoK == nil:
	case *w.ParetoK > TrustedShape:
		warnings = append(warnings, warning.Unreliable(warning.HeavyWeights, "the importance weights cannot be trusted (Pareto k is %.2f, above %v): the target has mass where the mixture has few points, so estimates and intervals may be far off; use a wider or heavier-tailed mixture", *w.ParetoK, TrustedShape))
	case *w.ParetoK > finiteVarianceShape:
		warnings = append(warnings, warning.Unreliable(warning.HeavyWeights, "the importance weights have a heavy tail (Pareto k is %.2f, above %v), so errors shrink slowly and intervals may be too narrow; a wider or heavier-tailed mixture would do better", *w.ParetoK, finiteVarianceShape))
	}
	if w.ESS < TrustedESS && w != (Importance{}) {
		warnings = append(warnings, warning.Unreliable(warning.FewEffectivePoints, "the effective sample size is only %.3g, too small to trust estimates or intervals; use more points, or a mixture closer to the target", w.ESS))
	}
	return warnings
}

// Describe describes count points with the given sums and largest masses.
func Describe(total sums.Sums, heaviest *sums.Largest, count uint64) (Importance, error) {
	switch mass := total.Mass(); {
	case mass < 0:
		return Importance{}, ErrNegativeMass
	case mass == 0:
		return Importance{}, ErrNoMass
	}
	w := Importance{
		LogEvidence: total.LogEvidence(),
		ESS:         total.ESS(),
	}
	logs := heaviest.Sorted()
	size := min(len(logs)-1, int(min(float64(count)/5, 3*math.Sqrt(float64(count)))))
	if size < minTail {
		return w, nil
	}
	tail := make([]float64, size+1)
	for i, logMass := range logs[len(logs)-len(tail):] {
		tail[i] = math.Exp(logMass - logs[len(logs)-1])
	}
	// Weights that are level at the top have no tail, only rounding errors to fit.
	shape := -1.0
	if tail[0] < 0.99 {
		shape = max(shape, ParetoShape(tail))
	}
	w.ParetoK = &shape
	return w, nil
}
