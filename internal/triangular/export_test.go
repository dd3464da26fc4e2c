package triangular

import (
	"math/bits"
	"slices"

	"github.com/tqmc/tqmc/internal/kernel"
)

// The tests are in another package, since sdk imports this one.
var (
	NewWithKernels = newMap
	LogTail        = logTail
)

// NewScalar returns the map that does without the vector kernels, and perhaps the proxies.
func NewScalar(m Mixture, proxies bool) *Map {
	t := newMap(m, kernel.Family{})
	if !proxies {
		t.proxies = nil
	}
	return t
}

// LeftByKernels counts the points that would go to the scalar search.
func (t *Map) LeftByKernels(points []float64) (count int) {
	b := t.lanes.newBlock()
	for some := range slices.Chunk(points, kernel.Lanes*t.dim) {
		_, left := b.move(some)
		count += bits.OnesCount32(left)
	}
	return count
}
