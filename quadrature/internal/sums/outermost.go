package sums

import (
	"cmp"
	"math"
	"slices"
)

const (
	// OuterLimit is the number of outermost points that are kept.
	OuterLimit = 128
	// outerOutputs is the most outputs that are kept for each, to bound the memory.
	outerOutputs = 32
)

// An OuterPoint is a point at which the mixture's density is low.
type OuterPoint struct {
	// LogMass is that of the point's weight times the target's density over the mixture's.
	LogProposal, LogMass float64
	// Values are the first outputs, or nil where there is no mass.
	Values []float64
}

// Outermost keeps the [OuterLimit] points at which the mixture's density is least.
type Outermost struct {
	// Seen counts the points that were offered.
	Seen    uint64
	points  []OuterPoint
	full    bool
	ceiling float64 // once full, no point of greater density is needed
}

func (o *Outermost) addPoint(b Batch, i int) {
	o.Seen++
	if o.full && b.LogProposals[i] > o.ceiling {
		return
	}
	point := OuterPoint{b.LogProposals[i], b.LogRatios[i] + math.Log(max(0, b.Weights[i])), nil}
	if !math.IsInf(point.LogMass, -1) {
		point.Values = slices.Clone(b.At(i)[:min(b.Outputs, outerOutputs)])
	}
	o.add(point)
}

// Merge adds other's points, with their masses multiplied by exp(logFactor).
func (o *Outermost) Merge(other Outermost, logFactor float64) {
	o.Seen += other.Seen
	for _, point := range other.points {
		point.LogMass += logFactor
		o.add(point)
	}
}

func (o *Outermost) add(point OuterPoint) {
	o.points = append(o.points, point)
	if len(o.points) == 2*OuterLimit {
		o.Sorted()
	}
}

// Sorted returns the points kept, from the outermost inwards.
func (o *Outermost) Sorted() []OuterPoint {
	slices.SortFunc(o.points, func(a, b OuterPoint) int {
		return cmp.Or(cmp.Compare(a.LogProposal, b.LogProposal), cmp.Compare(a.LogMass, b.LogMass), slices.Compare(a.Values, b.Values))
	})
	if len(o.points) >= OuterLimit {
		o.points = o.points[:OuterLimit]
		o.full, o.ceiling = true, o.points[OuterLimit-1].LogProposal
	}
	return o.points
}
