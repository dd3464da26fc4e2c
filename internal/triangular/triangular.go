// Package triangular is the Knothe-Rosenblatt map from the standard normal to a
// Gaussian mixture. Given the coordinates before it, each coordinate follows a
// mixture on the line, whose distribution function the map inverts.
//
// The vector kernels move nearly all points. A scalar search takes those far in
// the tails or between distant modes, and all of them on a CPU without the
// kernels. Either way a point's image depends on no other point.
package triangular

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
	"github.com/tqmc/tqmc/sdk/flow"
)

// A component is one of a mixture's normals, in the form that conditioning needs.
type component struct {
	weight, logWeight float64
	mean              []float64
	factor
}

// A factor is a lower Cholesky factor.
type factor struct {
	sharpness, logSharpness []float64 // of the inverse of its diagonal
	below                   []float64 // its rows, each up to the diagonal; nil if all zero
}

func newFactor(scale mat.Matrix) factor {
	dim, _ := scale.Dims()
	var f factor
	if dense, ok := scale.(*mat.Dense); ok {
		var lq mat.LQ
		var lower mat.Dense
		lq.Factorize(dense)
		lq.LTo(&lower)
		scale = &lower
		for i := range dim {
			for k := range i {
				f.below = append(f.below, lower.At(i, k)*math.Copysign(1, lower.At(k, k)))
			}
		}
	}
	for k := range dim {
		f.sharpness = append(f.sharpness, 1/math.Abs(scale.At(k, k)))
		f.logSharpness = append(f.logSharpness, math.Log(f.sharpness[k]))
	}
	return f
}

func coupled(components []component) bool {
	return slices.ContainsFunc(components, func(c component) bool { return c.below != nil })
}

// Mixture is what the map needs of a mixture. An *sdk.Mixture is one.
type Mixture interface {
	flow.Mixture
	Shared() bool
	Diagonal() bool
}

// A Map is the triangular map to one mixture. It is safe for concurrent use.
type Map struct {
	dim        int
	components []component
	first      *charted
	proxies    *proxies // may be nil
	lanes      *lanes   // may be nil
	blocks     sync.Pool
}

// New returns the map to m.
func New(m Mixture) *Map { return newMap(m, kernel.Available()[0]) }

func newMap(m Mixture, kernels kernel.Family) *Map {
	t := &Map{dim: m.Dim()}
	var first line
	var f factor
	for j := range m.Len() {
		if j == 0 || !m.Shared() {
			f = newFactor(m.Scale(j))
		}
		if w := m.Weight(j); w != 0 {
			t.components = append(t.components, component{w, math.Log(math.Abs(w)), m.Mean(j), f})
			first = append(first, term{w, m.Mean(j)[0], f.sharpness[0]})
		}
	}
	t.first = newCharted(first)
	if m.Shared() && m.Diagonal() {
		t.proxies = newProxies(t.components)
	}
	if kernels.Single != nil && (t.proxies == nil || !t.proxies.beat(t.dim, len(t.components))) {
		t.lanes = newLanes(t.components, kernels)
	}
	return t
}

// A workspace is one goroutine's memory for the point in hand.
type workspace struct {
	z          []float64
	logWeights []float64 // of each component, given the coordinates so far
	means      []float64 // of the next coordinate in each component
	residuals  []float64 // the coordinates so far, standardised by each component
	line       line
	column     []float64
	terms      int // evaluated so far
}

// Apply moves points in place. It counts one pass over every component in every
// coordinate as one evaluation.
func (t *Map) Apply(ctx context.Context, points []float64) (flow.Work, error) {
	if len(points)%t.dim != 0 {
		return flow.Work{}, fmt.Errorf("%d numbers do not make whole points of dimension %d", len(points), t.dim)
	}
	b, pooled := t.blocks.Get().(*block)
	if t.lanes != nil {
		if !pooled {
			b = t.lanes.newBlock()
		}
		defer t.blocks.Put(b)
	}
	var w workspace
	for start := 0; start < len(points)/t.dim; start += kernel.Lanes {
		if ctx.Err() != nil {
			return flow.Work{}, context.Cause(ctx)
		}
		some := points[start*t.dim : min((start+kernel.Lanes)*t.dim, len(points))]
		terms, left := 0, uint32(uint64(1)<<(len(some)/t.dim)-1)
		if b != nil {
			terms, left = b.move(some)
		}
		for w.terms += terms; left != 0; left &= left - 1 {
			if err := t.moveOne(points, start+bits.TrailingZeros32(left), &w); err != nil {
				return flow.Work{}, err
			}
		}
	}
	size := len(t.components) * t.dim
	return flow.Work{Evaluations: int64((w.terms + size - 1) / size)}, nil
}

