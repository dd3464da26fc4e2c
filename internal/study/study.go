// Package study measures how the errors of rules fall with the number of points,
// and repeats the experiments of Klebanov and Sullivan (arXiv:2308.10081).
package study

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Lab holds what all studies need.
type Lab struct {
	Catalog sdk.Catalog
	Seed    uint64
	// Repeats is the number of independent estimates at each size.
	Repeats int
	Workers int
	// Progress, if not nil, hears of each batch of points that is done.
	Progress func(points int)
}

func (l Lab) advance(points int) {
	if l.Progress != nil {
		l.Progress(points)
	}
}

// A Contender is a named plan. If its method is auto, it is chosen anew for each size.
type Contender struct {
	Name string
	Plan quadrature.Plan
}

// MonteCarlo returns the contender that makes independent draws from m.
func MonteCarlo(m *sdk.Mixture) Contender {
	plan := quadrature.Plan{Method: quadrature.Composition, Points: "random"}
	if m.Signed() {
		plan.Method = quadrature.ODE // no component can be picked by a negative weight
	}
	return Contender{"Monte Carlo", plan}
}

// A Design says what a study compares.
type Design struct {
	Model     quadrature.Model
	Integrand quadrature.Integrand
	// Jumps is as in [quadrature.Problem].
	Jumps bool
	// Names labels the integrand's outputs, and may be nil. The name of one of
	// the paper's functions brings its closed form, if it has one.
	Names []string
	// Own is the number of first outputs that are the user's own, whatever their names.
	Own int
	// Spreadsheet says that the table must keep a name from passing for a formula.
	Spreadsheet bool
	Contenders  []Contender
	// Learners are contenders that learn from the integrand. A size is then the budget
	// of one whole run, with its pilot and all of its replicates.
	Learners []Contender
	// Sizes are the numbers of points, in increasing order. A sparse grid takes
	// the highest level that fits in each.
	Sizes []uint64

	// Exact, if not nil, is the true value of each output.
	Exact []float64
	// ReferenceN is the size of each replicate of the rule that stands in for an
	// unknown truth. The default is 16 times the largest size.
	ReferenceN uint64
}

func (d Design) name(output int) string {
	if output < len(d.Names) {
		return d.Names[output]
	}
	return fmt.Sprintf("output %d", output+1)
}

// A Result holds the errors on each output of the integrand.
type Result struct {
	Outputs  []Output `json:"outputs"`
	Repeats  int      `json:"replicates"`
	Seed     uint64   `json:"seed"`
	Warnings []string `json:"warnings,omitempty"`

	spreadsheet bool
}

// An Output is one expectation, with a curve for each contender.
type Output struct {
	Name   string  `json:"name"`
	Truth  Truth   `json:"truth"`
	Curves []Curve `json:"curves"`
}

// Run carries out the design. A contender that does not suit the model is left
// out with a warning, unless none suits it.
func (l Lab) Run(ctx context.Context, d Design) (Result, error) {
	result := Result{Repeats: l.Repeats, Seed: l.Seed, spreadsheet: d.Spreadsheet}
	var names []string
	var runs [][]trial
	var refusal error
	for i, contender := range slices.Concat(d.Contenders, d.Learners) {
		try := l.trials
		if i >= len(d.Contenders) {
			try = l.learningTrials
		}
		trials, err := try(ctx, d, contender.Plan)
		if refused, ok := errors.AsType[unsuited](err); ok {
			refusal = refused.error
			result.Warnings = append(result.Warnings, fmt.Sprintf("%s is left out: %v", contender.Name, refusal))
			continue
		}
		if err != nil {
			return Result{}, fmt.Errorf("%s: %w", contender.Name, err)
		}
		names, runs = append(names, contender.Name), append(runs, trials)
	}
	if len(runs) == 0 {
		return Result{}, refusal
	}
	outputs := len(runs[0][0].estimates[0])
	truths, warnings, err := l.truths(ctx, d, outputs)
	if err != nil {
		return Result{}, err
	}
	result.Warnings = append(result.Warnings, warnings...)
	for k, truth := range truths {
		output := Output{Name: d.name(k), Truth: truth}
		for c, trials := range runs {
			output.Curves = append(output.Curves, curveOf(names[c], trials, k, truth))
		}
		result.Outputs = append(result.Outputs, output)
	}
	return result, nil
}

// Doubling returns least, twice that and so on, up to most.
func Doubling(least, most uint64) []uint64 { return geometric(least, most, 2) }

func geometric(least, most, ratio uint64) (sizes []uint64) {
	for n := least; n <= most; n *= ratio {
		sizes = append(sizes, n)
	}
	return sizes
}
