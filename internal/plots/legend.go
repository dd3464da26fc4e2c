package plots

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A key explains a line, a glyph or both, or else a shaded band. Any style may be zero.
type key struct {
	name  string
	line  draw.LineStyle
	glyph draw.GlyphStyle
	shade color.Color
}

// A legend gathers the keys of all panels. It lies below them, where it can
// hide no data.
type legend struct {
	keys []key
	// bands and guides come after the keys, and take up none of the series' looks.
	bands, guides []key
	rows          [][]key
}

const (
	keyWidth  = vg.Length(22)
	keyGap    = vg.Length(4)
	keyMargin = vg.Length(14)
	rowHeight = vg.Length(15)
	keySize   = 10
)

// addKey returns the key of k's name in keys, to which it adds k if there is none.
func addKey(keys *[]key, k key) key {
	if i := slices.IndexFunc(*keys, func(other key) bool { return other.name == k.name }); i >= 0 {
		return (*keys)[i]
	}
	*keys = append(*keys, k)
	return k
}

func rowWidth(keys ...key) vg.Length {
	width := -keyMargin
	for _, k := range keys {
		width += keyWidth + keyGap + textStyle(keySize).Width(k.name) + keyMargin
	}
	return width
}

// arrange breaks the keys into rows of at most width, and returns their height.
func (l *legend) arrange(width vg.Length) vg.Length {
	for _, k := range slices.Concat(l.keys, l.bands, l.guides) {
		last := len(l.rows) - 1
		if last < 0 || rowWidth(l.rows[last]...)+keyMargin+rowWidth(k) > width {
			l.rows, last = append(l.rows, nil), last+1
		}
		l.rows[last] = append(l.rows[last], k)
	}
	return rowHeight * vg.Length(len(l.rows))
}

// draw hangs the rows from the middle of their top edge.
func (l *legend) draw(c draw.Canvas, top vg.Point) {
	style := textStyle(keySize)
	for i, row := range l.rows {
		x, y := top.X-rowWidth(row...)/2, top.Y-rowHeight*(vg.Length(i)+0.5)
		for _, k := range row {
			if k.shade != nil {
				const half = rowHeight / 3
				c.FillPolygon(k.shade, []vg.Point{{X: x, Y: y - half}, {X: x + keyWidth, Y: y - half}, {X: x + keyWidth, Y: y + half}, {X: x, Y: y + half}})
			}
			if k.line.Width > 0 {
				c.StrokeLine2(k.line, x, y, x+keyWidth, y)
			}
			c.DrawGlyphNoClip(k.glyph, vg.Point{X: x + keyWidth/2, Y: y})
			c.FillText(style, vg.Point{X: x + keyWidth + keyGap, Y: y - keySize/2}, k.name)
			x += rowWidth(k) + keyMargin
		}
	}
}
