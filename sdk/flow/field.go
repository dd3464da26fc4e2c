package flow

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A Profile is a spherical density that the vector kernels know.
type Profile struct {
	// DF is the degrees of freedom of the multivariate t distribution with the
	// identity as its shape, or 0 for the standard normal.
	DF float64
}

// Mixture is what the field needs of a mixture. An *sdk.Mixture is one.
type Mixture interface {
	Dim() int
	Len() int
	Weight(j int) float64
	Mean(j int) []float64
	Scale(j int) mat.Matrix
}

// Reference is what the field needs of a reference distribution.
type Reference struct {
	// LogDensity sets dst[i] to the log-density at point i of z.
	LogDensity func(ctx context.Context, dst, z []float64) error
	// Profile, if not nil, names the same density. LogDensity is then called
	// only once, for the normalising constant.
	Profile *Profile
}

// ErrNegativeDensity reports that negative weights outweigh the others somewhere.
var ErrNegativeDensity = errors.New("the mixture's density is negative in places")

// A Field is the velocity field that carries a reference distribution to a
// mixture. It is safe for concurrent use.
type Field struct {
	dim     int
	logPeak float64 // the reference's log-density at 0, if it has a profile
	spread  spread
	double  *engine[float64]
	single  func() *engine[float32] // made when first needed; nil if it would not do
}

// Kernels names the instructions that fields use on this machine: "AVX-512",
// "AVX2" or "Go".
func Kernels() string { return kernel.Available()[0].Name }

// NewField returns the field for m, which must not change afterwards. Each
// evaluation costs O(d) for a component if all scales are diagonal, and O(d^2)
// otherwise; lower triangular scales are several times faster than full ones,
// whose eigenvalues had best be real.
func NewField(ctx context.Context, m Mixture, ref Reference) (*Field, error) {
	return newField(ctx, m, ref, kernel.Available()[0])
}

func newField(ctx context.Context, m Mixture, ref Reference, kernels kernel.Family) (*Field, error) {
	f := &Field{dim: m.Dim()}
	if ref.Profile != nil {
		if df := ref.Profile.DF; !(df >= 0 && df <= math.MaxFloat64) {
			return nil, fmt.Errorf("the reference's profile has %v degrees of freedom", df)
		}
		var peak [1]float64
		if err := ref.LogDensity(ctx, peak[:], make([]float64, f.dim)); err != nil {
			return nil, err
		}
		f.logPeak = peak[0]
	}
	l, err := newLayout(m)
	if err != nil {
		return nil, err
	}
	tiles, err := l.doubleTiles(kernels.Double, ref.Profile == nil)
	if err != nil {
		return nil, err
	}
	f.spread = newSpread(m)
	f.double = &engine[float64]{layout: l, ref: ref, kernels: kernels.Double, tiles: tiles}
	f.single = sync.OnceValue(func() *engine[float32] { return newSingleEngine(l, ref, kernels.Single) })
	return f, nil
}

// Velocity sets point i of dst to the velocity at time t[i] and point i of x.
func (f *Field) Velocity(ctx context.Context, dst, t, x []float64) error {
	if len(x) != len(t)*f.dim || len(dst) != len(x) {
		return fmt.Errorf("%d times need %d coordinates in and out, not %d and %d", len(t), len(t)*f.dim, len(x), len(dst))
	}
	if err := f.CheckPath(); err != nil {
		return err
	}
	return f.each(ctx, x, f.dim, func(i int) float64 { return t[i] }, func(i int, q query[float64], _ *scratch[float64], lane int) {
		getLane(dst[i*f.dim:(i+1)*f.dim], q.V, lane)
	})
}

// LogDensity sets dst[i] to the mixture's log-density at point i of x.
func (f *Field) LogDensity(ctx context.Context, dst, x []float64) error {
	if len(x) != len(dst)*f.dim {
		return fmt.Errorf("%d densities need %d coordinates, not %d", len(dst), len(dst)*f.dim, len(x))
	}
	return f.each(ctx, x, 0, func(int) float64 { return 1 }, func(i int, _ query[float64], s *scratch[float64], lane int) {
		dst[i] = f.logPeak + s.Top[lane]*math.Ln2
		if !math.IsInf(dst[i], -1) || floats.HasNaN(x[i*f.dim:(i+1)*f.dim]) {
			dst[i] += math.Log(max(s.Sum[lane], 0))
		}
	})
}

// each evaluates the first outputs coordinates of the velocity at every point
// of x, and tells visit where to find each result.
func (f *Field) each(ctx context.Context, x []float64, outputs int, time func(i int) float64, visit func(i int, q query[float64], s *scratch[float64], lane int)) error {
	n := len(x) / f.dim
	w := f.double.workspace()
	defer f.double.workspaces.Put(w)
	e := f.double.newEvaluator(w, n)
	space := w.arena(e.blocks() * (1 + f.dim + outputs))
	queries := make([]query[float64], e.blocks())
	for b := range queries {
		queries[b] = query[float64]{Time: space.row(), X: space.rows(f.dim), V: space.rows(outputs)}
	}
	width := len(queries) * kernel.Lanes
	for start := 0; start < n; start += width {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		for slot := range width {
			i := min(start+slot, n-1) // spare lanes repeat the last point
			q, lane := &queries[slot/kernel.Lanes], slot%kernel.Lanes
			q.Time[lane] = time(i)
			setLane(q.X, lane, x[i*f.dim:])
		}
		if err := e.evaluate(ctx, queries); err != nil {
			return err
		}
		for slot := range min(width, n-start) {
			visit(start+slot, queries[slot/kernel.Lanes], &e.scratch[slot/kernel.Lanes], slot%kernel.Lanes)
		}
	}
	return nil
}

// Move carries points in place from one time to another, on the caller's
// goroutine. A point that cannot be moved is a [*PointError].
//
// From time 0, at a tolerance of 1e-6 or more, it works in single precision
// wherever that adds little to the solver's error.
func (f *Field) Move(ctx context.Context, tableau Tableau, points []float64, from, to, tol float64) (Work, error) {
	if err := f.CheckPath(); err != nil {
		return Work{}, err
	}
	if !(min(from, to) >= 0 && max(from, to) <= 1) {
		return Work{}, fmt.Errorf("the flow runs between 0 and 1, not from %v to %v", from, to)
	}
	p := Problem{Dim: f.dim, Points: points, From: from, To: to, Tol: tol}
	if err := p.Validate(); err != nil {
		return Work{}, err
	}
	bounds := f.spread.pace(tableau, p)
	single, double := f.choosePrecision(tableau, p)
	work, err := f.double.move(ctx, tableau, p, double, bounds)
	if err != nil || len(single) == 0 {
		return work, err
	}
	more, err := f.single().move(ctx, tableau, p, single, bounds)
	work.Add(more)
	return work, err
}

// CheckPath returns a [*ScaleError] if some A_jt is singular, which is so if
// A_j has a real eigenvalue that is not positive. Then only LogDensity works.
func (f *Field) CheckPath() error { return f.double.pathErr }

// A ScaleError names a component whose scale the field cannot use.
type ScaleError struct {
	Component int
	Reason    string
}

func (e *ScaleError) Error() string { return fmt.Sprintf("component %d: %s", e.Component, e.Reason) }
