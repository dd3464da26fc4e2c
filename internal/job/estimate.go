package job

import (
	"context"
	"fmt"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/worksheet"
	"github.com/tqmc/tqmc/quadrature"
)

// An Estimate is the result of a command that computes expectations.
type Estimate struct {
	// Names labels the outputs.
	Names []string `json:"names"`
	quadrature.Result
	// Chains is the upper layer of LAIS.
	Chains *quadrature.Exploration `json:"upper_layer,omitempty"`
}

// verdict returns the outcome for a command whose result holds r.
func verdict(result any, r quadrature.Result) Outcome {
	outcome := Outcome{Result: result}
	for _, warning := range r.Diagnostics {
		if warning.Code == quadrature.ToleranceMissed {
			outcome.Shortfall = fmt.Errorf("%w: %s", ErrNotConverged, warning.Message)
		} else {
			outcome.Warnings = append(outcome.Warnings, fromEngine(warning))
		}
	}
	return outcome
}

// An estimation is a problem whose integrand, target and run directory are open.
type estimation struct {
	*session
	coordinates coordinates
	// problem's model has the bounds, and the command's mixture if it has one.
	problem quadrature.Problem
	// settings are the request's. See steer.
	settings quadrature.Settings
	// integrand is nil for the point itself.
	integrand integrand.Model
	longRun   *longRun
	failures  *failureLog
}

// estimate opens the integrand, the target, the run directory and the cluster,
// has solve use them, and closes them. A result stands only if it returns nil.
//
// The mixture is nil for a command that makes its own. Of id, the caller sets
// what else decides where the functions are evaluated.
func (s *session) estimate(ctx context.Context, m *mixture, c coordinates, id runProblem, solve func(*estimation) error) error {
	catalog, err := s.env.Catalog()
	if err != nil {
		return err
	}
	s.screenPlan(ctx, c.dim)
	e := &estimation{session: s, coordinates: c, settings: quadrature.Settings{
		Catalog: catalog, Plan: s.Plan, N: s.N, Replicates: s.Replicates, Seed: s.Seed,
		AbsTol: s.AbsTol, RelTol: s.RelTol, MaxEvals: s.MaxEvals, Workers: s.Workers,
	}}
	if e.integrand, err = s.openFunction(s.Integrand, integrand.Integrand, c); err != nil {
		return err
	}
	target, err := s.openTarget(ctx, c)
	if err != nil {
		return closeModels(err, e.integrand)
	}
	e.problem = quadrature.Problem{Integrand: e.integrand, Target: target, Jumps: integrand.Jumps(e.integrand)}
	e.problem.Model.Bounds = c.bounds
	if m != nil {
		e.problem.Model = m.model
	}
	if e.longRun, err = s.openLongRun(ctx, m, c, id); err == nil {
		e.failures, err = s.allowFailures(&e.problem, e.integrand)
	}
	if err == nil {
		err = s.suggestContinuing(e.withTables(solve))
	}
	return e.longRun.close(ctx, closeModels(err, e.integrand, target))
}

// steer returns the settings whose work goes through the run directory and the
// cluster, and shows as progress under the label. The caller must call finish.
func (e *estimation) steer(label string) (settings quadrature.Settings, finish func()) {
	settings = e.settings
	settings.Interim = func(r quadrature.Result) {
		e.report(Interim{Estimate{Names: e.outputNames(len(r.Estimate)), Result: r}})
	}
	if e.tables != nil {
		settings.Runner = worksheet.Runner{}
		return settings, func() {}
	}
	if e.longRun != nil {
		settings.Runner = e.longRun.runner
		return settings, e.longRun.meter.finish
	}
	meter := e.progress(label, 0)
	settings.Progress = meter.set
	return settings, meter.finish
}

// outputNames labels the integrand's outputs.
func (e *estimation) outputNames(outputs int) []string {
	names := e.coordinates.labels()
	if e.integrand != nil {
		names = e.integrand.Names()
	}
	if len(names) == outputs {
		return names
	}
	return numbered("output ", outputs)
}

// integrate settles the plan for a mixture, says what auto chose, and does the work.
func (e *estimation) integrate(ctx context.Context, m *mixture) (Estimate, error) {
	e.problem.Model = m.model
	plan, err := e.longRun.wholePlan(ctx, m, func() (runPlan, error) {
		settings := e.settings
		unwidened := e.problem.AllowFailures && settings.Plan.Widen == 0
		if unwidened {
			settings.Plan.Widen = 1
		}
		plan, err := quadrature.ChoosePlan(ctx, e.problem, settings)
		return runPlan{Rule: plan, Unwidened: unwidened, Pilot: quadrature.ChoosePilot(e.settings)}, e.noteChoice(plan, err)
	})
	if err != nil {
		return Estimate{}, err
	}
	settings, finish := e.steer("evaluations")
	defer finish()
	settings.Chosen, settings.Pilot = plan.Rule, plan.Pilot
	if plan.Unwidened {
		settings.Plan.Widen = 1
	}
	result, err := quadrature.Integrate(ctx, e.problem, settings)
	return Estimate{Names: e.outputNames(len(result.Estimate)), Result: result}, e.failures.explain(result.Failures, err)
}

// noteChoice says what auto chose, unless it failed with err, which is returned.
func (s *session) noteChoice(plan quadrature.Plan, err error) error {
	if err == nil && s.Plan.Method == quadrature.Auto {
		s.notef("auto chose: %s", plan.Flags())
	}
	return err
}
