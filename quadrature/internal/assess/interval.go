package assess

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
	"github.com/tqmc/tqmc/sdk"
)

const (
	confidence = 0.95
	// A run that stops once its interval is narrow tends to stop when chance
	// has made it too narrow. This level brings its coverage back to 95%.
	stoppingConfidence = 0.97
)

// intervalTerms widen the jackknife's intervals, or warn, in this order. A new term
// of the error is one more function here.
var intervalTerms = []func(*Snapshot, *Assessment){
	allowForWeightTail,
	allowForUnvisitedTail,
	allowForOutputTails,
	allowForJumps,
	warnOfMissedComponents,
}

// Assess returns the estimates, and every term of their errors that takes no
// further evaluation.
func (s *Snapshot) Assess() (*Assessment, error) {
	all, err := s.overview()
	if err != nil {
		return nil, err
	}
	total, others := s.pool(func(seq *Sequence) sums.Sums { return seq.Tally.Total() })
	if math.IsNaN(total.Mass()) {
		return nil, sdk.Invalid("widen", "%v leaves no weight on a block of points; widen less, or ask for more points", s.Layout.Plan().Widen)
	}
	a, err := New(total, all, rule.Count(s.Strata)*uint64(s.Replicates), s.Target, s.Jumps)
	if err != nil {
		return nil, err
	}
	if a.Importance != nil && !s.HasLower() {
		a.Warnings, a.Provisional = weights.Warnings(*a.Importance), a.Importance.ESS < weights.TrustedESS
	}
	a.steps = findSteps(s.Heads(), all)
	switch {
	case s.HasLower():
		s.setChanges(a)
		a.WarnOfGrid()
	case s.Replicates > 1:
		s.jackknife(a, others)
		for i := 0; i < len(intervalTerms) && a.Intervals; i++ {
			intervalTerms[i](s, a)
		}
	}
	return a, nil
}

// Quantile returns the quantile of Student's t that makes a 95% interval from so
// many replicates, in a run that may be stopping on its intervals.
func Quantile(replicates int, stopping bool) float64 {
	level := confidence
	if stopping {
		level = stoppingConfidence
	}
	return distuv.StudentsT{Sigma: 1, Nu: float64(replicates) - 1}.Quantile((1 + level) / 2)
}

// jackknife finds each error from the sums without each replicate in turn. For plain
// means that is the usual standard error, and for ratios it also gives their bias.
func (s *Snapshot) jackknife(a *Assessment, others []sums.Sums) {
	n := float64(s.Replicates)
	a.Quantile, a.Intervals = Quantile(s.Replicates, s.Stopping), true
	shifts := make([]float64, s.Replicates)
	a.Each(func(o *Output, estimate func(sums.Sums) float64) {
		for i := 0; i < len(others) && !o.Constant; i++ {
			shifts[i] = estimate(others[i]) - o.Estimate
		}
		mean := floats.Sum(shifts) / n
		floats.AddConst(-mean, shifts)
		o.StdErr = floats.Norm(shifts, 2) * math.Sqrt((n-1)/n)
		o.RuleError = SkewedQuantile(a.Quantile, shifts) * o.StdErr
		if s.isRatio() {
			o.RuleError += (n - 1) * math.Abs(mean)
		}
		a.Intervals = a.Intervals && coords.Finite(math.Abs(o.Estimate)+o.RuleError)
		clear(shifts)
	})
	if !a.Intervals {
		a.Provisional = true
		a.Warn(warning.Unreliable(warning.NoInterval, "one replicate holds all of the weight, so there is no interval; use more points"))
	}
}

// SkewedQuantile adds to a quantile of Student's t the size of the first term of
// its Cornish-Fisher expansion, for a sample whose mean is 0. Errors of
// randomised rules are often skewed, and plain t intervals then hold too seldom.
func SkewedQuantile(t float64, sample []float64) float64 {
	norm := floats.Norm(sample, 2)
	if norm == 0 {
		return t
	}
	var skew float64 // over the square root of the sample's size
	for _, v := range sample {
		v /= norm
		skew += v * v * v
	}
	return t + math.Abs(skew)*min((2*t*t+1)/6, t)
}
