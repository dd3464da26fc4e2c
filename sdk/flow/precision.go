package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
)

// Single precision doubles the lanes in a register. Within these bounds its
// rounding errors are lost among the solver's own.
const (
	minSingleTol         = 1e-6
	maxSingleDim         = 100
	maxSingleComponents  = 10_000
	maxSingleSensitivity = 32
	maxSingleCoordinate  = 32 // of a starting point, in the reference's units
)

// choosePrecision returns the points to move in each precision.
func (f *Field) choosePrecision(tableau Tableau, p Problem) (single, double selection) {
	if tableau.Steps > 0 || p.From != 0 || p.Tol < minSingleTol || f.single() == nil {
		return nil, allOf(p)
	}
	next := 0 // the first point that is in neither
	for n, x := range p.Points {
		if x*x <= maxSingleCoordinate*maxSingleCoordinate {
			continue
		}
		if far := n / p.Dim; far >= next { // once for each point
			single.add(next, far)
			double.add(far, far+1)
			next = far + 1
		}
	}
	single.add(next, len(p.Points)/p.Dim)
	return single, double
}

// newSingleEngine returns nil for a field that needs double precision.
func newSingleEngine(l *layout, ref Reference, t *tabulated, kernels *kernel.Set[float32]) *engine[float32] {
	switch {
	case kernels == nil:
		return nil
	case len(l.used) == 1: // its paths are straight, so the solver makes no errors
		return nil
	case l.Dim() > maxSingleDim || len(l.used) > maxSingleComponents:
		return nil
	case l.pattern == full || l.signed || ref.Profile == nil && (t == nil || !t.standard):
		return nil
	case ref.Profile != nil && (ref.Profile.DF > kernel.MaxSingleEntry || ref.Profile.DF > 0 && ref.Profile.DF < 1):
		return nil
	}
	for _, j := range l.used {
		if !(sensitivity(l.Mean(j), l.Scale(j), l.pattern) <= maxSingleSensitivity) {
			return nil
		}
	}
	e := &engine[float32]{layout: l, ref: ref, kernels: *kernels, tiles: triangularTiles(l, *kernels), table: t}
	const fewestRows = 12 // for which whitening repays its division by t
	if l.pattern == lower && ref.Profile != nil && len(l.used)*l.Dim() >= fewestRows {
		e.whitened = layOutTiles(l, kernels.Whiten, kernel.AppendWhiten)
	}
	return e
}

// Taking the velocity as (x - z)/t divides its rounding error by t, which in the
// first step h is h times a stage's C. These bounds, which dopri5 meets, keep that
// below the tolerance, and four factors of 1/t within single precision.
const (
	minWhitenedStep, minWhitenedStage = 1e-5, 0.1
	maxSolutionGain, maxEstimateGain  = 2, 0.1
)

// canWhiten reports whether a method may take the velocity that way after time 0.
func canWhiten(t Tableau, firstStep float64) bool {
	gain := func(weights []float64) (norm float64) {
		for i := 1; i < min(len(weights), len(t.C)); i++ {
			norm = math.Hypot(norm, weights[i]/t.C[i])
		}
		return norm
	}
	return firstStep >= minWhitenedStep && len(t.C) > 1 && slices.Min(t.C[1:]) >= minWhitenedStage &&
		gain(t.B) <= maxSolutionGain && max(gain(t.Error), gain(t.CoarseError)) <= maxEstimateGain
}

// sensitivity returns how far a component's z moves, as a root mean square, for
// each unit of relative error in its points' coordinates or in their starts. It
// is infinite for a scale too large for single precision.
func sensitivity(centre []float64, scale mat.Matrix, pattern structure) float64 {
	dim := len(centre)
	var inverse mat.TriDense
	if pattern == lower {
		triangle := mat.NewTriDense(dim, mat.Lower, nil)
		triangle.Copy(scale)
		if inverse.InverseTri(triangle) != nil {
			return math.Inf(1)
		}
	}
	sum := 0.0
	for i, a := range centre {
		entry := scale.At(i, i)
		if entry > kernel.MaxSingleEntry {
			return math.Inf(1)
		}
		// The mean square of coordinate i, and the square of its effect on z.
		size, effect := 1+a*a+entry*entry, 1/(entry*entry)
		for k := 0; k < i && pattern == lower; k++ {
			size += scale.At(i, k) * scale.At(i, k)
		}
		for k := i + 1; k < dim && pattern == lower; k++ {
			effect += inverse.At(k, i) * inverse.At(k, i)
		}
		sum += size * effect
	}
	return math.Sqrt(sum / float64(dim))
}
