package chains

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// burnIn takes the first steps, and tunes them unless their size is given.
func (w *walk) burnIn(ctx context.Context) error {
	if w.ProposalSD == nil {
		if err := w.tuneAxes(ctx, w.BurnIn/4); err != nil {
			return err
		}
		return w.tuneShape(ctx, w.BurnIn-w.BurnIn/4)
	}
	for range w.BurnIn {
		if _, err := w.step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// tuneAxes moves along one axis at a time, and steers each axis's step towards
// an acceptance of 0.44. That soon finds the coordinates' units, however unlike.
func (w *walk) tuneAxes(ctx context.Context, steps int) error {
	sizes := make([]float64, w.Dim)
	for k := range sizes {
		sizes[k] = cmp.Or((w.Upper[k]-w.Lower[k])/4, 1)
	}
	gain := min(0.5, 2*float64(w.Dim)/float64(w.Count))
	for step := range steps {
		jumps := make([]float64, len(w.states))
		for c := range w.Count {
			axis := (step + c) % w.Dim
			jumps[c*w.Dim+axis] = sizes[axis] * w.random.NormFloat64()
		}
		err := w.try(ctx, jumps, func(chain int, moved bool) {
			change := -0.44
			if moved {
				change++
			}
			sizes[(step+chain)%w.Dim] *= math.Exp(gain * change)
		})
		if err != nil {
			return err
		}
	}
	w.factor, w.size = mat.NewDiagDense(w.Dim, sizes), 1/math.Sqrt(float64(w.Dim))
	return nil
}

// tuneShape steers the steps' size towards an acceptance of 0.3, and after each
// window but the last shapes them like the states' spread within the chains.
func (w *walk) tuneShape(ctx context.Context, steps int) error {
	window := max(steps/6, 2*w.Dim, 20)
	spread := newChainSpread(w.Count, w.Dim)
	for step := 1; step <= steps; step++ {
		living := w.living()
		accepted, err := w.step(ctx)
		if err != nil {
			return err
		}
		if living == 0 {
			continue
		}
		spread.add(w.states, w.logs)
		w.size *= math.Exp((float64(accepted)/float64(living) - 0.3) * 2 / math.Sqrt(float64(spread.steps)))
		if spread.steps == window && step+window <= steps {
			if factor := shrunkFactor(spread.covariance(), living*window); factor != nil {
				w.factor, w.size = factor, 2.38/math.Sqrt(float64(w.Dim))
			}
			spread = newChainSpread(w.Count, w.Dim)
		}
	}
	return nil
}

// chainSpread accumulates the states' scatter about each chain's own mean.
type chainSpread struct {
	steps   int
	counts  []float64
	means   *mat.Dense
	scatter *mat.SymDense
}

func newChainSpread(chains, dim int) *chainSpread {
	return &chainSpread{counts: make([]float64, chains), means: mat.NewDense(chains, dim, nil), scatter: mat.NewSymDense(dim, nil)}
}

func (s *chainSpread) add(states, logs []float64) {
	s.steps++
	dim := s.scatter.SymmetricDim()
	offset := make([]float64, dim)
	for c, log := range logs {
		if math.IsInf(log, -1) {
			continue
		}
		s.counts[c]++
		floats.SubTo(offset, states[c*dim:][:dim], s.means.RawRowView(c))
		floats.AddScaled(s.means.RawRowView(c), 1/s.counts[c], offset)
		s.scatter.SymRankOne(s.scatter, 1-1/s.counts[c], mat.NewVecDense(dim, offset))
	}
}

func (s *chainSpread) covariance() *mat.SymDense {
	var covariance mat.SymDense
	covariance.ScaleSym(1/floats.Sum(s.counts), s.scatter)
	return &covariance
}

// shrunkFactor returns the Cholesky factor of a covariance of n states, with
// its correlations shrunk so that it has one, or nil if a coordinate never moved.
func shrunkFactor(covariance *mat.SymDense, n int) mat.Matrix {
	dim := covariance.SymmetricDim()
	share := float64(dim) / float64(n)
	for k := range dim {
		covariance.SetSym(k, k, covariance.At(k, k)*(1+share*share+1e-10))
	}
	m, err := sdk.NewMixtureFromShapes(nil, [][]float64{make([]float64, dim)}, []mat.Symmetric{covariance})
	if err != nil {
		return nil
	}
	return m.Scale(0)
}
