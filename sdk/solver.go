package sdk

import (
	"context"
	"errors"

	"github.com/tqmc/tqmc/sdk/flow"
)

// A Solver integrates ordinary differential equations, in one of two forms. An
// explicit Runge-Kutta method hands over its tableau (see [RungeKutta]), and
// the integration then runs beside the field. Any other solver is an
// [Integrator].
type Solver interface {
	Describe(ctx context.Context) (SolverTraits, error)
}

// SolverTraits describes a solver.
type SolverTraits struct {
	// Order is the order of convergence, or 0 if it varies.
	Order int
	// FixedStep means that the solver ignores the tolerance.
	FixedStep bool
	// Tableau is nil for an [Integrator].
	Tableau *Tableau
}

// An Integrator is a [Solver] that keeps control and asks for field values.
type Integrator interface {
	Solver
	// Solve moves p.Points in place from time p.From to p.To, which may be the
	// earlier. Each call of p.Field may be a round trip to another process, so
	// it should carry many points. Calls of p.Field must not overlap.
	Solve(ctx context.Context, p Problem) error
}

// A Tableau is the Butcher tableau of an explicit Runge-Kutta method with s
// stages. [flow.Tableau] says more of its fields:
//
//	C           []float64   // s stage times, as fractions of the step
//	A           [][]float64 // s rows, of which row i has i entries
//	B           []float64   // s weights of the solution
//	Order       int         // the order of the solution
//	Error       []float64   // B less the embedded solution's weights, or nil
//	ErrorOrder  int         // the order of the embedded solution
//	CoarseError []float64   // a second estimate, as in DOP853, or nil
//	Steps       int         // if positive, equal steps in place of error control
type Tableau = flow.Tableau

// A Problem is one ODE with many starting points, which do not interact.
// [flow.Problem] says more of its fields:
//
//	// Field sets point i of dst to the velocity at time t[i] and point i of x.
//	// A velocity of NaN should make a solver try a shorter step.
//	Field    func(ctx context.Context, dst, t, x []float64) error
//	Dim      int
//	Points   []float64 // the states at time From, to be replaced by those at To
//	From, To float64
//	Tol      float64 // relative and absolute, for each step of each point
type Problem = flow.Problem

// Work counts what a solution cost. Its one field, Evaluations, is the number of
// evaluations of the field, at one point each.
type Work = flow.Work

// RungeKutta returns the solver with the given tableau, or an error if the
// tableau is inconsistent.
func RungeKutta(tableau Tableau) (Solver, error) {
	if err := tableau.Validate(); err != nil {
		return nil, err
	}
	return rungeKutta{tableau}, nil
}

type rungeKutta struct{ tableau Tableau }

func (s rungeKutta) Describe(context.Context) (SolverTraits, error) {
	return SolverTraits{Order: s.tableau.Order, FixedStep: s.tableau.Steps > 0, Tableau: &s.tableau}, nil
}

// Solve solves p in place with a solver of either form.
func Solve(ctx context.Context, solver Solver, p Problem) (Work, error) {
	tableau, integrator, err := solverForm(ctx, solver)
	if err != nil {
		return Work{}, err
	}
	if tableau != nil {
		return flow.Solve(ctx, *tableau, p)
	}
	return integrate(ctx, integrator, p)
}

// solverForm returns one of the two forms, and nil for the other.
func solverForm(ctx context.Context, solver Solver) (*Tableau, Integrator, error) {
	traits, err := solver.Describe(ctx)
	if err != nil || traits.Tableau != nil {
		return traits.Tableau, nil, err
	}
	integrator, ok := solver.(Integrator)
	if !ok {
		return nil, nil, errors.New("the solver has neither a tableau nor a Solve method")
	}
	return nil, integrator, nil
}

// integrate runs an integrator, counts its work and vets its answer.
func integrate(ctx context.Context, integrator Integrator, p Problem) (Work, error) {
	if err := p.Validate(); err != nil {
		return Work{}, err
	}
	var work Work
	start := append([]float64(nil), p.Points...)
	field := p.Field
	p.Field = func(ctx context.Context, dst, t, x []float64) error {
		work.Evaluations += int64(len(t))
		return field(ctx, dst, t, x)
	}
	if err := integrator.Solve(ctx, p); err != nil {
		return work, err
	}
	if i := firstNonFinite(p.Points); i >= 0 {
		return work, pointError(start, i/p.Dim, p.Dim, "the solver's result is not finite")
	}
	return work, nil
}
