package control

import (
	"math"
	"math/bits"

	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// An effort sizes the work on one output. It counts points and operations, never
// time, so that results are the same on any machine. One output takes about a tenth
// of a second of one core at 256 points, and a second from 4,096 on.
type effort struct {
	count, replicates int
	// share is this output's part of the time that a lone one would have.
	share float64
	// Replicates fall into groups, and each group's forms are tuned on so many
	// points of the others.
	groups, tuning int
}

const (
	// fullOutputs are given the effort of a lone output. More have to share it.
	fullOutputs = 3
	maxTuning   = 384 // points; 512 gained a tenth, in twice the time
	maxFolds    = 8
)

func newEffort(count, replicates, outputs int) effort {
	e := effort{count: count, replicates: replicates, share: min(1, fullOutputs/float64(max(1, outputs))), groups: 2}
	if count <= 128 && e.share == 1 { // Half of so few points would tune badly.
		e.groups = min(4, e.mostFolds())
	}
	e.tuning = min(count-count/e.groups, e.shrink(maxTuning))
	return e
}

// mostFolds is a power of two, so that folds lie within groups.
func (e effort) mostFolds() int { return min(maxFolds, 1<<bits.Len(uint(e.replicates-1))) }

// shrink returns the number of points for work that grows as its cube, and that a
// lone output would do on so many.
func (e effort) shrink(points int) int { return int(float64(points) * math.Cbrt(e.share)) }

// folds returns how many fits to make, and from how many points each. Every fit
// should see nearly all points, until it can take no more.
func (e effort) folds(f family, exact bool) (folds, points int) {
	points = e.shrink(f.points)
	if !exact && f.name == kernel.name {
		// Time spent on each value is taken from the auxiliary rule.
		points = min(points, max(inexactCentres, e.count/16))
	}
	for folds = e.mostFolds(); folds > e.groups; folds /= 2 {
		if used := e.count - e.count/folds; used <= points && folds*used <= 4*points {
			break
		}
	}
	return min(folds, e.replicates), points
}

const inexactCentres = 512

// auxiliarySize returns the number of points with which each replicate averages f.
func (e effort) auxiliarySize(f surrogate.Function, dim int) uint64 {
	const least, most, perPoint = 3e9, 1.5e10, 4e6 // operations
	budget := e.share * min(most, max(least, perPoint*float64(e.count)))
	size := uint64(budget / float64(e.replicates) / (f.Cost() + float64(dim*(600+20*dim))))
	return 1 << (bits.Len64(max(size, 64)) - 1)
}

// sufficientSize is as much of that as adds a twentieth to a loss, even if the error
// falls from the plain rule's only as the power 3/5 of the size.
func (e effort) sufficientSize(s *sample, f surrogate.Function, loss float64) uint64 {
	needed := float64(e.count) / float64(e.replicates) * math.Pow(max(1, 20*s.plainLoss()/loss), 1/1.2)
	size := e.auxiliarySize(f, s.Points.Cols)
	for float64(size/2) > needed {
		size /= 2
	}
	return size
}

// auxiliaryLoss is what the auxiliary rule adds to a loss, if its error falls from
// the plain rule's as the power 3/4 of its size.
func (e effort) auxiliaryLoss(s *sample, f surrogate.Function) float64 {
	return s.plainLoss() * math.Pow(float64(e.count)/float64(e.replicates)/float64(e.auxiliarySize(f, s.Points.Cols)), 1.5)
}
