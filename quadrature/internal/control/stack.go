package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A blend is a weighted mean of candidates, as in Breiman's stacked regression.
type blend struct {
	parts     []*candidate
	shares    []float64
	residuals []float64
	// loss includes auxiliaryLoss.
	loss, auxiliaryLoss float64
}

// stack starts from the best candidate, and mixes in each other one that cuts the
// held-out loss by more than chance would.
func stack(s *sample, candidates []*candidate) blend {
	const worthwhile = 0.92
	candidates = slices.Clone(candidates)
	slices.SortStableFunc(candidates, func(a, b *candidate) int { return cmp.Compare(a.loss, b.loss) })
	best := candidates[0]
	b := blend{[]*candidate{best}, []float64{1}, best.residuals, best.loss, best.auxiliaryLoss}
	for _, c := range candidates[1:] {
		// All candidates share the auxiliary rule's points, so those errors add.
		shared := s.inner(b.residuals, c.residuals) + math.Sqrt(b.auxiliaryLoss*c.auxiliaryLoss)
		share := (b.loss - shared) / (b.loss + c.loss - 2*shared)
		loss := b.loss - share*(b.loss-shared)
		if !(share > 0 && share < 1 && loss < worthwhile*b.loss) || b.loss < exactLoss {
			continue
		}
		floats.Scale(1-share, b.shares)
		mixed := floats.ScaleTo(make([]float64, len(c.residuals)), share, c.residuals)
		floats.AddScaled(mixed, 1-share, b.residuals)
		b = blend{append(b.parts, c), append(b.shares, share), mixed, loss, max(0, loss-s.loss(mixed))}
	}
	return b
}
