package plots

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// crowd is the number of points above which they would bury the contours.
const crowd = 2048

// A view is a panel of a scene.
type view struct {
	x, y   axis
	layers []plot.Plotter // from the back
	keys   []key
}

func (w *view) build(l *legend) *plot.Plot {
	p := newPlot("", w.x.label, w.y.label)
	p.Add(w.layers...)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = w.x.low, w.x.high, w.y.low, w.y.high
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(uncrowdedTicks), plot.TickerFunc(linearTicks)
	for _, k := range w.keys {
		addKey(&l.keys, k)
	}
	return p
}

// addLines draws lines in the key's style, with its glyph where each starts.
func (w *view) addLines(k key, lines []plotter.XYs) {
	if len(lines) == 0 {
		return
	}
	w.keys = append(w.keys, k)
	w.layers = append(w.layers, layer(func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		paths := make([][]vg.Point, len(lines))
		for i, line := range lines {
			for _, point := range line {
				paths[i] = append(paths[i], at(point.X, point.Y))
			}
			c.DrawGlyph(k.glyph, paths[i][0])
		}
		strokeClipped(c, k.line, paths...)
	}))
}

// pair returns the view of coordinate y against coordinate x.
func (v *viewer) pair(ctx context.Context, x, y int) (*view, error) {
	w := &view{x: v.axes[x], y: v.axes[y]}
	if err := v.addContours(ctx, w, x, y); err != nil {
		return nil, err
	}
	var grid []plotter.XYs
	for points := range slices.Chunk(v.grid, gridSamples*v.dim()) {
		var line plotter.XYs
		for point := range slices.Chunk(points, v.dim()) {
			line = append(line, plotter.XY{X: point[x], Y: point[y]})
		}
		grid = append(grid, line)
	}
	w.addLines(key{name: "transported grid", line: draw.LineStyle{Color: green, Width: 0.6}}, grid)
	v.addTrajectories(w, func(_ float64, point []float64) plotter.XY { return plotter.XY{X: point[x], Y: point[y]} })
	v.addNodes(w, func(node []float64) (float64, float64) { return node[x], node[y] })
	if len(v.Weights) > crowd {
		w.layers = append(w.layers[1:], w.layers[0])
	}
	return w, nil
}

// single returns the view of one coordinate: its density, a histogram of the
// weights, and the nodes in a row below.
func (v *viewer) single(ctx context.Context, x int) (*view, error) {
	w := &view{x: v.axes[x], y: axis{label: "density"}}
	density, err := v.density(ctx, w.x.samples, x)
	if err != nil {
		return nil, err
	}
	var curve plotter.XYs
	for i, value := range density {
		curve = append(curve, plotter.XY{X: w.x.samples[i], Y: value})
	}
	bars := v.histogram(x)
	low, high := 0.0, 1/(w.x.high-w.x.low)
	for _, point := range slices.Concat(curve, bars) {
		low, high = min(low, point.Y), max(high, point.Y)
	}
	room := 0.04 * (high - low)
	w.y.low, w.y.high = low-2*room, high+room
	if bars != nil {
		w.addLines(key{name: "weighted histogram", line: draw.LineStyle{Color: skyBlue, Width: 1}}, []plotter.XYs{bars})
	}
	if curve != nil {
		w.addLines(key{name: "density", line: draw.LineStyle{Color: black, Width: 1}}, []plotter.XYs{curve})
	}
	v.addNodes(w, func(node []float64) (float64, float64) { return node[x], low - room })
	return w, nil
}

// histogram returns the outline of the weights' bars, as a density.
func (v *viewer) histogram(x int) plotter.XYs {
	if len(v.Weights) == 0 {
		return nil
	}
	a := v.axes[x]
	heights := make([]float64, min(8+int(math.Sqrt(float64(len(v.Weights)))), 80))
	width := (a.high - a.low) / float64(len(heights))
	for i, weight := range v.Weights {
		if bin := (v.Nodes[i*v.dim()+x] - a.low) / width; bin >= 0 && bin < float64(len(heights)) {
			heights[int(bin)] += weight / width
		}
	}
	var outline plotter.XYs
	for bin, height := range heights {
		left := a.low + float64(bin)*width
		outline = append(outline, plotter.XY{X: left, Y: height}, plotter.XY{X: left + width, Y: height})
	}
	return outline
}

