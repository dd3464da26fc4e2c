package weights

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// A Proposal is the density of the mixture from which points are drawn. It is safe
// for concurrent use.
type Proposal struct {
	density *sdk.Density
	dim     int
	// logTotal is the logarithm of the density's integral, which rounded weights leave off 1.
	logTotal float64
}

// NewProposal returns the density of a mixture of copies of dist.
func NewProposal(ctx context.Context, m *sdk.Mixture, dist sdk.Distribution) (*Proposal, error) {
	merged, err := coords.MergeKernels(m)
	if err != nil {
		return nil, err
	}
	density, err := sdk.NewDensity(ctx, merged, dist)
	if err != nil {
		return nil, err
	}
	weights := make([]float64, merged.Len())
	for j := range weights {
		weights[j] = merged.Weight(j)
	}
	return &Proposal{density: density, dim: merged.Dim(), logTotal: math.Log(floats.SumCompensated(weights))}, nil
}

// Divide takes the proposal's log-density at each node from the target's in logs.
func (p *Proposal) Divide(ctx context.Context, logs, nodes []float64) error {
	return p.DivideAndKeep(ctx, logs, make([]float64, len(logs)), nodes)
}

// DivideAndKeep is Divide, and leaves the proposal's log-densities in own.
func (p *Proposal) DivideAndKeep(ctx context.Context, logs, own, nodes []float64) error {
	if err := p.density.Log(ctx, own, nodes); err != nil {
		return err
	}
	for i := range logs {
		if !math.IsInf(logs[i], -1) {
			logs[i] -= own[i] - p.logTotal
		}
		if !(logs[i] <= math.MaxFloat64) {
			return fmt.Errorf("the mixture's density vanishes at the point %v, where the target's does not", nodes[i*p.dim:][:p.dim])
		}
	}
	return nil
}
