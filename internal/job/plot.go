package job

import (
	"cmp"
	"context"
	"io"

	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// MaxPlotPoints is the number beyond which a picture would show nothing more.
const MaxPlotPoints = 1 << 17

const (
	maxCoordinates     = 8
	defaultCoordinates = 4
	minWidth, maxWidth = 4, 30 // inches
	minPanelWidth      = 1.75
)

// Plot draws a mixture with the N points that [Sample] would give. It has no result.
type Plot struct {
	// Coordinates are those to show, counted from 1.
	Coordinates  []int   `json:"coordinates,omitempty"`
	Trajectories int     `json:"trajectories,omitempty"`
	Grid         int     `json:"grid,omitempty"`
	Title        string  `json:"title,omitempty"`
	Width        float64 `json:"width,omitempty"`
}

func (c *Plot) run(ctx context.Context, s *session) (_ Outcome, err error) {
	format := plots.SVG
	if s.Output != "" && s.Output != Stdio {
		format, err = plots.FormatOf(s.Output)
	}
	if err := cmp.Or(err, c.check(s.Request)); err != nil {
		return Outcome{}, err
	}
	if c.Trajectories > 0 || c.Grid > 0 {
		s.MethodIsDefault = false // They need the flow, so its refusal is what the user should see.
	}
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	shown := c.shown(s, m.file.Mixture.Dim())
	if least := max(minWidth, minPanelWidth*float64(len(shown))); c.Width != 0 && (c.Width < least || c.Width > maxWidth) {
		return Outcome{}, sdk.Invalid("width", "%g is out of range; use %g to %d inches", c.Width, least, maxWidth)
	}
	scene, err := c.scene(ctx, s, m)
	if err != nil {
		return Outcome{}, err
	}
	figure, notes, err := scene.Figure(ctx, shown...)
	if err != nil {
		return Outcome{}, err
	}
	for _, note := range notes {
		s.notef("note: %s", note)
	}
	figure.Title, figure.Width = c.Title, cmp.Or(c.Width, figure.Width)
	return Outcome{}, s.env.WriteFile(s.Output, func(w io.Writer) error { return figure.Write(w, format) })
}

func (c *Plot) check(r Request) error {
	switch {
	case len(c.Coordinates) > maxCoordinates:
		return sdk.Invalid("coordinates", "%d are too many for one picture; list at most %d", len(c.Coordinates), maxCoordinates)
	case c.Grid == 1:
		return sdk.Invalid("grid", "one line each way makes no grid; use at least 2")
	case r.N == 0 && c.Trajectories > 0:
		return sdk.Invalid("trajectories", "they are those of the points, and -n 0 leaves none; ask for some points")
	case r.N == 0 && r.Plan.Method == quadrature.Auto:
		return sdk.Invalid("method", "auto chooses for a number of points, and -n 0 leaves none; name a method")
	}
	return nil
}

// shown returns the coordinates to draw, counted from 0.
func (c *Plot) shown(s *session, dim int) []int {
	var shown []int
	for _, k := range c.Coordinates {
		shown = append(shown, k-1)
	}
	if shown != nil {
		return shown
	}
	if dim > defaultCoordinates {
		s.notef("note: showing the first %d of %d coordinates; choose others with --coordinates", defaultCoordinates, dim)
	}
	for k := range min(dim, defaultCoordinates) {
		shown = append(shown, k)
	}
	return shown
}

func (c *Plot) scene(ctx context.Context, s *session, m *mixture) (*plots.Scene, error) {
	catalog, err := s.env.Catalog()
	if err != nil {
		return nil, err
	}
	scene, plan := &plots.Scene{Model: m.model, Names: m.file.Names}, s.Plan
	if s.N > 0 {
		if plan, err = addPoints(ctx, s, scene, m); err != nil {
			return nil, err
		}
	}
	if c.Trajectories > 0 {
		if err := scene.AddTrajectories(ctx, catalog, plan, c.Trajectories); err != nil {
			return nil, err
		}
	}
	if c.Grid > 0 {
		return scene, scene.AddGrid(ctx, catalog, plan, c.Grid)
	}
	return scene, nil
}

// addPoints puts the request's points in the scene, and returns their plan.
func addPoints(ctx context.Context, s *session, scene *plots.Scene, m *mixture) (quadrature.Plan, error) {
	plan, err := s.choosePlan(ctx, m)
	if err != nil {
		return plan, err
	}
	rule, err := s.newRule(ctx, m.model, plan)
	if err != nil {
		return plan, err
	}
	if err := s.checkSize(plan.Points, rule.Traits()); err != nil {
		return plan, err
	}
	set, err := rule.Points(ctx, quadrature.Draw{N: s.N, Seed: s.Seed, Workers: s.Workers})
	if err != nil {
		return plan, err
	}
	if set.Len() > MaxPlotPoints {
		return plan, sdk.Invalid("points", "the rule has %d points, and a picture takes at most %d; use a smaller one", set.Len(), MaxPlotPoints)
	}
	if err := s.warnOfRule(ctx, rule); err != nil {
		return plan, err
	}
	return rule.Plan(), scene.AddPoints(ctx, set)
}
