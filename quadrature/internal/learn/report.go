package learn

import (
	"strings"

	"github.com/tqmc/tqmc/quadrature/internal/result"
)

// report adds what was learned to the result of a stage.
func (l *learner) report(found result.Result, err error) (result.Result, error) {
	if err != nil {
		return found, err
	}
	learning := &result.Learning{Plan: l.final.Plan, Rotated: l.final.Mixture != nil, Reallocated: l.final.Shares != nil, Jumps: l.jumps}
	if l.extra != nil {
		learning.Pilot = uint64(len(l.extra.order))
	}
	for k := range found.Estimate {
		output := result.LearnedOutput{Gain: l.ruleGain}
		if k < len(l.variates) && l.variates[k].gain > 0 {
			v := l.variates[k]
			output = result.LearnedOutput{Surrogate: strings.Join(v.estimate.Surrogates, " + "), Unexplained: v.estimate.Unexplained, Gain: l.ruleGain * v.gain}
		}
		learning.Outputs = append(learning.Outputs, output)
	}
	found.Learning = learning
	return found, nil
}
