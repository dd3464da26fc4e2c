package study

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Source says how a truth is known.
type Source string

// The sources.
const (
	Given      Source = "given"
	ClosedForm Source = "closed form"
	Reference  Source = "reference rule"
)

// A Truth is the value from which errors are measured.
type Truth struct {
	Value  float64 `json:"value"`
	Source Source  `json:"source"`
	// Error is half the width of a reference rule's 95% interval, and otherwise 0.
	Error float64 `json:"error"`
	// Evaluations and Plan describe a reference rule.
	Evaluations uint64           `json:"evaluations,omitempty"`
	Plan        *quadrature.Plan `json:"plan,omitempty"`
}

// floor returns the least error that can be told from the truth's own.
func (t Truth) floor() float64 {
	const rounding = 1e-14
	return max(2*t.Error, rounding*math.Abs(t.Value))
}

// truths returns the truth for each output, and the reference rule's warnings.
func (l Lab) truths(ctx context.Context, d Design, outputs int) (truths []Truth, warnings []string, err error) {
	truths = make([]Truth, outputs)
	if d.Exact != nil {
		if len(d.Exact) != outputs {
			return nil, nil, sdk.Invalid("exact", "there are %d values, but the integrand has %d outputs; give one for each", len(d.Exact), outputs)
		}
		for k, value := range d.Exact {
			truths[k] = Truth{Value: value, Source: Given}
		}
		return truths, nil, nil
	}
	ref, err := d.Model.Distribution.Describe(ctx, d.Model.Mixture.Dim())
	if err != nil {
		return nil, nil, err
	}
	for k, name := range d.Names {
		if k < d.Own || d.Model.Bounds != nil {
			continue
		}
		value, ok := closedForm(name, d.Model.Mixture, ref)
		if math.IsInf(value, 0) || math.IsNaN(value) {
			return nil, nil, sdk.Invalid("integrand", "the expectation of %s overflows for this mixture; choose another", name)
		}
		if ok {
			truths[k] = Truth{Value: value, Source: ClosedForm}
		}
	}
	unknown := selection{Integrand: d.Integrand}
	for k, truth := range truths {
		if truth.Source == "" {
			unknown.outputs = append(unknown.outputs, k)
		}
	}
	if len(unknown.outputs) > 0 {
		if warnings, err = l.refine(ctx, d, unknown, truths); err != nil {
			return nil, nil, fmt.Errorf("the reference rule: %w", err)
		}
	}
	return truths, warnings, nil
}

// refine sets the unknown truths by rules much finer than any in the study.
// Widening suits smooth functions and hurts others, so if auto widens, a plain
// rule is tried as well, and each output takes the narrower interval.
func (l Lab) refine(ctx context.Context, d Design, unknown selection, truths []Truth) (warnings []string, err error) {
	const finer = 16
	learn := quadrature.LearnOff
	if d.Learners != nil { // A plain rule would be no finer than they are.
		learn = quadrature.LearnOn
	}
	for _, plan := range []quadrature.Plan{{}, {Widen: 1}} {
		var counted uint64
		fine, err := quadrature.Integrate(ctx, quadrature.Problem{Model: d.Model, Integrand: unknown, Jumps: d.Jumps}, quadrature.Settings{
			Catalog: l.Catalog, Plan: plan, Learn: learn, Workers: l.Workers,
			N:    cmp.Or(d.ReferenceN, finer*slices.Max(d.Sizes)),
			Seed: ^l.Seed, // so that it shares no points with a contender
			Progress: func(done, _ uint64) {
				l.advance(int(done - counted))
				counted = done
			},
		})
		if err != nil {
			return nil, err
		}
		for i, k := range unknown.outputs {
			radius := (fine.Interval[i][1] - fine.Interval[i][0]) / 2
			if truths[k].Source == "" || radius < truths[k].Error {
				truths[k] = Truth{fine.Estimate[i], Reference, radius, fine.Evaluations, &fine.Plan}
			}
		}
		for _, warning := range fine.Warnings {
			if warning = "the reference rule: " + unknown.rename(warning, d); !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
		if fine.Plan.Widen == 1 {
			break
		}
	}
	return warnings, nil
}

// A selection is some of an integrand's outputs.
type selection struct {
	quadrature.Integrand
	outputs []int
}

func (s selection) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	values, err := s.Integrand.Evaluate(ctx, nil, points, dim)
	if err != nil || len(values) == 0 {
		return dst, err
	}
	width := len(values) / (len(points) / dim)
	if width <= slices.Max(s.outputs) {
		return nil, errOutputsChanged
	}
	for row := range slices.Chunk(values, width) {
		for _, k := range s.outputs {
			dst = append(dst, row[k])
		}
	}
	return dst, nil
}

// rename makes a warning about the selection's outputs use the design's names.
func (s selection) rename(warning string, d Design) string {
	return regexp.MustCompile(`\boutput \d+`).ReplaceAllStringFunc(warning, func(match string) string {
		i, _ := strconv.Atoi(strings.TrimPrefix(match, "output "))
		return d.name(s.outputs[i-1])
	})
}
