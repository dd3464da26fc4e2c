package function

import (
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// Bounded returns points of the unbounded scale in the user's own units. It copies
// them only if there are bounds.
func Bounded(bounds *sdk.Bounds, points []float64) []float64 {
	if bounds != nil {
		points = slices.Clone(points)
		bounds.FromUnbounded(points)
	}
	return points
}

// AddLogJacobians turns log-densities in the user's own units into those of the
// unbounded scale, on which the nodes are.
func AddLogJacobians(logs []float64, bounds *sdk.Bounds, nodes []float64) {
	for i := 0; i < len(logs) && bounds != nil; i++ {
		logs[i] += bounds.LogJacobian(nodes[i*bounds.Dim():][:bounds.Dim()])
	}
}
