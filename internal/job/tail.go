package job

import (
	"cmp"
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/tail"
)

// Tail measures one tail of an output. Its result is a [TailEstimate]. Exactly one
// of Above, Below and Quantile is set.
type Tail struct {
	Above *float64 `json:"above,omitempty"`
	Below *float64 `json:"below,omitempty"`
	// Quantile is a level as it was written, since a float64 near 1 cannot tell
	// the smallest tails apart. From 0.5 up, the tail is the upper one.
	Quantile string `json:"quantile,omitempty"`
	// Plot is where a picture of the tail goes, and Coordinates, counted from 1,
	// are those that it shows.
	Plot        string `json:"plot,omitempty"`
	Coordinates []int  `json:"coordinates,omitempty"`
}

// A TailEstimate is the result of [Tail].
type TailEstimate struct {
	// Name labels the output, and Inputs the coordinates of the design points.
	Name   string   `json:"name"`
	Inputs []string `json:"inputs"`
	tail.Result
}

func (c *Tail) run(ctx context.Context, s *session) (Outcome, error) {
	problem, err := c.problem()
	if err != nil {
		return Outcome{}, err
	}
	if !s.Integrand.given() {
		return Outcome{}, usagef("the output is missing; give --expr, --integrand, --exec, --simulate, --table or --umbridge")
	}
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	if err := cmp.Or(s.checkFigurePath(c.Plot), c.checkCoordinates(m.coordinates().dim)); err != nil {
		return Outcome{}, err
	}
	r := TailEstimate{Inputs: m.coordinates().labels()}
	err = s.estimate(ctx, m, m.coordinates(), runProblem{Options: Tail{Above: c.Above, Below: c.Below, Quantile: c.Quantile}}, func(e *estimation) (err error) {
		if outputs := len(e.integrand.Names()); outputs > 1 {
			return usagef("there are %d outputs, and a tail is of one; for a system that fails when any part does, give the largest, as in max(a, b)", outputs)
		}
		settings, finish := e.steer("evaluations")
		defer finish()
		problem.Model, problem.Integrand = e.problem.Model, e.problem.Integrand
		r.Result, err = tail.Estimate(ctx, problem, settings)
		r.Name = e.outputNames(1)[0]
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	outcome := verdict(r, quadrature.Result{Diagnostics: r.Diagnostics})
	if !r.Reliable {
		outcome.Shortfall = fmt.Errorf("%w; the warnings say why", ErrUnreliable)
	}
	// A picture that cannot be drawn must not cost the estimate.
	if err := c.draw(ctx, s, m, r); err != nil {
		outcome.Shortfall = fmt.Errorf("%s was not drawn: %w", c.Plot, err)
	}
	return outcome, nil
}

// problem returns the tail that is asked for, without its model or its integrand.
func (c *Tail) problem() (tail.Problem, error) {
	switch {
	case c.Above != nil && c.Below == nil && c.Quantile == "":
		return tail.Problem{Threshold: *c.Above}, nil
	case c.Above == nil && c.Below != nil && c.Quantile == "":
		return tail.Problem{Threshold: *c.Below, Lower: true}, nil
	case c.Above != nil || c.Below != nil || c.Quantile == "":
		return tail.Problem{}, usagef("give exactly one of --above T, --below T and --quantile P")
	}
	const bits = 256
	level, _, err := big.ParseFloat(c.Quantile, 10, bits, big.ToNearestEven)
	var below, above float64
	if err == nil {
		below, _ = level.Float64()
		above, _ = new(big.Float).Sub(big.NewFloat(1), level).Float64()
	}
	if !(below > 0 && above > 0) {
		return tail.Problem{}, usagef("--quantile: %q is no level; give one probability between 0 and 1, such as 0.999 for 99.9%%", c.Quantile)
	}
	return tail.Problem{Probability: min(below, above), Lower: below < above}, nil
}

func (c *Tail) checkCoordinates(dim int) error {
	for i, k := range c.Coordinates {
		if k < 1 || k > dim || slices.Contains(c.Coordinates[:i], k) {
			return usagef("--coordinates: %d is out of range or repeated; list numbers from 1 to %d, once each", k, dim)
		}
	}
	return nil
}

// draw shows the tail's points and its design points on the mixture.
func (c *Tail) draw(ctx context.Context, s *session, m *mixture, r TailEstimate) error {
	if c.Plot == "" {
		return nil
	}
	count := len(r.Points) / len(r.Inputs)
	scene := plots.Scene{Model: m.model, Names: r.Inputs, Nodes: r.Points, Weights: slices.Repeat([]float64{1 / float64(count)}, count)}
	for _, p := range r.DesignPoints {
		scene.DesignPoints = append(scene.DesignPoints, p.Point...)
	}
	shown := r.LeadingInputs(2)
	if c.Coordinates != nil {
		shown = nil
		for _, k := range c.Coordinates {
			shown = append(shown, k-1)
		}
	}
	figure, notes, err := scene.Figure(ctx, shown...)
	if err != nil {
		return err
	}
	for _, note := range notes {
		s.notef("%s", note)
	}
	figure.Title = fmt.Sprintf("Where %s", r.Event(fmt.Sprintf("%.5g", r.Threshold)))
	return s.writeFigure(c.Plot, figure)
}

// Event describes the tail in a few words, given its threshold as text.
func (r TailEstimate) Event(threshold string) string {
	if r.Lower {
		return r.Name + " < " + threshold
	}
	return r.Name + " > " + threshold
}

// LeadingInputs returns, in their own order, the n coordinates in which the design
// points lie furthest from the centre.
func (r TailEstimate) LeadingInputs(n int) []int {
	inputs, squares := make([]int, len(r.Inputs)), make([]float64, len(r.Inputs))
	for k := range inputs {
		inputs[k] = k
		for _, p := range r.DesignPoints {
			squares[k] += p.Share * p.Deviations[k] * p.Deviations[k]
		}
	}
	slices.SortStableFunc(inputs, func(a, b int) int { return cmp.Compare(squares[b], squares[a]) })
	return slices.Sorted(slices.Values(inputs[:min(n, len(inputs))]))
}
