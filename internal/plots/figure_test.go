package plots

import (
	"bytes"
	"encoding/xml"
	"image/color"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
	"pgregory.net/rapid"
)

func render(t rapid.TB, f Figure, format Format) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := f.Write(&file, format); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// texts returns the words of a figure, from an SVG that must be well formed.
func texts(t rapid.TB, f Figure) []string {
	t.Helper()
	file := render(t, f, SVG)
	if bytes.Contains(file, []byte("NaN")) || bytes.Contains(file, []byte("Inf")) {
		t.Fatal("a coordinate is not finite")
	}
	var svg struct {
		Texts   []string `xml:"g>text"`
		Rotated []string `xml:"g>g>text"`
	}
	if err := xml.Unmarshal(file, &svg); err != nil {
		t.Fatal(err)
	}
	return append(svg.Texts, svg.Rotated...)
}

func powerLaw(name string, slope float64) Series {
	s := Series{Name: name}
	for n := 4.0; n <= 8192; n *= 2 {
		y := math.Pow(n, slope)
		s.X, s.Y, s.Low, s.High = append(s.X, n), append(s.Y, y), append(s.Low, y/2), append(s.High, 2*y)
	}
	return s
}

func twoPanels() Figure {
	mc, qmc := powerLaw("MC", -0.5), powerLaw("QMC <&>", -1.1)
	return Figure{Title: "Errors", Panels: []Panel{
		Convergence{Title: "f1", XLabel: "N", YLabel: "error", Series: []Series{mc, qmc}, Guides: []float64{-0.5, -1}},
		Titled(Convergence{Series: []Series{qmc}}, "f2"),
	}}
}

func TestPanelsShareOneLegend(t *testing.T) {
	words := texts(t, twoPanels())
	for _, want := range []string{"Errors", "f1", "f2", "N", "error", "MC", "QMC <&>", "slope -0.5", "slope -1", "middle half of the errors"} {
		if i := slices.Index(words, want); i < 0 || slices.Contains(words[i+1:], want) {
			t.Errorf("%q is not there exactly once: %q", want, words)
		}
	}
}

func TestSeriesKeepsItsColorAcrossPanels(t *testing.T) {
	picture, err := png.Decode(bytes.NewReader(render(t, twoPanels(), PNG)))
	if err != nil {
		t.Fatal(err)
	}
	size := picture.Bounds().Size()
	counts := map[color.Color]int{}
	for y := range size.Y * 3 / 4 {
		for x := size.X * 6 / 10; x < size.X; x++ {
			counts[color.NRGBAModel.Convert(picture.At(x, y))]++
		}
	}
	if counts[vermilion] == 0 || counts[blue] != 0 {
		t.Errorf("the second series alone has %d pixels of the second colour and %d of the first", counts[vermilion], counts[blue])
	}
}

func TestFormats(t *testing.T) {
	for path, magic := range map[string]string{"a.png": "\x89PNG", "b.c/d.SVG": "<?xml", "e.pdf": "%PDF"} {
		format, err := FormatOf(path)
		if err != nil || !bytes.HasPrefix(render(t, twoPanels(), format), []byte(magic)) {
			t.Errorf("%s does not start with %q (%v)", path, magic, err)
		}
	}
	if _, err := FormatOf("a.jpg"); err == nil || !strings.Contains(err.Error(), ".png, .svg or .pdf") {
		t.Errorf("a.jpg: got %v", err)
	}
}

func TestConvergenceTakesAnyErrors(t *testing.T) {
	values := rapid.SampledFrom([]float64{0, -1, math.NaN(), math.Inf(1), 1e-300, 1e-16, 0.3, 0.31, 1e300})
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 3).Draw(t, "points")
		column := rapid.SliceOfN(values, n, n)
		s := Series{"odd", []float64{1, 2, 4}[:n], column.Draw(t, "y"), column.Draw(t, "low"), column.Draw(t, "high")}
		figure := Figure{Panels: []Panel{Convergence{Series: []Series{s}, Guides: []float64{-1}}}}
		if words := texts(t, figure); !slices.Contains(words, "odd") {
			t.Errorf("the legend lacks the series: %q", words)
		}
	})
}

func TestTicks(t *testing.T) {
	for _, test := range []struct {
		ticker    plot.TickerFunc
		low, high float64
		want      string
	}{
		{linearTicks, -4.9, 4.9, "-4 -2 0 2 4"},
		{linearTicks, -0.04, 0.35, "0 0.1 0.2 0.3"},
		{linearTicks, 1e6 - 0.015, 1e6 + 0.025, "999999.99 1000000 1000000.01 1000000.02"},
		{uncrowdedTicks, 100, 2600, "500 1500 2500"},
		{logTicks, 3, 9000, "10 100 1000"},
		{logTicks, 0.003, 0.06, "5e-3 1e-2 2e-2 5e-2"},
		{logTicks, 3e-15, 2, "1e-14 1e-12 1e-10 1e-8 1e-6 1e-4 1e-2 1"},
	} {
		var labels []string
		for _, tick := range test.ticker(test.low, test.high) {
			if !tick.IsMinor() {
				labels = append(labels, tick.Label)
			}
		}
		if got := strings.Join(labels, " "); got != test.want {
			t.Errorf("%g to %g: got %q, want %q", test.low, test.high, got, test.want)
		}
	}
}
