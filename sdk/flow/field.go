package flow

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/dense"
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
	logPeak float64       // the reference's log-density at 0, if it has a profile
	spread  func() spread // measured when first needed
	double  *engine[float64]
	single  func() *engine[float32] // made when first needed; nil if it would not do

	singleKernels *kernel.Set[float32]
}

// Kernels names the instructions that fields use on this machine: "AVX-512",
// "AVX2", "NEON" or "Go".
func Kernels() string { return kernel.Available()[0].Name }

// NewField returns the field for m, which must not change afterwards. Each
// evaluation costs O(d) for a component if all scales are diagonal, and O(d^2)
// otherwise; lower triangular scales are several times faster than full ones,
// whose eigenvalues had best be real.
func NewField(ctx context.Context, m Mixture, ref Reference) (*Field, error) {
	return newField(ctx, m, ref, kernel.Available()[0])
}

func newField(ctx context.Context, m Mixture, ref Reference, kernels kernel.Family) (*Field, error) {
	f := &Field{dim: m.Dim(), singleKernels: kernels.Single}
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
	f.spread = sync.OnceValue(func() spread { return newSpread(m) })
	f.double = &engine[float64]{layout: l, ref: ref, kernels: kernels.Double, tiles: tiles}
	f.single = sync.OnceValue(func() *engine[float32] { return newSingleEngine(l, ref, nil, kernels.Single) })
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
	return f.each(ctx, t, x, func(start, end int, q *query[float64], _ *scratch[float64]) {
		for i := start; i < end; i++ {
			getLane(dst[i*f.dim:], q.V, i-start)
		}
	})
}

// LogDensity sets dst[i] to the mixture's log-density at point i of x.
func (f *Field) LogDensity(ctx context.Context, dst, x []float64) error {
	if len(x) != len(dst)*f.dim {
		return fmt.Errorf("%d densities need %d coordinates, not %d", len(dst), len(dst)*f.dim, len(x))
	}
	return f.each(ctx, nil, x, func(start, end int, _ *query[float64], s *scratch[float64]) {
		for l := 0; l < kernel.Lanes && f.double.signed; l++ {
			s.Sum[l] = max(s.Sum[l], 0)
		}
		dense.Log(s.Sum[:], s.Sum[:])
		for l, top := range s.Top[:end-start] {
			i := start + l
			if dst[i] = f.logPeak + top*math.Ln2; !math.IsInf(top, -1) || floats.HasNaN(x[i*f.dim:][:f.dim]) {
				dst[i] += s.Sum[l]
			}
		}
	})
}

// each evaluates the field at every point of x, and gives visit the results for
// one block of lanes at a time. Without times it finds only the density at time 1.
func (f *Field) each(ctx context.Context, t, x []float64, visit func(start, end int, q *query[float64], s *scratch[float64])) error {
	n, outputs := len(x)/f.dim, 0
	if t != nil {
		outputs = f.dim
	}
	w := f.double.workspace()
	defer f.double.workspaces.Put(w)
	e := f.double.newEvaluator(w, n)
	space := w.arena(e.blocks() * (1 + f.dim + outputs))
	queries := make([]query[float64], e.blocks())
	for b := range queries {
		queries[b] = query[float64]{Time: space.row(), X: space.rows(f.dim), V: space.rows(outputs)}
		for l := range kernel.Lanes {
			queries[b].Time[l] = 1
		}
	}
	for start := 0; start < n; start += len(queries) * kernel.Lanes {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		for b := range queries {
			first := start + b*kernel.Lanes
			setLanes(queries[b].X, x, first)
			for l := 0; l < kernel.Lanes && t != nil; l++ {
				queries[b].Time[l] = t[min(first+l, n-1)]
			}
		}
		if err := e.evaluate(ctx, queries); err != nil {
			return err
		}
		for b, first := 0, start; b < len(queries) && first < n; b, first = b+1, first+kernel.Lanes {
			visit(first, min(first+kernel.Lanes, n), &queries[b], &e.scratch[b])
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
	bounds := f.spread().pace(tableau, p)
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
