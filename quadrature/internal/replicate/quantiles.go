package replicate

import (
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/quantile"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// A quantileObserver feeds every point to an accumulator.
type quantileObserver struct{ *quantile.Accumulator }

func (o quantileObserver) Observe(b Block) error {
	o.Add(quantile.Block{
		Replicate: b.Replicate, Stratum: b.Stratum, Start: b.Start,
		Weights: b.Weights, LogRatios: b.LogRatios, Values: b.Values, Outputs: b.Outputs,
	})
	return nil
}

// addQuantiles gives a result the quantiles that the settings ask for.
func (r *Estimator) addQuantiles(found *result.Result, a *assess.Assessment) {
	if r.quantiles == nil {
		return
	}
	levels := r.Stage.Run.Settings.Quantiles
	found.Quantiles = make([]result.Quantile, len(levels))
	open, bounded := make([]bool, len(levels)), a.Intervals
	for k, output := range a.Outputs {
		table := r.quantiles.Table(k, r.Layout.Masses(), true)
		for i, level := range levels {
			e, q := table.Quantile(level, assess.Quantile(max(2, r.Replicates), false)), &found.Quantiles[i]
			q.Level, q.Estimate = level, append(q.Estimate, e.Value)
			// The solver moves a quantile about as far as it moves the mean.
			q.Interval = append(q.Interval, [2]float64{e.Interval[0] - output.SolverError, e.Interval[1] + output.SolverError})
			open[i], bounded = open[i] || e.Open, bounded && !math.IsNaN(e.Interval[0])
		}
	}
	for i, level := range levels {
		if !bounded {
			found.Quantiles[i].Interval = nil
		} else if open[i] {
			result.Warn(found, warning.Unreliable(warning.ExtremeQuantile,
				"too few points lie beyond the quantile at %v to bound it, so its interval ends at the last value seen; use more points, or tail, which sends them there", level))
		}
	}
}
