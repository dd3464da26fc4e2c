package assess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// The limits on a tail's ratio, which the coverage tests hold. A small, distant mode
// fits a heavy tail too, but its values are level, so its ratio is near 1.
const (
	// minTailRatio is the ratio from which a tail widens the interval.
	minTailRatio = 1.5
	// heavyTailRatio is the ratio from which it may earn a warning, if the interval
	// is also more than heavyTailError of the output's mean size.
	heavyTailRatio = 4
	heavyTailError = 1.0 / 30
)

// allowForOutputTails widens the intervals of outputs with a power-law tail. Most runs
// miss the rare values beyond their own extreme, and show no sign of it in their
// scatter, so the mean of what lies there is added.
func allowForOutputTails(s *Snapshot, a *Assessment) {
	if s.Target {
		return
	}
	var heavyOutputs []int
	for k := range a.Outputs {
		o, beyond, heavy := &a.Outputs[k], 0.0, false
		for j := 0; j < min(len(s.Strata), HeadStrata) && a.steps[k] == 0; j++ {
			if t := s.fitTail(j, k); t.shape > 0 && t.ratio > minTailRatio {
				beyond += beyondExtreme(t.shape, s.pointWeight(j)*t.reach)
				heavy = heavy || t.shape > weights.TrustedShape && t.ratio > heavyTailRatio
			}
		}
		if heavy && o.RuleError > a.Total.Magnitude(k)*heavyTailError {
			heavyOutputs = append(heavyOutputs, k+1)
		}
		o.allowFor(beyond)
	}
	if len(heavyOutputs) > 0 {
		a.Warn(warning.Unreliable(warning.HeavyOutput, "%s is dominated by a few extreme values: its expectation may not exist, and its interval cannot be trusted", nameOutputs(heavyOutputs)))
	}
}

// allowFor adds what a tail may hide. A narrow peak also looks like a tail, and a
// lattice may resolve it all the same, so no error is more than trebled.
func (o *Output) allowFor(unseen float64) { o.RuleError += min(unseen, 2*o.RuleError) }

// A tail describes an output's largest weighted distances from its median.
type tail struct {
	shape float64 // of a generalised Pareto distribution
	reach float64 // how far into it the extreme of all points lies
	ratio float64 // the reach over that of the heads' tenth largest
}

// fitTail returns the tail of output k in stratum j, or zeros if the heads hold
// too few values to tell.
func (s *Snapshot) fitTail(j, k int) (t tail) {
	const leastTail = 32 // Fewer values leave the shape in doubt by more than 0.2.
	var values, raw []float64
	for _, seq := range s.stratum(j) {
		for i, weight := range seq.Head.Weights {
			if !failed(seq.Head, i) {
				raw, values = append(raw, weight), append(values, seq.Head.At(i)[k])
			}
		}
	}
	n, total := float64(len(values)), floats.Sum(raw)
	size := int(3 * math.Sqrt(n))
	if size < leastTail {
		return t
	}
	median := slices.Sorted(slices.Values(values))[len(values)/2]
	for i, v := range values {
		values[i] = math.Abs(raw[i] * n / total * (v - median))
	}
	slices.Sort(values)
	top := values[len(values)-size-1:]
	if len(slices.Compact(slices.Clone(top))) < leastTail {
		return t
	}
	t.shape = weights.ParetoShape(top)
	if s.Layout.Weighted() { // Only unweighted extremes are kept, so extrapolate.
		t.reach = (top[size] - top[0]) * math.Pow(s.pointWeight(j)*n/math.Abs(s.Strata[j].Mass), -min(t.shape, 1))
	} else {
		for _, seq := range s.stratum(j) {
			if len(seq.Tally.High) > 0 { // Else all its points failed.
				t.reach = max(t.reach, seq.Tally.High[k]-median-top[0], median-seq.Tally.Low[k]-top[0])
			}
		}
	}
	t.ratio = t.reach / (top[size-9] - top[0])
	return t
}

// allowForWeightTail does for importance weights what allowForOutputTails does for
// values.
func allowForWeightTail(_ *Snapshot, a *Assessment) {
	if a.Importance == nil || a.Importance.ParetoK == nil || *a.Importance.ParetoK <= 0 {
		return
	}
	heaviest := math.Exp(slices.Max(a.all.Heaviest.Values()) - a.Importance.LogEvidence)
	missed := beyondExtreme(*a.Importance.ParetoK, heaviest)
	a.Evidence.allowFor(missed)
	for k := range a.Outputs {
		o := &a.Outputs[k]
		o.allowFor(missed * max(a.all.High[k]-o.Estimate, o.Estimate-a.all.Low[k]))
	}
}

// beyondExtreme bounds what a Pareto tail adds to a sum beyond its largest term:
// three points' worth of the mean excess there.
func beyondExtreme(shape, term float64) float64 {
	shape = min(shape, 0.9) // At 1 the mean is infinite.
	return 3 * term * shape / (1 - shape)
}