// moveOne moves point i by the scalar search.
func (t *Map) moveOne(points []float64, i int, w *workspace) error {
	if count := len(t.components); w.means == nil {
		w.logWeights, w.means = make([]float64, count), make([]float64, count)
		if coupled(t.components) {
			w.residuals = make([]float64, count*t.dim)
		}
	}
	x := points[i*t.dim:][:t.dim]
	w.z = append(w.z[:0], x...)
	if reason := t.move(x, w.z, w); reason != "" {
		return &flow.PointError{Index: uint64(i), Point: w.z, Reason: reason}
	}
	return nil
}

// move sets x to the image of z, or says why it cannot.
func (t *Map) move(x, z []float64, w *workspace) (reason string) {
	solved := 0
	if t.proxies != nil {
		if solved = t.proxies.solve(x, z, w); solved == t.dim {
			return ""
		}
	}
	for j := range t.components {
		w.logWeights[j], w.means[j] = t.components[j].logWeight, t.components[j].mean[0]
	}
	for k := range x {
		if k > 0 {
			t.condition(k, x[k-1], w)
		}
		if k < solved {
			continue
		}
		if !(math.Abs(z[k]) < 1e150) {
			return "it is not finite, or too far out for its probability to have a logarithm"
		}
		r := t.quantile(k, z[k], w)
		if r.density < 0 {
			return "the mixture's density is negative near its image; bring the negative weights nearer to zero"
		}
		if !(math.Abs(r.x) <= math.MaxFloat64) {
			return "its image is beyond the range of floating-point numbers"
		}
		x[k] = r.x
		w.terms += r.terms
	}
	return ""
}

// condition takes in the value of coordinate k-1, to leave each component's
// weight and mean for coordinate k.
func (t *Map) condition(k int, previous float64, w *workspace) {
	for j := range t.components {
		c := &t.components[j]
		residual := (previous - w.means[j]) * c.sharpness[k-1]
		w.logWeights[j] += c.logSharpness[k-1] - residual*residual/2
		mean := c.mean[k]
		if c.below != nil {
			residuals := w.residuals[j*t.dim:][:k]
			residuals[k-1] = residual
			for i, entry := range c.below[k*(k-1)/2:][:k] {
				mean += entry * residuals[i]
			}
		}
		w.means[j] = mean
	}
	w.terms += len(t.components)
}

// quantile inverts the distribution of coordinate k at the level of z.
func (t *Map) quantile(k int, z float64, w *workspace) root {
	far := math.Abs(z) > farOut
	if k == 0 && !far && len(t.components) > 1 {
		return t.first.quantile(z)
	}
	top := math.Inf(-1)
	for _, logWeight := range w.logWeights {
		if logWeight > top {
			top = logWeight
		}
	}
	// A component matters if its weight does beside the tail that z leaves.
	least := top + negligible - z*z/2
	w.line = w.line[:0]
	var logWeights []float64
	for j, logWeight := range w.logWeights {
		if c := &t.components[j]; logWeight >= least {
			w.line = append(w.line, term{math.Copysign(math.Exp(logWeight-top), c.weight), w.means[j], c.sharpness[k]})
			if far {
				logWeights = append(logWeights, logWeight)
			}
		}
	}
	switch {
	case math.IsInf(top, 0):
		return root{x: math.NaN()}
	case len(w.line) == 1:
		return root{x: w.line[0].mean + z/w.line[0].sharpness, density: w.line[0].weight}
	}
	o := w.line.outline()
	switch {
	case !(o.total > 0):
		return root{density: -1}
	case far:
		return root{x: w.line.farQuantile(z, logWeights, o.search(z))}
	}
	return w.line.quantile(z, o, o.search(z))
}
