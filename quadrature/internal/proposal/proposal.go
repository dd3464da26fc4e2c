// Package proposal adapts the proposal of an importance sampler. A [Pool] holds
// the points of several rounds with their balance-heuristic weights, which
// it can clip until enough points count, a [Learner] fits a proposal to
// them, and [Proposal.Defended] adds the components that keep weights bounded.
package proposal

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
	"github.com/tqmc/tqmc/sdk"
)

// Reference is the spec of the distribution of a [Proposal]'s components.
const Reference = "gaussian-mixture"

// A Proposal is a Gaussian mixture of latent points, and a map that carries them
// to the target's space. A nil map is the identity.
type Proposal struct {
	Warp    *warp.Map
	Mixture Gaussians
}

// Log sets dst[i] to the log-density at point i.
func (p Proposal) Log(_ context.Context, dst, points []float64) error {
	copy(dst, p.LogDensity(points))
	return nil
}

// LogDensity returns the log-density at each point.
func (p Proposal) LogDensity(points []float64) []float64 {
	latent, logs := p.Latent(points)
	floats.Add(logs, p.Mixture.LogDensity(latent))
	for i, v := range logs {
		if math.IsNaN(v) {
			logs[i] = math.Inf(-1)
		}
	}
	return logs
}

// Latent returns the points that the map carries to the given ones, and the
// log-Jacobians of its inverse.
func (p Proposal) Latent(points []float64) (latent, logJacobians []float64) {
	latent, logJacobians = slices.Clone(points), make([]float64, len(points)/p.Mixture.Dim())
	p.Warp.Invert(latent, logJacobians)
	return latent, logJacobians
}

// Model returns the latent mixture as the engine takes it.
func (p Proposal) Model(ctx context.Context, catalog sdk.Catalog) (model quadrature.Model, err error) {
	if model.Mixture, err = p.Mixture.Mixture(); err == nil {
		model.Distribution, err = catalog.Distribution(ctx, Reference)
	}
	return model, err
}

// Draw returns a generator's transported points, of equal weight, and the log-density at each.
func (p Proposal) Draw(ctx context.Context, catalog sdk.Catalog, generator string, draw quadrature.Draw) (points, logDensity []float64, err error) {
	model, err := p.Model(ctx, catalog)
	if err != nil {
		return nil, nil, err
	}
	rule, err := quadrature.NewRule(ctx, catalog, model, quadrature.Plan{Method: quadrature.Composition, Points: generator})
	if err != nil {
		return nil, nil, err
	}
	set, err := rule.Points(ctx, draw)
	if err != nil {
		return nil, nil, err
	}
	points = make([]float64, int(draw.N)*p.Mixture.Dim())
	logJacobians := make([]float64, draw.N)
	if err := set.Fill(ctx, points, make([]float64, draw.N), 0); err != nil {
		return nil, nil, err
	}
	logDensity = p.Mixture.LogDensity(points)
	p.Warp.Apply(points, logJacobians)
	floats.Sub(logDensity, logJacobians)
	return points, logDensity, nil
}