// history returns the view of one coordinate's trajectories through time.
func (v *viewer) history(x int) *view {
	w := &view{x: v.axes[x], y: axis{label: "time", low: -0.03, high: 1.03}}
	v.addTrajectories(w, func(t float64, point []float64) plotter.XY { return plotter.XY{X: point[x], Y: t} })
	v.addNodes(w, func(node []float64) (float64, float64) { return node[x], 1 })
	return w
}

func (v *viewer) addContours(ctx context.Context, w *view, x, y int) error {
	s, err := v.surface(ctx, x, y)
	if err != nil {
		return err
	}
	masses := []float64{0.2, 0.5, 0.8, 0.95, 0.99}
	var lines []plotter.XYs
	var percents []string
	for i, level := range s.levels(masses) {
		percents = append(percents, fmt.Sprint(math.Round(100*masses[i])))
		for _, segment := range s.contour(level) {
			lines = append(lines, segment[:])
		}
	}
	name := "contours of " + strings.Join(percents, ", ") + "% of the mass"
	w.addLines(key{name: name, line: draw.LineStyle{Color: grey(0x90), Width: 0.6}}, lines)
	return nil
}

func (v *viewer) addTrajectories(w *view, project func(t float64, point []float64) plotter.XY) {
	if v.trajectories == nil {
		return
	}
	lines := make([]plotter.XYs, len(v.trajectories[0])/v.dim())
	for step, points := range v.trajectories {
		for i := range lines {
			lines[i] = append(lines[i], project(trajectoryTime(step), points[i*v.dim():]))
		}
	}
	w.addLines(key{
		name:  "trajectory, from its ring",
		line:  draw.LineStyle{Color: orange, Width: 0.8},
		glyph: draw.GlyphStyle{Color: orange, Radius: 1.8, Shape: draw.RingGlyph{}},
	}, lines)
}

// addNodes draws each node with an area in proportion to its absolute weight,
// the light ones last so that they are not hidden.
func (v *viewer) addNodes(w *view, project func(node []float64) (x, y float64)) {
	if len(v.Weights) == 0 {
		return
	}
	positive := draw.GlyphStyle{Color: translucent(blue, 0.8), Radius: 3, Shape: draw.CircleGlyph{}}
	negative := draw.GlyphStyle{Color: translucent(vermilion, 0.8), Radius: 3, Shape: diamondGlyph{}}
	least, most := floats.Min(v.Weights), floats.Max(v.Weights)
	name := fmt.Sprintf("%d points", len(v.Weights))
	if most-least > 1e-9*most {
		name += fmt.Sprintf(", area by weight up to %.2g", most)
	}
	w.keys = append(w.keys, key{name: name, glyph: positive})
	if least < 0 {
		w.keys = append(w.keys, key{name: fmt.Sprintf("negative weight, down to %.2g", least), glyph: negative})
	}
	heaviest := math.Abs(v.Weights[v.order[0]]) / floats.Norm(v.Weights, 1)
	w.layers = append(w.layers, layer(func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		// All nodes together cover about a fortieth of the panel.
		largest := c.Size().Y * vg.Length(min(0.09*math.Sqrt(heaviest), 0.025))
		for _, i := range v.order {
			style := positive
			if v.Weights[i] < 0 {
				style = negative
			}
			style.Radius = max(largest*vg.Length(math.Sqrt(math.Abs(v.Weights[i]/v.Weights[v.order[0]]))), 0.85)
			c.DrawGlyph(style, at(project(v.Nodes[i*v.dim():])))
		}
	}))
	v.addDesignPoints(w, project)
}

func (v *viewer) addDesignPoints(w *view, project func(point []float64) (x, y float64)) {
	if len(v.DesignPoints) == 0 {
		return
	}
	style := draw.GlyphStyle{Color: vermilion, Radius: 4, Shape: diamondGlyph{}}
	w.keys = append(w.keys, key{name: "most likely point of the tail", glyph: style})
	w.layers = append(w.layers, layer(func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		for point := range slices.Chunk(v.DesignPoints, v.dim()) {
			c.DrawGlyph(style, at(project(point)))
		}
	}))
}
