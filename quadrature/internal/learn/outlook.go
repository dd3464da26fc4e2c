package learn

import (
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// An outlook says where one output's error will come from, once all points are in.
type outlook struct {
	// shrinkage is the final fit's residual variance over the pilot's.
	shrinkage float64
	// controlled means that a control variate will beat the plain rule by far.
	controlled bool
}

// unfitted is the unexplained variance above which a fit has shown no convergence.
const unfitted = 0.3

func (a *adapter) newOutlook(s *standIn, fitted, residual float64) outlook {
	if s.indicator || s.unexplained > unfitted {
		return outlook{shrinkage: 1}
	}
	// The fit's error is taken to follow the power law that starts from 1.
	total := float64(a.goal.n) * float64(a.goal.limits.ReplicateCount())
	power := math.Log(min(total, surrogate.MaxCentres)) / math.Log(float64(len(a.pilot.order)))
	const rounding = 1e-14 // of a kernel
	o := outlook{shrinkage: min(1, max(rounding, math.Pow(s.unexplained, power))/s.unexplained)}
	margin := 4.0
	if a.goal.limits.HasTolerance() { // The run may go far beyond the goal.
		margin = 30
	}
	o.controlled = margin*o.shrinkage*residual*max(1, total/float64(a.goal.keep)) < fitted
	return o
}

// score is the logarithm of c's variance over the base's, for the output that it
// serves worst.
func (a *adapter) score(c candidate) float64 {
	worst := math.Inf(-1)
	for k := range a.standIns {
		worst = max(worst, a.logVariance(c, k)-a.logVariance(a.base, k))
	}
	if math.IsNaN(worst) {
		return math.Inf(1)
	}
	return worst
}

// These exponents were set on the models of the manual's tables.
const (
	// A pilot's residuals understate widening, which also improves the fit itself
	// and reaches errors that the pilot has not seen. A small pilot's understate it
	// further, and are overruled if the fit would win even on pure noise.
	wideningCredit, smallPilotCredit = 0.6, 12
	// A rule that suits the stand-in does a little for the residuals too.
	residualLikeness = 0.15
	// An indicator's stand-in jumps in not quite the right place.
	indicatorLikeness = 0.5
)

// logVariance predicts c's variance for stand-in k, up to a constant.
func (a *adapter) logVariance(c candidate, k int) float64 {
	s, o := a.standIns[k], a.outlooks[k]
	fitted, residual := c.fitted[k], o.shrinkage*c.residual[k]
	switch {
	case o.controlled:
		waste := rule.WideningWaste(min(c.Plan.Widen, 1.5), a.law.Dim())
		credit := wideningCredit
		if 2*maxWaste*a.base.residual[k] < a.base.fitted[k] {
			credit += smallPilotCredit / math.Sqrt(float64(len(a.pilot.order)))
		}
		return math.Log(residual) - credit*math.Log(waste) + residualLikeness*math.Log(fitted+residual)
	case a.biased(c):
		return math.Inf(1)
	case s.indicator:
		return indicatorLikeness*math.Log(fitted) + (1-indicatorLikeness)*math.Log(residual)
	case s.unexplained <= unfitted && fitted > 1.2*a.base.fitted[k]:
		// The residuals may be as smooth as the stand-in, and lose as much.
		return math.Log(fitted/a.base.fitted[k]) + a.logVariance(a.base, k)
	}
	return math.Log(fitted + residual)
}

// biased reports whether c widens further than the base, on blocks so small that
// normalising their weights would bias a plain estimate.
func (a *adapter) biased(c candidate) bool {
	const fairBlock = 32
	return c.Plan.Widen > a.base.Plan.Widen && len(a.pilot.order) < fairBlock*len(c.rule.Masses())
}

// plainVariance is c's predicted variance without control variates, on average.
func (a *adapter) plainVariance(c candidate) (sum float64) {
	for k, o := range a.outlooks {
		sum += c.fitted[k] + o.shrinkage*c.residual[k]
	}
	return sum / float64(len(a.outlooks))
}
