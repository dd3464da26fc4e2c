package learn

import (
	"context"
	"errors"
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/assess"
	"github.com/tqmc/tqmc/quadrature/internal/control"
	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
	"github.com/tqmc/tqmc/sdk"
)

// A variate is one output's control variate, with its latest estimate.
type variate struct {
	control.Variate
	points   int // from which the estimate was made
	estimate *control.Estimate
	// gain is the plain interval's width over the estimate's, or 0 if that is not used.
	gain float64
}

const (
	// maxOutputs have control variates. Any others keep their plain estimates.
	maxOutputs = 128
	// leastPoints are needed for residuals to say how good a fit is.
	leastPoints = 48
	// finished is a standard error, beside the output's own standard deviation, that
	// no kernel's rounding errors would let it beat.
	finished = 1e-10
)

// review is the hook that applies the control variates after each round.
func (l *learner) review(ctx context.Context, r *replicate.Estimator, a *assess.Assessment) (*assess.Assessment, error) {
	return a, l.improve(ctx, r, a)
}

// improve replaces each of a's estimates that a control variate beats.
func (l *learner) improve(ctx context.Context, r *replicate.Estimator, a *assess.Assessment) error {
	if r.AnyFailed() { // A surrogate's mean would take in the points that fail.
		l.variates, l.failed = nil, true
		return nil
	}
	if l.variates == nil {
		l.variates = make([]variate, min(maxOutputs, len(a.Outputs)))
		mean := l.auxiliaryRule(ctx, r.Stage.Seed)
		for k := range l.variates {
			l.variates[k].Variate = control.Variate{Law: l.law, Auxiliary: mean, Outputs: len(l.variates), Workers: l.run.Settings.Workers}
		}
	}
	for k := range l.variates {
		l.variates[k].gain = 0
	}
	var t *table
	var hiddenJump bool
	for k := range l.variates {
		v, o := &l.variates[k], &a.Outputs[k]
		// Replicates can agree by chance, which the interval allows for.
		plain := max(o.StdErr, o.RuleError/a.Quantile/2)
		if !a.Intervals || !(plain > finished*o.SD && plain > o.RoundingError) || o.Constant ||
			r.Limits.HasTolerance() && o.Error() <= r.Limits.Tolerance(o.Estimate) && v.estimate == nil {
			continue
		}
		if t == nil {
			sample, err := r.Sample(ctx)
			if err != nil {
				return err
			}
			if !sample.Complete && !extensible(r.Stage.Rule) {
				return nil
			}
			t = newTable(l.law, sample, r.Replicates, l.extra)
			hiddenJump = a.Jumps && !t.showsJumps()
		}
		if err := v.update(ctx, t, k, plain); err != nil {
			return err
		}
		v.apply(o, a, plain, hiddenJump)
	}
	return nil
}

// update estimates output k again, if the table has grown.
func (v *variate) update(ctx context.Context, t *table, k int, plain float64) (err error) {
	if len(t.order) <= v.points || len(t.order) < leastPoints {
		return nil
	}
	v.points, v.estimate = len(t.order), nil
	// No smooth function was seen to take the error out of an indicator.
	if values := t.values(k); !isIndicator(values) {
		v.estimate, err = v.Estimate(ctx, t.Design, values, plain)
	}
	return err
}

// The variate's share in the estimate rises from 0 to 1 as the plain standard error
// goes between these multiples of its own. Both come from few replicates, so a hard
// choice would often be wrong, and a mean of two like estimates beats either.
const noShare, fullShare = 0.6, 1.1

// apply moves the plain estimate in o to the variate's, as far as that is better. A
// hidden jump is one that the integrand is known to have, and no output has shown.
func (v *variate) apply(o *assess.Output, a *assess.Assessment, plain float64, hiddenJump bool) {
	e := v.estimate
	if e == nil || !(plain > noShare*e.StdErr) {
		return
	}
	share := min(1, math.Log(plain/e.StdErr/noShare)/math.Log(fullShare/noShare))
	mix := func(plain, controlled float64) float64 { return (1-share)*plain + share*controlled }
	reach, before := e.Error(a.Quantile), o.Error()
	if hiddenJump {
		// A fit knows nothing of a jump that no point has crossed: the rule of three.
		reach = math.Hypot(reach, 3*o.SD/float64(v.points))
	}
	// The plain interval holds as often as before, so allowances need reach no further.
	reach = min(reach, max(a.Quantile*e.StdErr, o.RuleError+math.Abs(e.Mean-o.Estimate)))
	o.Estimate, o.StdErr, o.RuleError = mix(o.Estimate, e.Mean), mix(o.StdErr, e.StdErr), mix(o.RuleError, reach)
	// A misplaced point changes only its residual, whose slope is steeper for its size.
	const roughness = 10
	o.SolverError *= mix(1, min(1, roughness*e.Unexplained))
	// The fits and their means add rounding errors of their own.
	o.RoundingError *= 4
	v.gain = max(1, before/o.Error())
}

// auxiliaryRule returns the rule that averages surrogates which have no exact mean.
// A map for the whole mixture costs too much for that, so components take its place.
func (l *learner) auxiliaryRule(ctx context.Context, seed uint64) control.Auxiliary {
	const stream, fairBlock = 0x617578, 32 // "aux"
	seed = sdk.Request{Seed: seed}.Rand(stream).Uint64()
	rules := map[rule.Method]*rule.Rule{l.auxiliary.Plan.Method: l.auxiliary.rule}
	for _, method := range []rule.Method{rule.Stratified, rule.Composition} {
		if def := l.auxiliary.Definition; rules[method] == nil {
			def.Plan.Method, def.Shares = method, nil
			if c, err := l.candidate(ctx, def); err == nil { // The other method may do.
				rules[method] = c.rule
			}
		}
	}
	return func(ctx context.Context, f surrogate.Function, replicate int, size uint64) (float64, error) {
		by := rules[rule.Stratified]
		if by == nil || size < fairBlock*uint64(len(by.Masses())) && rules[rule.Composition] != nil {
			by = rules[rule.Composition]
		}
		if by == nil {
			return math.NaN(), nil
		}
		means, err := l.average(ctx, by, rule.Draw{N: size, Seed: seed, Replicate: uint64(replicate)}, f.Evaluate)
		if err != nil {
			return math.NaN(), unlessRefused(err)
		}
		return means[0], nil
	}
}

// unlessRefused drops an error that only says that a rule cannot be had.
func unlessRefused(err error) error {
	_, refused := errors.AsType[*sdk.InputError](err)
	_, failed := errors.AsType[*sdk.PointError](err)
	if refused || failed || errors.Is(err, surrogate.ErrNoFit) {
		return nil
	}
	return err
}
