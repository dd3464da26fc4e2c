package rule

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// NewCopula returns the map that sends each coordinate through the mixture's own
// marginal distribution function.
func NewCopula(ctx context.Context, model Model) (sdk.Map, error) {
	ref, err := Reference(ctx, model)
	if err != nil {
		return nil, err
	}
	m := model.Mixture
	marginal, ok := model.Distribution.(sdk.Marginal)
	if ok = ok && ref.Spherical; ok {
		err = marginal.MarginalCDF(ctx, []float64{0}, m.Dim())
	}
	if !ok || errors.Is(err, errors.ErrUnsupported) {
		return nil, sdk.Invalid("copula", "it needs the marginal distribution function of a spherical reference, which this one does not offer")
	}
	if err != nil {
		return nil, err
	}
	c := copula{m, model.Bounds, marginal, make([][]float64, m.Len())}
	for j := range c.spreads {
		if c.spreads[j] = c.spreads[0]; j == 0 || !m.Shared() {
			c.spreads[j] = coords.RowNorms(m.Scale(j))
		}
	}
	return c, nil
}

type copula struct {
	mixture  *sdk.Mixture
	bounds   *sdk.Bounds
	marginal sdk.Marginal
	spreads  [][]float64 // of each coordinate in each component
}

func (c copula) Apply(ctx context.Context, points []float64) (sdk.Work, error) {
	m := c.mixture
	if len(points)%m.Dim() != 0 {
		return sdk.Work{}, fmt.Errorf("%d numbers do not make whole points of dimension %d", len(points), m.Dim())
	}
	if err := coords.CheckOverflow(points, m.Dim()); err != nil {
		return sdk.Work{}, err
	}
	const valuesPerCall = 1 << 16
	step := max(1, valuesPerCall/m.Len())
	var values []float64
	for start := 0; start < len(points); start += step {
		if err := context.Cause(ctx); err != nil {
			return sdk.Work{}, err
		}
		batch := points[start:min(start+step, len(points))]
		values = values[:0]
		for i, x := range batch {
			k := (start + i) % m.Dim()
			for j, spread := range c.spreads {
				values = append(values, (x-m.Mean(j)[k])/spread[k])
			}
		}
		if err := c.marginal.MarginalCDF(ctx, values, m.Dim()); err != nil {
			return sdk.Work{}, err
		}
		for i := range batch {
			u := 0.0
			for j, p := range values[i*m.Len() : (i+1)*m.Len()] {
				u += m.Weight(j) * p
			}
			// Below an upper bound alone, the user's coordinate falls as the mixture's rises.
			if low, high := c.bounds.Range((start + i) % m.Dim()); math.IsInf(low, 0) && !math.IsInf(high, 0) {
				u = 1 - u
			}
			batch[i] = min(max(u, 0x1p-1022), 1-0x1p-53)
		}
	}
	return sdk.Work{}, nil
}
