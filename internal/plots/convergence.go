package plots

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Convergence is a panel of errors against effort, on logarithmic axes.
type Convergence struct {
	Title, XLabel, YLabel string
	// Series of one name look alike in all panels of a figure.
	Series []Series
	// Guides are the slopes of dashed lines, such as -0.5 and -1. They fan out
	// from a little above the highest of the series' first points.
	Guides []float64
}

// A Series is one method's errors, by increasing X. A point that a logarithmic
// axis cannot show, being zero, negative or not finite, is left out.
type Series struct {
	Name string
	X, Y []float64
	// Low and High, if not nil, bound a band between the quartiles of the errors.
	Low, High []float64
}

// showable reports whether v suits a logarithmic axis, whose ends need a finite ratio.
func showable(v float64) bool { return v > 1e-100 && v < 1e100 }

// shown returns the showable points, with a band that is showable too.
func (s Series) shown() Series {
	shown := Series{Name: s.Name}
	for i, x := range s.X {
		y := s.Y[i]
		if !showable(x) || !showable(y) {
			continue
		}
		low, high := y, y
		if s.Low != nil && showable(s.Low[i]) {
			low = s.Low[i]
		}
		if s.High != nil && showable(s.High[i]) {
			high = s.High[i]
		}
		shown.X, shown.Y = append(shown.X, x), append(shown.Y, y)
		shown.Low, shown.High = append(shown.Low, low), append(shown.High, high)
	}
	return shown
}

func (v Convergence) build(l *legend) *plot.Plot {
	p := newPlot(v.Title, v.XLabel, v.YLabel)
	rules := plotter.NewGrid()
	rules.Vertical.Color, rules.Horizontal.Color = grey(0xe8), grey(0xe8)
	p.Add(rules)

	var xs, ys []float64
	var lines []plot.Plotter
	var startX, startY float64
	for _, s := range v.Series {
		k := addKey(&l.keys, seriesKey(s.Name, len(l.keys)))
		if s.Low != nil {
			addKey(&l.bands, key{name: "middle half of the errors", shade: translucent(black, bandOpacity)})
		}
		if s = s.shown(); len(s.X) == 0 {
			continue
		}
		xs, ys = append(xs, s.X...), slices.Concat(ys, s.Y, s.Low, s.High)
		if s.Y[0] > startY {
			startX, startY = s.X[0], s.Y[0]
		}
		p.Add(s.band(k))
		lines = append(lines, s.line(k))
	}
	if len(lines) > 0 && len(v.Guides) > 0 {
		startY *= 2 // or Monte Carlo's line would hide its guide
		ys = append(ys, startY)
	}
	setLogAxis(&p.X, xs)
	setLogAxis(&p.Y, ys)
	if len(lines) > 0 {
		for _, slope := range v.Guides {
			p.Add(guide(p, startX, startY, slope, addKey(&l.guides, guideKey(slope, len(l.guides)))))
		}
	}
	p.Add(lines...)
	return p
}

// seriesKey returns the i-th look. Seven colours and six shapes make 42.
func seriesKey(name string, i int) key {
	colors := []color.NRGBA{blue, vermilion, green, purple, orange, skyBlue, black}
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, diamondGlyph{}, draw.RingGlyph{}, draw.CrossGlyph{}}
	c := colors[i%len(colors)]
	return key{name: name, line: draw.LineStyle{Color: c, Width: 1.3}, glyph: draw.GlyphStyle{Color: c, Radius: 2.6, Shape: shapes[i%len(shapes)]}}
}

const bandOpacity = 0.15

func (s Series) band(k key) layer {
	return func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		n := len(s.X)
		outline := make([]vg.Point, 2*n)
		for i, x := range s.X {
			outline[i], outline[2*n-1-i] = at(x, s.Low[i]), at(x, s.High[i])
		}
		c.FillPolygon(translucent(k.line.Color.(color.NRGBA), bandOpacity), outline)
	}
}

func (s Series) line(k key) layer {
	return func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		points := make([]vg.Point, len(s.X))
		for i, x := range s.X {
			points[i] = at(x, s.Y[i])
			c.DrawGlyph(k.glyph, points[i])
		}
		strokeClipped(c, k.line, points)
	}
}

func guideKey(slope float64, i int) key {
	dashes := [][]vg.Length{{5, 3}, {1, 2}, {7, 2, 1, 2}, {2, 5}}
	return key{name: fmt.Sprintf("slope %g", slope), line: draw.LineStyle{Color: grey(0x40), Width: 0.8, Dashes: dashes[i%len(dashes)]}}
}

// guide draws a line from (x, y) to the plot's edge.
func guide(p *plot.Plot, x, y, slope float64, k key) layer {
	endX := p.X.Max
	endY := y * math.Pow(endX/x, slope)
	if inside := min(max(endY, p.Y.Min), p.Y.Max); inside != endY {
		endX, endY = x*math.Pow(inside/y, 1/slope), inside
	}
	return func(c *draw.Canvas, at func(x, y float64) vg.Point) {
		strokeClipped(c, k.line, []vg.Point{at(x, y), at(endX, endY)})
	}
}
