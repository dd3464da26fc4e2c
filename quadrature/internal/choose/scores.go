package choose

import "math"

// leastError is where rounding takes over from the rule.
const leastError = 1e-14

// logErrors returns the logarithms of two root-mean-square errors of the
// replicates' estimates: the geometric mean over all families, and the least of
// a smooth one. Estimates that are not finite give NaN or +Inf.
func (p *probes) logErrors(replicates [][]float64) (typical, least float64) {
	judged := 0
	for _, f := range p.families {
		if f.exact == nil && len(replicates) < 2 {
			continue
		}
		logError := math.Log(max(f.rmsError(replicates), leastError))
		typical += logError
		judged++
		if f.smooth {
			least = min(least, logError)
		}
	}
	return typical / float64(judged), least
}

// indicatorGain returns Monte Carlo's error on the indicators, with n points, over that of
// the replicates. It is NaN if they cannot tell.
func (p *probes) indicatorGain(replicates [][]float64, n uint64) float64 {
	variance := 0.0
	for _, mass := range replicates[0][p.indicators.first:][:p.indicators.count] {
		variance += mass * (1 - mass) / float64(p.indicators.count)
	}
	return math.Sqrt(variance/float64(n)) / p.indicators.rmsError(replicates)
}

func (f family) rmsError(replicates [][]float64) float64 {
	var squares, target float64
	for i := range f.count {
		freedom := float64(len(replicates))
		if f.exact != nil {
			target = f.exact[i]
		} else {
			target = 0
			for _, estimates := range replicates {
				target += estimates[f.first+i] / freedom
			}
			freedom--
		}
		for _, estimates := range replicates {
			miss := estimates[f.first+i] - target
			squares += miss * miss / freedom
		}
	}
	rms := math.Sqrt(squares / float64(f.count))
	if !f.relative {
		return rms
	}
	if rms >= math.Abs(target) { // the bump was missed
		return 1
	}
	return rms / math.Abs(target)
}
