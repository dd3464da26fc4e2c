package sums

import "fmt"

// A Batch holds what was found at consecutive points of a series.
type Batch struct {
	// Weights are the rule's, not normalised.
	Weights []float64
	// LogRatios are the target's log-density less the mixture's, or zeros.
	LogRatios []float64
	// Values has zeros where a log-ratio is minus infinity. It is empty, and
	// Outputs is 0, if all of them are.
	Values  []float64
	Outputs int
	// LogProposals are the mixture's log-densities, or nil if they are not wanted.
	LogProposals []float64
}

// Len returns the number of points.
func (b Batch) Len() int { return len(b.Weights) }

// At returns the outputs at point i.
func (b Batch) At(i int) []float64 { return b.Values[i*b.Outputs:][:b.Outputs] }

// Slice returns the points from start up to end, which share storage with b.
func (b Batch) Slice(start, end int) Batch {
	part := Batch{Weights: b.Weights[start:end:end], LogRatios: b.LogRatios[start:end:end], Values: b.Values[start*b.Outputs : end*b.Outputs : end*b.Outputs], Outputs: b.Outputs}
	if b.LogProposals != nil {
		part.LogProposals = b.LogProposals[start:end:end]
	}
	return part
}

// Extend appends the points of next.
func (b *Batch) Extend(next Batch) (err error) {
	if b.Outputs, err = SameOutputs(b.Outputs, next.Outputs); err != nil {
		return err
	}
	pad := func() { b.Values = append(b.Values, make([]float64, b.Len()*b.Outputs-len(b.Values))...) }
	pad()
	b.Weights = append(b.Weights, next.Weights...)
	b.LogRatios = append(b.LogRatios, next.LogRatios...)
	b.Values = append(b.Values, next.Values...)
	b.LogProposals = append(b.LogProposals, next.LogProposals...)
	if len(b.LogProposals) != b.Len() {
		b.LogProposals = nil // Only some of the points have them.
	}
	pad()
	return nil
}

// SameOutputs returns the number of outputs that two parts share. 0 is unknown.
func SameOutputs(a, b int) (int, error) {
	if a != b && a != 0 && b != 0 {
		return 0, OutputsError(a, b)
	}
	return max(a, b), nil
}

// OutputsError reports an integrand whose number of outputs varies.
func OutputsError(before, now int) error {
	return fmt.Errorf("the integrand's number of outputs changed from %d to %d; it must be the same at every point", before, now)
}
