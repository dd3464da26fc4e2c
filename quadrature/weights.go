package quadrature

import (
	"context"
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// Importance describes the weights of an importance sample:
//
//	LogEvidence         float64     // the logarithm of the target's integral
//	LogEvidenceInterval *[2]float64 // its 95% interval, or nil where estimates have none
//	ESS                 float64     // Kish's effective sample size, over all replicates
//	ParetoK             *float64    // the shape of the weights' tail, from -1 up
//
// Above a ParetoK of 0.7, a few rare points decide the result. It is nil if there are
// too few weights to fit, or the rule is a sparse grid, about which ESS says little
// too. The method Doubts says in plain words why the weights cannot be trusted, if so.
type Importance = weights.Importance

// A Weigher turns a [PointSet] into an importance sample of a target, for callers
// who want the points themselves. It needs bounded memory.
type Weigher struct {
	target   Integrand
	model    Model
	proposal *weights.Proposal

	tally sums.Tally
	count uint64
}

// NewWeigher returns a weigher for points that stand for model. The target is as
// in [Problem].
func NewWeigher(ctx context.Context, model Model, target Integrand) (*Weigher, error) {
	if _, err := rule.Reference(ctx, model); err != nil {
		return nil, err
	}
	if target == nil {
		return nil, weights.ErrNoTarget
	}
	proposal, err := weights.NewProposal(ctx, model.Mixture, model.Distribution)
	if err != nil {
		return nil, err
	}
	return &Weigher{target: target, model: model, proposal: proposal}, nil
}

// LogRatios sets dst[i] to the target's log-density less the mixture's at node i.
// Unlike the other methods, it is safe for concurrent use.
func (w *Weigher) LogRatios(ctx context.Context, dst, nodes []float64) error {
	dim, unbounded := w.model.Mixture.Dim(), nodes
	if len(nodes) != len(dst)*dim {
		return fmt.Errorf("%d log-ratios go with %d coordinates, not %d", len(dst), len(dst)*dim, len(nodes))
	}
	if len(dst) == 0 {
		return nil
	}
	if w.model.Bounds != nil {
		unbounded = slices.Clone(nodes)
		if err := w.model.Bounds.ToUnbounded(unbounded); err != nil {
			return err
		}
	}
	logs, err := function.LogDensities(ctx, w.target, nodes, dim)
	if err != nil {
		return err
	}
	copy(dst, logs)
	function.AddLogJacobians(dst, w.model.Bounds, unbounded)
	return w.proposal.Divide(ctx, dst, unbounded)
}

// Add takes the next points' weights and log-ratios, one of each for a point.
func (w *Weigher) Add(weights, logRatios []float64) {
	_ = w.tally.AddBatch(w.count, sums.Batch{Weights: weights, LogRatios: logRatios}, true) // Only outputs can disagree.
	w.count += uint64(len(weights))
}

// Importance describes the weights added so far.
func (w *Weigher) Importance() (Importance, error) {
	return weights.Describe(w.tally.Total(), &w.tally.Heaviest, w.count)
}

// Normalize turns points' weights into importance weights, which sum to 1 over
// all points added. Call it once they all are, and Importance has succeeded.
func (w *Weigher) Normalize(weights, logRatios []float64) {
	total := w.tally.Total()
	for i, logRatio := range logRatios {
		weights[i] *= total.Normalizer(logRatio)
	}
}
