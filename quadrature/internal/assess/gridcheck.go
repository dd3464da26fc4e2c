package assess

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// These were set on ten integrands in up to three dimensions. They leave Leja grids'
// changes below their errors at one level in twenty, where the nearest level alone
// does at over half.
const (
	// stagnation is the error, over the distance from the further levels.
	stagnation = 4
	// fastConvergence is how many times nearer the estimate must be to the level at
	// three quarters than to that at half, before those distances are discounted.
	fastConvergence = 30
)

// setChanges takes each error of a sparse grid to be its distance from lower levels.
// A nested rule can stand still for many levels, so the further ones count too,
// unless the estimates are plainly converging fast.
func (s *Snapshot) setChanges(a *Assessment) {
	var lower [len(Sequence{}.Lower)]sums.Sums
	for depth := range lower {
		lower[depth], _ = s.pool(func(seq *Sequence) sums.Sums { return seq.Lower[depth].Total() })
	}
	a.Changes = true
	a.Each(func(o *Output, estimate func(sums.Sums) float64) {
		distance := func(depth int) float64 { return math.Abs(o.Estimate - estimate(lower[depth])) }
		o.RuleError = distance(0)
		near, far := max(distance(0), distance(1)), distance(2)
		if further := stagnation * max(near, far) * math.Pow(min(1, fastConvergence*near/far), 3); far != distance(0) && coords.Finite(further) {
			o.RuleError = max(o.RuleError, further)
		}
		a.Changes = a.Changes && coords.Finite(o.RuleError)
	})
	if !a.Changes {
		a.Provisional = true
		a.Warn(warning.Unreliable(warning.UnresolvedGrid, "the level below finds no positive mass in the target, so the change from it is unknown; use a higher level"))
	}
}

// settledEvidence is the most that the log evidence may still change if a grid's
// other changes are to be believed.
const settledEvidence = 0.01

// WarnOfGrid finds reasons why a sparse grid's changes may be small although its
// errors are not.
func (a *Assessment) WarnOfGrid() {
	// While one node has all of the weight, the means stand still at its values.
	if a.Importance != nil && a.Changes && a.Evidence.RuleError > settledEvidence {
		a.Provisional = true
		a.Warn(warning.Unreliable(warning.UnresolvedGrid, "the grid does not resolve the target, whose log evidence still changes by %.2g, so the estimates may be far off; use randomised points, or a mixture closer to the target", a.Evidence.RuleError))
	}
	if constant := a.Constants(); constant != nil {
		a.Provisional = a.Provisional || a.Jumps
		a.Warn(warning.Note(warning.ConstantOutput, "%s took the same value at every node; anything that happens between or beyond the nodes has been missed", nameOutputs(constant)))
	}
	if a.Jumps {
		a.Warn(warning.Unreliable(warning.UnresolvedGrid, "the integrand jumps, so a sparse grid's change says little about its error; use randomised points"))
	}
}

// CheckMoments finds errors that a transported sparse grid's changes hide. Where
// the map is rough, level after level can agree on a wrong value. But the grid
// then also misses the mixture's known means and variances, and each output
// inherits those misses in proportion to its slopes on them. The heads must hold
// the whole grid.
func CheckMoments(ctx context.Context, e *stage.Evaluator, heads []Head, a *Assessment) error {
	mean, covariance := e.Rule.Model().Mixture.Moments(e.Rule.Reference())
	if covariance == nil || e.Rule.Map() == nil {
		return nil
	}
	dim := len(mean)
	// The features have mean 0, and variance 1 if the mixture is normal.
	features, misses := make([]float64, 2*dim), make([]float64, 2*dim)
	slopes := make([]float64, len(a.Outputs)*len(features))
	weight := a.Total.Weight()
	type placed struct {
		headPiece
		nodes []float64
	}
	place := func(ctx context.Context, p headPiece) (placed, error) {
		nodes, _, err := e.Nodes(ctx, e.Rule, p.Range)
		return placed{p, nodes}, err
	}
	err := pipeline.Ordered(ctx, e.Run.Settings.Workers, headPieces(heads), place, func(p placed) error {
		for i := int(p.Start); i < int(p.End); i++ {
			for k, x := range p.nodes[(i-int(p.Start))*dim:][:dim] {
				u := (x - mean[k]) / math.Sqrt(covariance.At(k, k))
				features[k], features[dim+k] = u, (u*u-1)/math.Sqrt2
			}
			w := p.head.Weights[i] / weight
			floats.AddScaled(misses, w, features)
			mass := w * math.Exp(p.head.LogRatios[i]-a.Evidence.Estimate)
			for k, f := range p.head.At(i) {
				floats.AddScaled(slopes[k*len(features):][:len(features)], mass*(f-a.Outputs[k].Estimate), features)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var worst float64
	for k := range a.Outputs {
		o, inherited := &a.Outputs[k], slopes[k*len(features):][:len(features)]
		floats.Mul(inherited, misses)
		// Twice their sum, since these features catch only a part of the error.
		if bound := 2 * floats.Norm(inherited, 1); coords.Finite(bound) {
			if bound > 3*o.Error() {
				worst = max(worst, bound)
			}
			o.MomentError = bound
		}
	}
	if worst > 0 {
		a.Warn(warning.Unreliable(warning.UnresolvedGrid, "the grid misses the mixture's known moments, so the error may be about %.1g, well above the change; the map is too rough for a sparse grid, so use randomised points, or stratified with a fixed level", worst))
	}
	return nil
}
