package flow

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A tabulated is a reference's log-density, as a table.
type tabulated struct {
	*table
	// radial says that the table is of |z|^2. Otherwise its values at the
	// coordinates are added.
	radial bool
	// standard says that the reference is placed and sized about as the standard
	// normal is, which the bounds on single precision assume.
	standard bool
}

// MaxTabulatedDim is the most dimensions in which [Field.Tabulated] makes a table.
// It keeps the cost of that below that of moving a few hundred points.
const MaxTabulatedDim = 100

// Tabulated returns a field that reads the reference's log-density from a table
// of polynomials, which is many times faster than most calls of LogDensity. The
// table is within [TableTol], and LogDensity still serves wherever it could not be
// made so, as at a kink or very far out.
//
// The reference must be spherical, or have independent coordinates that are all
// alike. That is tested at the typical points, which should be some hundreds spread
// over its mass. If it fails, or LogDensity does, the result is f itself.
func (f *Field) Tabulated(ctx context.Context, typical []float64) *Field {
	ref := f.double.ref
	if ref.Profile != nil || f.dim > MaxTabulatedDim || len(typical) == 0 || len(typical)%f.dim != 0 {
		return f
	}
	t := tabulate(ctx, ref, typical, f.dim)
	if t == nil {
		return f
	}
	faster, e := *f, f.double
	faster.double = &engine[float64]{layout: e.layout, ref: ref, kernels: e.kernels, tiles: e.tiles, table: t}
	faster.single = sync.OnceValue(func() *engine[float32] { return newSingleEngine(e.layout, ref, t, f.singleKernels) })
	return &faster
}

func tabulate(ctx context.Context, ref Reference, typical []float64, dim int) *tabulated {
	// Distant components put points far out, so the test has some there too.
	const stretch = 5
	points := slices.Concat(typical, typical)
	for i := range typical {
		points[len(typical)+i] *= stretch
	}
	logs := make([]float64, len(points)/dim)
	if ref.LogDensity(ctx, logs, slices.Clone(points)) != nil {
		return nil
	}
	for _, radial := range []bool{true, false} {
		f, arguments := onLine(ctx, ref, dim, radial), argumentsOf(points, dim, radial)
		width := len(arguments) / len(logs)
		// A few points show most references that lack the symmetry, before the cost of a table.
		few := slices.Clone(arguments[:min(4, len(logs))*width])
		if f(few) != nil || !agree(sums(few, width), logs, dim) {
			continue
		}
		t := &tabulated{radial: radial}
		if t.fit(f, arguments[:len(arguments)/2], dim) == nil && agree(sums(t.values(arguments), width), logs, dim) {
			return t
		}
	}
	return nil
}

// onLine returns the function to tabulate, from the log-density along an axis if
// it is radial, and otherwise along the diagonal.
func onLine(ctx context.Context, ref Reference, dim int, radial bool) func([]float64) error {
	return func(values []float64) error {
		z := make([]float64, len(values)*dim)
		for i, v := range values {
			if radial {
				z[i*dim] = math.Sqrt(v)
			}
			for k := 0; k < dim && !radial; k++ {
				z[i*dim+k] = v
			}
		}
		err := ref.LogDensity(ctx, values, z)
		for i := 0; i < len(values) && !radial; i++ {
			values[i] /= float64(dim)
		}
		return err
	}
}

// argumentsOf returns the numbers at which the points need the table.
func argumentsOf(points []float64, dim int, radial bool) []float64 {
	if !radial {
		return points
	}
	squares := make([]float64, len(points))
	for i, z := range points {
		squares[i] = z * z
	}
	return sums(squares, dim)
}

// sums adds each run of width values.
func sums(values []float64, width int) []float64 {
	totals := make([]float64, len(values)/width)
	for i, v := range values {
		totals[i/width] += v
	}
	return totals
}

// agree passes over NaN, where there is no table.
func agree(got, want []float64, dim int) bool {
	for i, v := range got {
		if math.Abs(v-want[i]) > TableTol*(float64(dim)+math.Abs(v)) {
			return false
		}
	}
	return true
}

// fit centres the table on the typical arguments, and scales it to them. It
// reaches 2^16 times as far from the centre as they do.
func (t *tabulated) fit(f func([]float64) error, typical []float64, dim int) (err error) {
	const octaves = 16
	sorted := slices.Sorted(slices.Values(typical))
	median, spread := sorted[len(sorted)/2], (sorted[len(sorted)*3/4]-sorted[len(sorted)/4])/2
	if t.radial {
		spread = math.Sqrt(median / float64(dim))
		t.table, err = newTable(f, 0, spread*spread, 1, 2*octaves)
		median = 0
	} else {
		// A kink at 0 is common, and harmless where two panels meet.
		if math.Abs(median) < spread {
			median = 0
		}
		t.table, err = newTable(f, median, spread, 2, octaves)
	}
	t.standard = median == 0 && spread > 0.3 && spread < 3
	return err
}

func (t *table) values(arguments []float64) []float64 {
	values := make([]float64, len(arguments))
	for lo := 0; lo < len(arguments); lo += kernel.Lanes {
		var sum, lanes row[float64]
		copy(lanes[:], arguments[lo:])
		addTo(t, &sum, []row[float64]{lanes})
		copy(values[lo:], sum[:])
	}
	return values
}
