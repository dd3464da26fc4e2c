package learn

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
)

// A candidate is a rule, with what the pilot says of it for each stand-in. Variances
// are per point and beside the output's own, so that Monte Carlo's are 1.
type candidate struct {
	stage.Definition
	rule *rule.Rule
	// fitted is the rule's variance on the stand-in, and residual that of independent
	// points, placed and weighted as the rule's are, on what the stand-in misses.
	fitted, residual []float64
}

// candidate opens the rule that def describes.
func (l *learner) candidate(ctx context.Context, def stage.Definition) (c candidate, err error) {
	c.Definition = def
	model, err := l.run.Model(ctx, def)
	if err == nil {
		c.rule, err = rule.New(ctx, l.run.Settings.Catalog, model, def.Plan)
	}
	if err == nil {
		c.rule, err = c.rule.WithShares(def.Shares)
	}
	return c, err
}

// average returns one point set's estimate of each function's mean.
func (l *learner) average(ctx context.Context, by *rule.Rule, draw rule.Draw, functions ...func(dst []float64, points blas64.General)) ([]float64, error) {
	return by.Estimate(ctx, draw, len(functions), func(sums, nodes, weights []float64) {
		points, values := l.law.Standardise(nodes), make([]float64, len(weights))
		for k, f := range functions {
			f(values, points)
			sums[k] += coords.Dot(values, weights)
		}
	})
}

// trialSeed keeps trials apart from any seed that a user is likely to give.
const trialSeed = 0x7471_6d63_7472_6961

// measure sets c's variances.
func (a *adapter) measure(ctx context.Context, c *candidate) error {
	// Lattices come into their own at larger sizes, which few dimensions can afford.
	size := min(a.goal.n, 512)
	if a.law.Dim() <= 6 && !c.rule.Method().OneMap() {
		size = min(a.goal.n, 1024)
	}
	if _, err := c.rule.Strata(size); err != nil {
		return err
	}
	replicates := min(32, max(8, 6144/size))
	var functions []func([]float64, blas64.General)
	for _, s := range a.standIns {
		functions = append(functions, s.evaluate)
	}
	estimates := make([][]float64, len(functions))
	for r := range replicates {
		means, err := a.average(ctx, c.rule, rule.Draw{N: size, Seed: trialSeed, Replicate: r}, functions...)
		if err != nil {
			return err
		}
		for k, mean := range means {
			estimates[k] = append(estimates[k], mean)
		}
	}
	// Errors are carried to the full size along the power law that starts from 1.
	power := math.Log(float64(a.goal.n)) / math.Log(float64(size))
	for _, own := range estimates {
		const rounding = 1e-28
		c.fitted = append(c.fitted, float64(a.goal.n)*max(rounding, math.Pow(variance(own), power)))
	}
	return a.measureResiduals(ctx, c)
}

func variance(values []float64) float64 {
	ones := make([]float64, len(values)) // Without weights, the sums would depend on addresses.
	for i := range ones {
		ones[i] = 1
	}
	return stat.Variance(values, ones)
}

// measureResiduals reweights the pilot's residuals to c's widening and allocation.
func (a *adapter) measureResiduals(ctx context.Context, c *candidate) error {
	ratios, err := a.wideningRatios(ctx, c.Plan.Widen)
	if err != nil {
		return err
	}
	strata, err := c.rule.Strata(a.goal.n)
	if err != nil {
		return err
	}
	for _, s := range a.standIns {
		var sum float64
		for row, i := range a.pilot.order {
			weight := ratios[i]
			if len(strata) > 1 && len(strata) == len(a.first.Masses()) {
				own := strata[a.pilot.sample.Stratum[i]]
				weight *= math.Abs(own.Mass) * float64(a.goal.n) / float64(own.Count)
			}
			sum += math.Abs(a.pilot.Weights[row]) * weight * s.residuals[row] * s.residuals[row]
		}
		c.residual = append(c.residual, sum)
	}
	return nil
}

// wideningRatios returns, at each of the pilot's nodes, the mixture's density over
// that of the widened mixture: about the weight that a widened rule has there.
func (a *adapter) wideningRatios(ctx context.Context, factor float64) ([]float64, error) {
	if ratios, known := a.ratios[factor]; known {
		return ratios, nil
	}
	model, logs := a.first.Model(), [2][]float64{}
	for i, by := range []float64{1, factor} {
		logs[i] = make([]float64, a.pilot.sample.Len())
		if factor == 1 {
			continue
		}
		wide, err := widened(model.Mixture, by)
		if err != nil {
			return nil, err
		}
		density, err := weights.NewProposal(ctx, wide, model.Distribution)
		if err != nil {
			return nil, err
		}
		// Where the density underflows, the point has no weight to speak of.
		if err := density.Divide(ctx, logs[i], a.pilot.sample.Nodes); err != nil && ctx.Err() != nil {
			return nil, err
		}
	}
	for i, plain := range logs[0] {
		logs[0][i] = math.Exp(logs[1][i] - plain)
	}
	a.ratios[factor] = logs[0]
	return logs[0], nil
}
