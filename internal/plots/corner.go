package plots

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Corner returns the corner plot of equally weighted draws, which have a column
// for each name. Each of the given coordinates, counted from 0, has its histogram
// on the diagonal, and each pair has contours below it.
func Corner(draws []float64, names []string, coordinates []int) Figure {
	shown := make([]drawColumn, len(coordinates))
	for i, k := range coordinates {
		shown[i] = newDrawColumn(draws, names, k)
	}
	figure := Figure{Columns: len(shown)}
	for row, y := range shown {
		for column, x := range shown {
			if row < len(shown)-1 {
				x.label = ""
			}
			var panel Panel
			switch {
			case column < row:
				panel, y.label = x.against(y), ""
			case column == row:
				panel = x.histogram(row == 0)
			}
			figure.Panels = append(figure.Panels, panel)
		}
	}
	return figure
}

// A drawColumn is one coordinate of the draws.
type drawColumn struct {
	axis
	values    []float64
	quantiles []float64 // at 2.5%, 50% and 97.5%
}

func newDrawColumn(draws []float64, names []string, k int) drawColumn {
	// A heavy tail must not squeeze the bulk into one bin.
	const hidden, room = 0.002, 0.05
	m := drawColumn{axis: axis{label: names[k]}}
	for point := range slices.Chunk(draws, len(names)) {
		m.values = append(m.values, point[k])
	}
	sorted := slices.Sorted(slices.Values(m.values))
	quantile := func(level float64) float64 { return stat.Quantile(level, stat.Empirical, sorted, nil) }
	m.quantiles = []float64{quantile(0.025), quantile(0.5), quantile(0.975)}
	span := m.quantiles[2] - m.quantiles[0]
	m.low, m.high = max(quantile(hidden), m.quantiles[0]-span/2), min(quantile(1-hidden), m.quantiles[2]+span/2)
	pad := max(room*(m.high-m.low), 1e-12*math.Abs(m.high), 1e-100)
	m.low, m.high = m.low-pad, m.high+pad
	return m
}

// bin returns which of count bins holds draw i, or -1.
func (m drawColumn) bin(i, count int) int {
	if at := (m.values[i] - m.low) / (m.high - m.low); at >= 0 && at < 1 {
		return int(at * float64(count))
	}
	return -1
}

func (m drawColumn) histogram(labelled bool) *view {
	const bins = 48
	heights, width := make([]float64, bins), (m.high-m.low)/bins
	for i := range m.values {
		if j := m.bin(i, bins); j >= 0 {
			heights[j] += 1 / (width * float64(len(m.values)))
		}
	}
	w := &view{x: m.axis, y: axis{high: 1.08 * floats.Max(heights)}}
	if labelled {
		w.y.label = "density"
	}
	w.layers = append(w.layers, layer(func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		var outline []vg.Point
		for j, height := range heights {
			outline = append(outline, at(m.low+float64(j)*width, height), at(m.low+float64(j+1)*width, height))
		}
		c.FillPolygon(translucent(skyBlue, 0.6), append(outline, at(m.high, 0), at(m.low, 0)))
	}))
	var lines []plotter.XYs
	for _, q := range m.quantiles {
		lines = append(lines, plotter.XYs{{X: q}, {X: q, Y: w.y.high}})
	}
	w.addLines(key{name: "quantiles at 2.5, 50, 97.5%", line: draw.LineStyle{Color: vermilion, Width: 0.8, Dashes: []vg.Length{4, 2}}}, lines)
	return w
}

// against returns the view of y against m: some of the draws, under contours of all.
func (m drawColumn) against(y drawColumn) *view {
	const shownDraws = 600
	w := &view{x: m.axis, y: y.axis}
	dot := key{name: "draws", glyph: draw.GlyphStyle{Color: translucent(blue, 0.45), Radius: 0.9, Shape: draw.CircleGlyph{}}}
	w.keys = append(w.keys, dot)
	w.layers = append(w.layers, layer(func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		for i := range min(shownDraws, len(m.values)) {
			c.DrawGlyph(dot.glyph, at(m.values[i], y.values[i]))
		}
	}))
	s := m.smoothed(y)
	var lines []plotter.XYs
	for _, level := range s.levels([]float64{0.5, 0.9}) {
		for _, segment := range s.contour(level) {
			lines = append(lines, segment[:])
		}
	}
	w.addLines(key{name: "contours of 50, 90% of the mass", line: draw.LineStyle{Color: black, Width: 0.8}}, lines)
	return w
}

// smoothed returns a histogram of two coordinates under a binomial filter.
func (m drawColumn) smoothed(y drawColumn) surface {
	const bins = 56
	filter := []float64{1. / 16, 4. / 16, 6. / 16, 4. / 16, 1. / 16}
	dx, dy := (m.high-m.low)/bins, (y.high-y.low)/bins
	s := surface{
		floats.Span(make([]float64, bins), m.low+dx/2, m.high-dx/2), floats.Span(make([]float64, bins), y.low+dy/2, y.high-dy/2),
		make([]float64, bins*bins),
	}
	each := 1 / (dx * dy * float64(len(m.values)))
	for n := range m.values {
		i, j := m.bin(n, bins), y.bin(n, bins)
		for a := 0; a < len(filter) && min(i, j) >= 0; a++ {
			for b := range filter {
				s.values[min(max(i+a-2, 0), bins-1)*bins+min(max(j+b-2, 0), bins-1)] += filter[a] * filter[b] * each
			}
		}
	}
	return s
}
