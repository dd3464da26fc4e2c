package triangular

import "github.com/tqmc/tqmc/internal/kernel"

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
