package assess

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// allowForJumps widens the intervals of outputs that jump, as an indicator does,
// or anything between distant modes. Replicates can put the same number of points
// on each side by accident, or all miss a rare event, and so show no scatter. By
// the rule of three, the truth may then be three points away.
func allowForJumps(s *Snapshot, a *Assessment) {
	var pointWeight float64
	for j := range s.Strata {
		pointWeight = max(pointWeight, s.pointWeight(j))
	}
	if a.Importance != nil {
		pointWeight = 1 / a.Importance.ESS
	}
	for k := range a.Outputs {
		o := &a.Outputs[k]
		var effect float64 // of one point's crossing
		// Where weights vary, the points seen across a step tell what one there
		// weighs, unless they are too few to pin down that side's share.
		if !s.isRatio() || 3*o.StdErr > min(o.Estimate-a.all.Low[k], a.all.High[k]-o.Estimate) {
			effect = pointWeight * a.steps[k]
		}
		for j := range min(len(s.Strata), HeadStrata) {
			effect = max(effect, s.pointWeight(j)*weightedJump(s.stratum(j), k, a.Evidence.Estimate))
		}
		if o.Constant && (o.Estimate == 0 || a.Jumps) {
			effect = pointWeight // as if it were an indicator
		}
		o.RuleError = math.Hypot(o.RuleError, 3*effect)
	}
	if constant := a.Constants(); constant != nil {
		a.Warn(warning.Note(warning.ConstantOutput, "%s took the same value at every point; anything that happens with a probability below about %.1g may have been missed", nameOutputs(constant), 3*pointWeight))
	}
}

// nameOutputs names the first of some outputs, counted from 1.
func nameOutputs(numbers []int) string {
	if len(numbers) == 1 {
		return fmt.Sprintf("output %d", numbers[0])
	}
	return fmt.Sprintf("output %d, like %d more,", numbers[0], len(numbers)-1)
}

// weightedJump looks for gaps in the sorted values of output k in one stratum's
// heads that are far wider than the spread on either side. It returns the largest
// product of such a gap and the greatest mass that both of its sides reach, beside
// an average point's.
func weightedJump(sequences []Sequence, k int, logEvidence float64) (jump float64) {
	// A gap counts if it is contrast times the spread of side values on each side,
	// and leastShare of the whole range. The coverage tests hold all three.
	const side, contrast, leastShare = 4, 8, 1.0 / 64
	type point struct{ value, mass float64 }
	var points []point
	var weight, count float64
	for _, seq := range sequences {
		for i, w := range seq.Head.Weights {
			weight, count = weight+w, count+1
			if logRatio := seq.Head.LogRatios[i]; !math.IsInf(logRatio, -1) {
				points = append(points, point{seq.Head.At(i)[k], math.Abs(w) * math.Exp(logRatio-logEvidence)})
			}
		}
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.value, b.value) })
	heaviest := func(points []point) float64 {
		return slices.MaxFunc(points, func(a, b point) int { return cmp.Compare(a.mass, b.mass) }).mass
	}
	for i := side; i <= len(points)-side; i++ {
		gap := points[i].value - points[i-1].value
		spread := points[i+side-1].value - points[i-side].value - gap
		// Chance makes narrow gaps that stand out, and so does rounding.
		if gap > contrast*spread && gap > (points[len(points)-side].value-points[side-1].value)*leastShare {
			jump = max(jump, gap*min(heaviest(points[:i]), heaviest(points[i:]))*count/weight)
		}
	}
	return jump
}

// findSteps returns, for each output that takes only a few values again and
// again, the widest gap between them, and for other outputs 0.
func findSteps(heads []Head, all *sums.Tally) []float64 {
	// leastRepeats is how often the average value must recur. A continuous output's
	// never do.
	const leastRepeats = 16
	steps := make([]float64, len(all.Low))
	var values []float64
	for k := range steps {
		values = values[:0]
		for _, head := range heads {
			for i, logRatio := range head.LogRatios {
				if !math.IsInf(logRatio, -1) && head.Outputs == len(steps) {
					values = append(values, head.At(i)[k])
				}
			}
		}
		slices.Sort(values)
		seen := len(values)
		if values = slices.Compact(values); len(values) > max(2, seen/leastRepeats) {
			continue
		}
		below := all.Low[k]
		for _, v := range append(values, all.High[k]) {
			steps[k], below = max(steps[k], v-below), v
		}
	}
	return steps
}
