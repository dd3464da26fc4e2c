package proposal

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/fit"
)

// A Defence is the shares of a proposal's wide and wider components. As sums of few
// powers of two they cut Sobol' points into whole nets.
type Defence struct{ wide, wider float64 }

// The defences. The light one suits a close fit. The heavy one leaves fewer points
// near the mass, and bounds the weights more tightly where the fit is thin.
var (
	Light = Defence{1. / 8, 1. / 16}
	Heavy = Defence{1. / 4, 1. / 8}
)

const patchShare = 1. / 16

// Defended returns p with wider copies of its components, which stand in for
// heavy tails, and with any patches from [Proposal.Patches]. The components of
// p come first. In the copies a light component weighs more, so that every mode
// has points.
func (p Proposal) Defended(defence Defence, patches Gaussians) Proposal {
	// A widening of 1 + c/sqrt(dim) moves the typical radius out by c, in any dimension.
	const wideShift, widerShift = 1, 3
	root, evened := math.Sqrt(float64(p.Mixture.Dim())), slices.Clone(p.Mixture)
	for j := range evened {
		evened[j].Weight = math.Sqrt(evened[j].Weight)
	}
	wider := 1 + widerShift/root
	if p.Warp != nil {
		// A map has heavy tails of its own, and would carry wider points to absurd values.
		const widest = 2.5
		wider = min(wider, widest)
	}
	core := 1 - defence.wide - defence.wider
	if len(patches) > 0 {
		core -= patchShare
	}
	return Proposal{p.Warp, slices.Concat(
		p.Mixture.Scaled(core),
		evened.Widened(1+wideShift/root).Scaled(defence.wide),
		evened.Widened(wider).Scaled(defence.wider),
		patches.Scaled(patchShare),
	)}
}

// Patches returns a few latent components that cover points where p has too
// little density, such as a light mode or the far end of a ridge. The weights
// say how much each point matters.
func (p Proposal) Patches(ctx context.Context, points, weights []float64) Gaussians {
	const maxPatches, widening = 8, 1.2
	if len(weights) == 0 {
		return nil
	}
	dim := p.Mixture.Dim()
	latent, _ := p.Latent(points)
	logs := p.Mixture.LogDensity(latent)
	// Each patch starts at the heaviest point that those before it leave out, in
	// the shape of the component that is nearest.
	var patches Gaussians
	left := slices.Clone(weights)
	for i := floats.MaxIdx(left); left[i] > 0 && len(patches) < maxPatches; i = floats.MaxIdx(left) {
		centre := latent[i*dim:][:dim]
		patch := Gaussian{1, centre, p.Mixture.Nearest(centre).Factor}
		for m, log := range (Gaussians{patch}).LogDensity(latent) {
			if log > logs[m]+2 && log > patch.LogPeak()-float64(2*dim+4) {
				left[m] = 0
			}
		}
		patches, left[i] = append(patches, patch), 0
	}
	start, err := patches.Mixture()
	if err != nil {
		return nil
	}
	result, err := fit.Mixture(ctx, fit.Data{Points: latent, Dim: dim, Weights: weights, Importance: true},
		fit.Settings{Start: start, Shrinkage: float64(dim + 2), MaxIterations: 5, Workers: 1})
	if err != nil {
		return patches
	}
	patches = FromMixture(result.Mixture).Widened(widening)
	for j := range patches {
		patches[j].Weight = math.Sqrt(patches[j].Weight)
	}
	return patches
}
