package flow

import (
	"math"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A table is a function of one number, as polynomials on panels that widen with
// the distance from a centre. The panel of y is given by the leading bits of
// 1 + |y - centre| / unit, so finding it takes no search.
type table struct {
	centre, perUnit float64
	// panels alternate between the two sides of the centre. Those that could not
	// be fitted, and the last two, which stand for all beyond, hold NaN.
	panels *[tableSize][panelTerms]float64
	// complete says that all the others were fitted.
	complete bool
}

const (
	// With these, the logistic's log-density is fitted to about 1e-13.
	panelTerms = 6
	octaveBits = 6 // there are 2^octaveBits panels for each doubling of the distance

	tableSize  = 4096 // panels, for 32 doublings on each side
	offsetBits = 52 - octaveBits
	oneBits    = 0x3ff << 52

	// TableTol is the error that a table may have, as a share of 1 plus the fall
	// of the log-density from its centre.
	TableTol = 1e-11
)

// panelSamples are where a panel is sampled, as shares of its width: at the
// Chebyshev points for the fit, and then at two more to test that.
func panelSamples() (at [panelTerms + 2]float64) {
	for i := range panelTerms {
		at[i] = (1 - math.Cos(math.Pi*(float64(i)+0.5)/panelTerms)) / 2
	}
	at[panelTerms], at[panelTerms+1] = 0.001, 0.5
	return at
}

// panelSpan returns where a panel starts, and its width, in units of distance plus 1.
func panelSpan(step int) (start, width float64) {
	start = math.Float64frombits(oneBits + uint64(step)<<offsetBits)
	return start, math.Float64frombits(oneBits+uint64(step+1)<<offsetBits) - start
}

// newTable fits f for so many doublings above the centre, and below it too if
// there are two sides. f replaces each number by its value.
func newTable(f func([]float64) error, centre, unit float64, sides, octaves int) (*table, error) {
	at, steps := panelSamples(), min(octaves<<octaveBits, tableSize/2-1)
	values := make([]float64, 0, steps*sides*len(at))
	for step := range steps {
		start, width := panelSpan(step)
		for _, sign := range []float64{1, -1}[:sides] {
			for _, share := range at {
				values = append(values, centre+float64(sign*unit*(start-1+float64(share*width))))
			}
		}
	}
	if err := f(values); err != nil {
		return nil, err
	}
	t := &table{centre: centre, perUnit: 1 / unit, panels: new([tableSize][panelTerms]float64), complete: true}
	for i := range t.panels {
		t.panels[i][0] = math.NaN()
	}
	peak := values[0]
	for i := range steps * sides {
		samples, step := values[i*len(at):][:len(at)], i/sides
		panel, fits := interpolate(at[:], samples), true
		for k := panelTerms; k < len(at); k++ {
			// Half the tolerance at two points leaves room for the others.
			fits = fits && math.Abs(polynomial(&panel, at[k])-samples[k]) <= TableTol/2*(1+math.Abs(samples[k]-peak))
		}
		if t.complete = t.complete && fits; !fits {
			continue
		}
		_, width := panelSpan(step)
		for k, scale := 1, 1/width; k < panelTerms; k, scale = k+1, scale/width {
			panel[k] *= scale
		}
		t.panels[2*step+i%sides] = panel
	}
	return t, nil
}

// interpolate returns the coefficients of the polynomial through the first values,
// by Newton's divided differences.
func interpolate(nodes, values []float64) (c [panelTerms]float64) {
	copy(c[:], values)
	for k := 1; k < panelTerms; k++ {
		for i := panelTerms - 1; i >= k; i-- {
			c[i] = (c[i] - c[i-1]) / (nodes[i] - nodes[i-k])
		}
	}
	for k := panelTerms - 2; k >= 0; k-- {
		for i := k; i < panelTerms-1; i++ {
			c[i] -= float64(nodes[k] * c[i+1])
		}
	}
	return c
}

// polynomial has conversions that forbid fusing, so that all CPUs agree.
func polynomial(c *[panelTerms]float64, x float64) float64 {
	return c[0] + float64(x*(c[1]+float64(x*(c[2]+float64(x*(c[3]+float64(x*(c[4]+float64(x*c[5])))))))))
}

// addTo adds the table's value at each entry of the rows to its lane's sum. That
// is NaN where the table has none.
func addTo[T float](t *table, sum *row[float64], rows []row[T]) {
	centre, perUnit, panels := t.centre, t.perUnit, t.panels
	for i := range rows {
		for l := range kernel.Lanes {
			y := math.Float64bits((float64(rows[i][l]) - centre) * perUnit)
			x := math.Float64frombits(y&^(1<<63)) + 1
			bits := math.Float64bits(x)
			step := min((bits-oneBits)>>offsetBits, tableSize/2-1)
			sum[l] += polynomial(&panels[2*step+y>>63], x-math.Float64frombits(bits>>offsetBits<<offsetBits))
		}
	}
}
