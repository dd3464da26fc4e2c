package assess

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// fewSuccesses is the number below which a mean's error is too far from normal, and
// the extremes too poorly known, for an interval. The coverage tests hold it.
const fewSuccesses = 20

func (s *Snapshot) heaviestPoint() (weight float64) {
	for j := range s.Strata {
		weight = max(weight, s.pointWeight(j))
	}
	return weight
}

// AllowForFailures widens the intervals after some points have failed. The edge
// of the region that fails is a jump, which replicates can all straddle alike; so,
// as in allowForJumps, three more points may belong on either side.
func (s *Snapshot) AllowForFailures(a *Assessment) {
	a.Evidence.Estimate = a.Total.LogEvidence() // Other terms divide masses by it.
	successes := math.Exp(a.Evidence.Estimate) / s.heaviestPoint()
	for k := 0; k < len(a.Outputs) && a.Intervals; k++ {
		o := &a.Outputs[k]
		o.RuleError = math.Hypot(o.RuleError, 3*max(a.all.High[k]-o.Estimate, o.Estimate-a.all.Low[k])/successes)
	}
	if successes < fewSuccesses {
		a.Provisional = true
		a.Warn(warning.Unreliable(warning.FailedPoints, "too few points succeeded for the intervals to be trusted; use more points"))
	}
}

// FailureProbability returns the mass of the failed points, and its 95% interval.
//
// The interval is Clopper and Pearson's, which holds however few points fail, and
// whether they fail by their place or by chance. It takes every point to be as
// heavy as the heaviest, which bounds the variance. Weights that vary within a
// stratum are not bounded so, and there the replicates' scatter counts too.
func (s *Snapshot) FailureProbability(anyFailed bool) (p float64, interval [2]float64) {
	total, others := s.pool(func(seq *Sequence) sums.Sums { return seq.Tally.Total() })
	probability := func(of sums.Sums) float64 {
		if !anyFailed {
			return 0 // whatever rounding has left
		}
		return max(0, -math.Expm1(of.LogEvidence()))
	}
	p = probability(total)
	n := 1 / s.heaviestPoint()
	if s.Layout.Weighted() {
		n = min(n, total.ESS()/(1-p))
	}
	const side = (1 - confidence) / 2
	if p > 0 {
		interval[0] = distuv.Beta{Alpha: n * p, Beta: n*(1-p) + 1}.Quantile(side)
	}
	interval[1] = distuv.Beta{Alpha: n*p + 1, Beta: max(n*(1-p), side)}.Quantile(1 - side)
	if r := float64(s.Replicates); s.Layout.Weighted() && r > 1 {
		estimates := make([]float64, len(others))
		for i, other := range others {
			estimates[i] = probability(other)
		}
		reach := Quantile(s.Replicates, false) * stat.StdDev(estimates, nil) * (r - 1) / math.Sqrt(r)
		interval = [2]float64{max(0, min(interval[0], p-reach)), min(1, max(interval[1], p+reach))}
	}
	return p, interval
}

func failed(b sums.Batch, i int) bool { return math.IsInf(b.LogRatios[i], -1) }

// Failed returns the points of the heads at which the tighter solve's evaluation failed.
func (m *SolverError) Failed(heads []Head) (points []stage.Range) {
	for h := range heads {
		for i := range heads[h].Len() {
			task := displacement{head: &heads[h], index: i}.task()
			if b, ok := m.found[task]; ok && failed(b, 0) {
				points = append(points, stage.Range{Source: heads[h].Source, Start: task.Start, End: task.End})
			}
		}
	}
	return points
}
