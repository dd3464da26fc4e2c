package learn

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

// report adds what was learned to the result of a stage.
func (l *learner) report(found result.Result, err error) (result.Result, error) {
	if err != nil {
		return found, err
	}
	first := l.first.Plan()
	learning := &result.Learning{Plan: l.final.Plan, Rotated: l.final.Mixture != nil, Reallocated: l.final.Shares != nil, Jumps: l.jumps}
	if l.extra != nil {
		learning.Pilot = uint64(len(l.extra.order))
	}
	for k := range found.Estimate {
		output := result.LearnedOutput{Unexplained: 1, Gain: l.ruleGain}
		if k < len(l.variates) && l.variates[k].gain > 0 {
			v := l.variates[k]
			output = result.LearnedOutput{Surrogate: strings.Join(v.estimate.Surrogates, " + "), Unexplained: v.estimate.Unexplained, Gain: l.ruleGain * v.gain}
		}
		learning.Outputs = append(learning.Outputs, output)
	}
	learning.Summary = summarise(learning, first, found.Evaluations)
	if l.failed {
		learning.Outputs = slices.Repeat([]result.LearnedOutput{{Unexplained: 1, Gain: 1}}, len(found.Estimate))
		learning.Summary = "no control variate, since points failed"
	}
	found.Plan, found.Learning = first, learning
	return found, nil
}

// summarise says what was learned and what it gained.
func summarise(l *result.Learning, first rule.Plan, evaluations uint64) string {
	var parts, surrogates []string
	var gains []float64
	exact := false
	for _, o := range l.Outputs {
		if o.Surrogate != "" {
			surrogates = append(surrogates, o.Surrogate)
		}
		const rounding = 1e-12
		gains, exact = append(gains, o.Gain), exact || o.Unexplained < rounding
	}
	if surrogates != nil {
		parts = append(parts, describeVariates(surrogates, len(l.Outputs)))
	}
	if parts = append(parts, describeRule(l, first)...); parts == nil {
		return "nothing that beats the plain rule"
	}
	summary := strings.Join(parts, ", ")
	switch low, high := roughly(slices.Min(gains)), roughly(slices.Max(gains)); {
	case low != high:
		summary += fmt.Sprintf("; %s to %s times less error", low, high)
	case slices.Min(gains) > 1:
		summary += fmt.Sprintf("; about %s times less error", low)
	}
	if exact {
		summary += fmt.Sprintf(", unless the fit fails where no point went (a chance below %.1g)", 3/float64(evaluations))
	}
	return summary
}

func describeVariates(surrogates []string, outputs int) string {
	text := "control variates"
	if outputs == 1 {
		text = "a control variate"
	}
	if len(surrogates) < outputs {
		text += fmt.Sprintf(" for %d of the %d outputs", len(surrogates), outputs)
	}
	kinds := strings.Split(strings.Join(surrogates, " + "), " + ")
	slices.Sort(kinds)
	return fmt.Sprintf("%s (%s)", text, strings.Join(slices.Compact(kinds), ", "))
}

// describeRule lists the ways in which the final rule differs from the first.
func describeRule(l *result.Learning, first rule.Plan) (changes []string) {
	note := func(changed bool, text string) {
		if changed {
			changes = append(changes, text)
		}
	}
	note(l.Jumps && l.Pilot > 0, "a rule for jumps")
	note(l.Plan.Method != first.Method, "the method "+string(l.Plan.Method))
	note(l.Rotated, "a rotation")
	note(!l.Rotated && l.Plan.Frame != first.Frame, "the mixture's own axes")
	note(l.Plan.Points != first.Points, l.Plan.Points+" points")
	note(l.Plan.Widen != first.Widen && l.Plan.Widen == 1, "no widening")
	note(l.Plan.Widen != first.Widen && l.Plan.Widen != 1, fmt.Sprint("widening by ", l.Plan.Widen))
	note(l.Reallocated, "a new allocation")
	return changes
}

// roughly writes a factor to two digits.
func roughly(factor float64) string {
	if factor >= 1e6 {
		return strconv.FormatFloat(factor, 'e', 0, 64)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(factor, 'e', 1, 64), 64) // FormatFloat wrote it.
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
