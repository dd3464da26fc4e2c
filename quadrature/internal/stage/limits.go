package stage

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

// Limits says how large one stage is to be. The fields are those of [Settings],
// but MaxEvals counts the stage's own evaluations only.
type Limits struct {
	N              uint64
	Replicates     int
	AbsTol, RelTol float64
	MaxEvals       uint64
}

// The defaults, which the manual gives.
const (
	// DefaultN is the number of points in each replicate.
	DefaultN = 4096
	// DefaultFirstN is that number at first, if there is a tolerance.
	DefaultFirstN = 256
	// DefaultBudget is the most evaluations, if there is a tolerance.
	DefaultBudget     = 1 << 24
	defaultReplicates = 8
	// doublingGoal is the size for which a rule is chosen if the last N is unknown.
	// It lies midway, in doublings, between the first size and the default budget's.
	doublingGoal = 16384
)

// ReplicateCount returns the number of replicates that a randomised rule has.
func (l Limits) ReplicateCount() int { return cmp.Or(l.Replicates, defaultReplicates) }

// HasTolerance reports whether the stage is to stop by its error.
func (l Limits) HasTolerance() bool { return l.AbsTol > 0 || l.RelTol > 0 }

// Tolerance is how large an error is allowed in an estimate.
func (l Limits) Tolerance(estimate float64) float64 {
	return max(l.AbsTol, l.RelTol*math.Abs(estimate))
}

// Budget is the most evaluations that the stage may make.
func (l Limits) Budget() uint64 {
	if l.HasTolerance() {
		return min(rule.MaxSize, cmp.Or(l.MaxEvals, max(DefaultBudget, 2*l.N*uint64(l.ReplicateCount()))))
	}
	return min(rule.MaxSize, cmp.Or(l.MaxEvals, rule.MaxSize))
}

// AffordableN is the largest power of two that the budget allows each replicate.
func (l Limits) AffordableN(replicates int) uint64 {
	return 1 << (bits.Len64(max(1, l.Budget()/uint64(replicates))) - 1)
}

// ExpectedN is the number of points for which to choose a rule.
func (l Limits) ExpectedN() uint64 {
	switch {
	case l.HasTolerance():
		return max(l.N, min(doublingGoal, l.AffordableN(l.ReplicateCount())))
	case l.N == 0 && l.MaxEvals > 0:
		return l.AffordableN(l.ReplicateCount())
	}
	return cmp.Or(l.N, DefaultN)
}
