package rule

import (
	"context"
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/sdk"
	"github.com/tqmc/tqmc/sdk/flow"
)

// referenceSolver is the quickest at tight tolerances.
const referenceSolver = "dop853"

// Tightened returns the ODE rule r with a far more accurate solve. If the catalog
// lacks the reference solver, r's own is given short stretches of time, which
// refines even one that ignores tolerances.
func (r *Rule) Tightened(ctx context.Context, catalog sdk.Catalog) (*Rule, error) {
	if !r.method.SolvesODE {
		return nil, fmt.Errorf("%s solves no ODE", r.plan.Method)
	}
	plan, parts := r.plan, 16
	plan.Tol = max(min(r.plan.Tol*1e-4, 1e-10), 10*flow.MinTol)
	_, err := catalog.Solver(ctx, referenceSolver)
	if _, missing := errors.AsType[*sdk.InputError](err); err != nil && !missing {
		return nil, err
	}
	if err == nil {
		plan.Solver, parts = referenceSolver, 1
		if r.plan.Tol < 100*plan.Tol {
			parts = 4 // No tolerance is far tighter, but other steps err differently.
		}
	}
	chain := make(mapChain, parts)
	for i := range chain {
		settings := sdk.TransportSettings{From: float64(i) / float64(parts), To: float64(i+1) / float64(parts), Workers: 1}
		if i == 0 {
			settings.Input = r.input
		}
		if chain[i], err = newFramedMap(ctx, catalog, r.model, r.ref, plan, settings); err != nil {
			return nil, err
		}
	}
	return &Rule{r.Layout, &Carrier{whole: chain, input: r.input}}, nil
}

// A mapChain applies one map after another.
type mapChain []sdk.Map

func (c mapChain) Apply(ctx context.Context, points []float64) (total sdk.Work, err error) {
	for _, m := range c {
		work, err := m.Apply(ctx, points)
		if total.Add(work); err != nil {
			return total, fmt.Errorf("measuring the solver's error: %w", err)
		}
	}
	return total, nil
}
