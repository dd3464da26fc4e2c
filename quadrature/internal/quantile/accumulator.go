// Package quantile finds quantiles and tail sums, with intervals, from a stream
// of weighted values that come by replicate and stratum.
//
// An [Accumulator] keeps the values themselves while they fit, and then merges
// neighbours into bins, so its memory does not grow with their number. A [Table]
// is the distribution of one output so far. Its intervals are Woodruff's: an
// interval for the mass beyond the quantile, from the replicates' scatter, is
// mapped back through the distribution function, and rounded outwards to the
// edges of any bins.
package quantile

import "math"

const (
	// totalBins is shared among all outputs and sequences. It is about 64 MB.
	totalBins = 1 << 21
	// A sequence has at least minBins and at most maxBins for each output. More
	// would cost time, and resolve less than 1/50,000 of its points.
	minBins, maxBins = 32, 1 << 16
	// maxLogMass keeps the masses of a sequence, and their squares, finite.
	maxLogMass = 200
)

// A Block is consecutive points of one stratum of one replicate.
type Block struct {
	Replicate, Stratum int
	// Start is the index of the first point. At 0, the sequence begins afresh.
	Start uint64
	// Weights are the rule's, up to a factor for each stratum. Nil means equal.
	Weights []float64
	// LogRatios are the logarithms of the importance ratios. Nil means zeros.
	LogRatios []float64
	// Values has Outputs numbers for each point. Those of a point whose ratio is
	// zero are not read, and if all are such, there need be none.
	Values  []float64
	Outputs int
}

func (b Block) len() int {
	if n := max(len(b.Weights), len(b.LogRatios)); n > 0 || b.Outputs == 0 {
		return n
	}
	return len(b.Values) / b.Outputs
}

// An Accumulator summarises blocks. Its state depends on the order of the points
// within each sequence, and not on how they were cut into blocks.
type Accumulator struct {
	replicates int
	sequences  []sequence // stratum by stratum
	totalBins  int
}

// A sequence is one stratum of one replicate.
type sequence struct {
	weight   float64  // the sum of the rule's weights
	logScale float64  // of the unit of the sketches' masses
	outputs  []sketch // nil until a point has mass
}

// New returns an empty accumulator for a rule of the given shape.
func New(replicates, strata int) *Accumulator {
	return &Accumulator{replicates: replicates, sequences: make([]sequence, replicates*strata), totalBins: totalBins}
}

// Add takes the next block of a sequence.
func (a *Accumulator) Add(b Block) {
	seq := &a.sequences[b.Stratum*a.replicates+b.Replicate]
	if b.Start == 0 {
		*seq = sequence{}
	}
	capacity := min(max(a.totalBins/len(a.sequences)/max(1, b.Outputs), minBins), maxBins)
	for i := range b.len() {
		weight, logRatio := 1.0, 0.0
		if b.Weights != nil {
			weight = b.Weights[i]
		}
		if b.LogRatios != nil {
			logRatio = b.LogRatios[i]
		}
		seq.weight += weight
		if weight == 0 || math.IsInf(logRatio, -1) {
			continue
		}
		if seq.outputs == nil {
			seq.outputs, seq.logScale = make([]sketch, b.Outputs), logRatio
		}
		if logRatio > seq.logScale+maxLogMass {
			seq.rescale(logRatio)
		}
		mass := weight * math.Exp(logRatio-seq.logScale)
		for k := range seq.outputs {
			seq.outputs[k].add(b.Values[i*b.Outputs+k], mass, capacity)
		}
	}
}

func (seq *sequence) rescale(logScale float64) {
	for k := range seq.outputs {
		seq.outputs[k].scale(math.Exp(seq.logScale - logScale))
	}
	seq.logScale = logScale
}
