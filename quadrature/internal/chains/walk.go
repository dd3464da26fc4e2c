package chains

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// A walk is the state of all the chains, which move in step.
type walk struct {
	Chains
	run    *stage.Run
	random *rand.Rand

	states      []float64 // Count by Dim
	logs        []float64 // of the target at each state
	factor      mat.Matrix
	size        float64 // a step is size * factor * a standard normal
	evaluations uint64
	// floor is the value that stands for minus infinity, once one has been seen.
	floor *float64
}

// chainStream keeps the chains' random numbers apart from any rule's.
const chainStream = 0x6c616973

func newWalk(run *stage.Run, chains Chains) *walk {
	w := &walk{Chains: chains, run: run, size: 1}
	w.random = sdk.Request{Seed: run.Settings.Seed, Replicate: math.MaxUint64}.Rand(chainStream)
	if chains.ProposalSD != nil {
		w.factor = mat.NewDiagDense(chains.Dim, chains.ProposalSD)
	}
	return w
}

func (w *walk) start(ctx context.Context) (err error) {
	w.states = make([]float64, w.Count*w.Dim)
	w.scatter(w.states)
	w.logs, err = w.evaluate(ctx, w.states)
	return err
}

// scatter draws points from the starting box.
func (w *walk) scatter(points []float64) {
	for i := range points {
		lower, upper := w.Lower[i%w.Dim], w.Upper[i%w.Dim]
		points[i] = lower + (upper-lower)*w.random.Float64()
	}
}

// evaluate returns the target's log-density at one point for each chain.
func (w *walk) evaluate(ctx context.Context, points []float64) ([]float64, error) {
	logs, err := w.run.Chains(ctx, function.Bounded(w.Bounds, points), w.Dim, w.evaluations, w.cost())
	if err != nil {
		return nil, err
	}
	w.dropFloor(logs)
	function.AddLogJacobians(logs, w.Bounds, points)
	w.evaluations += uint64(w.Count)
	return logs, nil
}

// highestFloor is far below the log-density of a uniform target, which repeats too.
const highestFloor = -1e6

// dropFloor finds a huge negative value that recurs exactly, and puts minus infinity
// in its place. Chains would accept every step on such a plateau, and run away.
func (w *walk) dropFloor(logs []float64) {
	for i, log := range logs {
		if w.floor == nil && log < highestFloor && !math.IsInf(log, -1) && (slices.Contains(logs[:i], log) || slices.Contains(w.logs, log)) {
			w.floor = &log
		}
	}
	for _, values := range [][]float64{logs, w.logs} {
		for i, log := range values {
			if w.floor != nil && log == *w.floor {
				values[i] = math.Inf(-1)
			}
		}
	}
}

// step proposes a move for every chain, and returns how many were accepted.
func (w *walk) step(ctx context.Context) (accepted int, err error) {
	noise := mat.NewDense(w.Count, w.Dim, nil)
	noise.Apply(func(int, int, float64) float64 { return w.size * w.random.NormFloat64() }, noise)
	var jumps mat.Dense
	jumps.Mul(noise, w.factor.T())
	err = w.try(ctx, jumps.RawMatrix().Data, func(_ int, moved bool) {
		if moved {
			accepted++
		}
	})
	return accepted, err
}

// try accepts or rejects a jump for each chain, and tells judged of those that
// start where the target is positive. The others wander, or once any chain has
// found the target, start afresh.
func (w *walk) try(ctx context.Context, jumps []float64, judged func(chain int, moved bool)) error {
	proposals := floats.AddTo(jumps, jumps, w.states)
	if !(floats.Norm(proposals, math.Inf(1)) < 1e50) {
		return errors.New("the chains ran off to infinity; check that the target has a finite integral")
	}
	found := w.living() > 0
	for c := range w.Count {
		if found && w.lost(c) {
			w.scatter(proposals[c*w.Dim:][:w.Dim])
		}
	}
	logs, err := w.evaluate(ctx, proposals)
	if err != nil {
		return err
	}
	for c, proposed := range logs {
		moved := proposed-w.logs[c] >= -w.random.ExpFloat64() || w.lost(c)
		if !w.lost(c) {
			judged(c, moved)
		}
		if moved {
			copy(w.states[c*w.Dim:], proposals[c*w.Dim:][:w.Dim])
			w.logs[c] = proposed
		}
	}
	return nil
}

// lost reports whether the target is zero at a chain's state.
func (w *walk) lost(chain int) bool { return math.IsInf(w.logs[chain], -1) }

// living counts the chains that are not lost.
func (w *walk) living() (n int) {
	for c := range w.Count {
		if !w.lost(c) {
			n++
		}
	}
	return n
}

// livingStates returns copies of their states.
func (w *walk) livingStates() (states [][]float64) {
	for c := range w.Count {
		if !w.lost(c) {
			states = append(states, slices.Clone(w.states[c*w.Dim:][:w.Dim]))
		}
	}
	return states
}
