package plots

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Scene is a mixture and what is drawn on it, in all its dimensions. All but
// the model is optional. Points are stored one after another, in the user's units.
type Scene struct {
	Model          quadrature.Model
	Nodes, Weights []float64
	// DesignPoints are the most likely points of a tail. The axes always take them in.
	DesignPoints []float64
	// Names label the coordinates, in place of x1 to xd.
	Names []string

	// trajectories[i] has the traced nodes at trajectoryTime(i).
	trajectories [][]float64
	// grid has lines of gridSamples points.
	grid []float64
}

const (
	trajectorySteps = 40
	gridSamples     = 300
	// gridReach is half the width of the grid, in standard deviations.
	gridReach = 2.5
)

// trajectoryTime crowds the times near 0, where distant components part. It
// stops short of 0 itself, at which points leave the mixture's coordinates.
func trajectoryTime(i int) float64 {
	return max(math.Pow(float64(i)/trajectorySteps, 2), 1e-9)
}

// AddPoints sets the scene's nodes and weights.
func (s *Scene) AddPoints(ctx context.Context, set *quadrature.PointSet) error {
	s.Nodes, s.Weights = nil, nil
	return set.Each(ctx, func(nodes, weights []float64) error {
		s.Nodes, s.Weights = append(s.Nodes, nodes...), append(s.Weights, weights...)
		return nil
	})
}

// AddTrajectories traces the count heaviest nodes, or among equals the first,
// back along the flow of the plan that made them.
func (s *Scene) AddTrajectories(ctx context.Context, catalog sdk.Catalog, plan quadrature.Plan, count int) error {
	if plan.Method != quadrature.ODE && plan.Method != "" {
		return sdk.Invalid("trajectories", "the method %s moves points in one jump; use the method ode, or leave them out", plan.Method)
	}
	var points []float64
	for _, i := range s.heaviestFirst()[:min(count, len(s.Weights))] {
		points = append(points, s.Nodes[i*s.dim():(i+1)*s.dim()]...)
	}
	plan.Widen = 1
	trajectories := make([][]float64, trajectorySteps+1)
	trajectories[trajectorySteps] = points
	for i := trajectorySteps; i > 0; i-- {
		trajectories[i-1] = slices.Clone(trajectories[i])
		settings := sdk.TransportSettings{From: trajectoryTime(i), To: trajectoryTime(i - 1)}
		if err := s.move(ctx, catalog, plan, settings, trajectories[i-1]); err != nil {
			return err
		}
	}
	s.trajectories = trajectories
	return nil
}

// AddGrid transports a square grid, of at least two lines each way, in the
// first two standard normal coordinates. The others are 0.
func (s *Scene) AddGrid(ctx context.Context, catalog sdk.Catalog, plan quadrature.Plan, lines int) error {
	if s.dim() < 2 {
		return sdk.Invalid("grid", "a grid needs two dimensions, and the mixture has one; draw trajectories instead")
	}
	spaced := func(i, count int) float64 { return gridReach * (2*float64(i)/float64(count-1) - 1) }
	grid := make([]float64, 2*lines*gridSamples*s.dim())
	for i := range 2 * lines * gridSamples {
		line, point := i/gridSamples, grid[i*s.dim():]
		point[line%2], point[1-line%2] = spaced(line/2, lines), spaced(i%gridSamples, gridSamples)
	}
	plan.Widen = 1
	if err := s.move(ctx, catalog, plan, sdk.TransportSettings{Input: sdk.StandardNormal}, grid); err != nil {
		return err
	}
	s.grid = grid
	return nil
}

func (s *Scene) move(ctx context.Context, catalog sdk.Catalog, plan quadrature.Plan, settings sdk.TransportSettings, points []float64) error {
	transport, err := quadrature.NewTransport(ctx, catalog, s.Model, plan, settings)
	if err == nil {
		_, err = transport.Apply(ctx, points)
	}
	return err
}

func (s *Scene) dim() int { return s.Model.Mixture.Dim() }

// heaviestFirst returns the nodes' indices by decreasing absolute weight.
func (s *Scene) heaviestFirst() []int {
	order := make([]int, len(s.Weights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(math.Abs(s.Weights[j]), math.Abs(s.Weights[i])) })
	return order
}

// Figure returns the picture of the given coordinates, counted from 0. Two make
// one panel. More make a triangle of their pairs, with each alone on the
// diagonal. Notes say what the picture leaves out.
func (s *Scene) Figure(ctx context.Context, coordinates ...int) (figure Figure, notes []string, err error) {
	v, err := newViewer(ctx, s, coordinates)
	if err != nil {
		return Figure{}, nil, err
	}
	if len(coordinates) == 2 {
		panel, err := v.pair(ctx, coordinates[0], coordinates[1])
		return Figure{Panels: []Panel{panel}}, v.notes(), err
	}
	figure.Columns = len(coordinates)
	for row, y := range coordinates {
		for column, x := range coordinates {
			var panel Panel
			switch {
			case column < row:
				panel, err = v.pair(ctx, x, y)
			case column == row:
				panel, err = v.single(ctx, x)
			}
			if err != nil {
				return Figure{}, nil, err
			}
			figure.Panels = append(figure.Panels, panel)
		}
	}
	if len(coordinates) == 1 && s.trajectories != nil {
		figure.Panels, figure.Columns, figure.Width = append(figure.Panels, v.history(coordinates[0])), 2, 9
	}
	return figure, v.notes(), nil
}
