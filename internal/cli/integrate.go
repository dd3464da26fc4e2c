package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
)

// estimateFlags are those that integrate and lais share.
type estimateFlags struct {
	settings  quadrature.Settings // the counts and tolerances
	integrand integrandFlags
	target    targetFlags
	model     modelFlags
	plan      planFlags
	run       runFlags
	longRun   longRunFlags
	report    reportFlags
}

const maxReplicates = 1 << 16

func (f *estimateFlags) add(a *app, cmd *cobra.Command, extra ...quadrature.Method) {
	flags, s := cmd.Flags(), &f.settings
	f.integrand.add(cmd)
	f.target.add(cmd)
	sizeFlag(cmd, &s.N, "points in each replicate, best a power of two (default 4096; with a tolerance, 256 at first)")
	flags.Var(countValue(&s.Replicates, 1, maxReplicates), "replicates", "independent copies of the rule, whose scatter gives the interval (default 8)")
	flags.Var(positiveValue(&s.AbsTol), "abs-tol", "double the points until each interval is within `X` of its estimate")
	flags.Var(positiveValue(&s.RelTol), "rel-tol", "likewise, within `X` times the estimate's size; with both, either will do")
	flags.Var(countValue(&s.MaxEvals, 1, maxPoints), "max-evals", "never make more evaluations than this (default 2^24 with a tolerance)")
	f.plan.add(a, cmd, quadrature.Auto, extra...)
	f.model.add(cmd)
	f.run.add(cmd)
	f.longRun.add(cmd)
	f.report.add(cmd)
}

// An estimation is a problem whose integrand and target are open.
type estimation struct {
	problem  quadrature.Problem
	settings quadrature.Settings
	// The integrand is nil for the point itself, and the target if there is none.
	integrand, target integrand.Model
	longRun           *longRun
}

// estimate opens the integrand and the target, has solve use them, and closes
// them. Only if they end well is the report printed.
func (f *estimateFlags) estimate(a *app, cmd *cobra.Command, dim int, problem runProblem, solve func(*estimation) (report, error)) error {
	if err := f.report.check(cmd); err != nil {
		return err
	}
	catalog, err := a.plugins()
	if err != nil {
		return err
	}
	e := &estimation{settings: f.settings}
	e.settings.Catalog, e.settings.Plan, e.settings.Seed, e.settings.Workers = catalog, f.plan.Plan, f.run.seed, f.run.workers
	if e.integrand, err = f.integrand.open(a, dim, f.run.workers); err != nil {
		return err
	}
	if e.target, err = f.target.open(a, dim, f.run.workers); err != nil {
		return closeModels(err, e.integrand)
	}
	e.problem = quadrature.Problem{Integrand: e.integrand, Target: e.target, Jumps: integrand.Jumps(e.integrand)}
	problem.Seed, problem.Flags = f.run.seed, f.plan.Plan
	if problem.Integrand, err = f.integrand.function(); err == nil {
		e.longRun, err = f.longRun.open(a, cmd, problem, &f.target, 0, f.run.workers)
	}
	var r report
	if err == nil {
		r, err = solve(e)
	}
	if err := e.longRun.close(closeModels(err, e.integrand, e.target)); err != nil {
		return err
	}
	r.Names = outputNames(e.integrand, len(r.Estimate))
	return f.report.write(a, r)
}

// integrate settles the plan, says what auto chose, and does the work.
func (e *estimation) integrate(ctx context.Context, a *app, model quadrature.Model, file *mixfile.File) (report, error) {
	e.problem.Model = model
	settings := e.settings
	plan, err := e.longRun.plan(file, func() (quadrature.Plan, error) {
		plan, err := quadrature.ChoosePlan(ctx, e.problem, settings)
		if err == nil && settings.Plan.Method == quadrature.Auto {
			a.notef("auto chose: %s", plan.Flags())
		}
		return plan, err
	})
	if err != nil {
		return report{}, err
	}
	settings.Plan = plan
	defer e.longRun.steer(a, &settings, "evaluations")()
	result, err := quadrature.Integrate(ctx, e.problem, settings)
	return report{Result: result}, err
}

func newIntegrateCommand(a *app) *cobra.Command {
	var f estimateFlags
	cmd := &cobra.Command{
		Use:   "integrate MIXTURE",
		Short: "Compute expectations with error bars",
		Long: `Compute the expectation of an integrand under a mixture, with a 95% interval.
MIXTURE is a file, or - for standard input. The integrand is an expression, a test
function, a program or a UM-Bridge model, and may have several outputs.

With a target, expectations are under the target, by importance sampling from the
mixture. The integrand then defaults to the point itself, which gives the mean.

If a tolerance is not reached, the best estimate is printed and the exit code is 3.`,
		Example: `  tqmc-host integrate examples/iris.json --expr 'x1 * x2' --expr 'x3 > 5'
  tqmc-host integrate examples/three-gaussians.json --integrand f9 --abs-tol 1e-6
  tqmc-host integrate examples/iris.json --exec './simulate' --max-evals 2000
  tqmc-host integrate examples/three-students.json --log-target '-sum(x^4)' --expr 'x1^2'`,
		Args: exactly("MIXTURE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !f.integrand.given() && !f.target.given() {
				return usagef(cmd, "the integrand is missing; give --expr, --integrand, --exec or --umbridge (--expr x gives the mean)")
			}
			model, file, err := f.model.load(cmd.Context(), a, args[0])
			if err != nil {
				return err
			}
			if err := f.target.load(a, cmd, &f.model); err != nil {
				return err
			}
			return f.estimate(a, cmd, model.Mixture.Dim(), runProblem{file: file}, func(e *estimation) (report, error) {
				return e.integrate(cmd.Context(), a, model, file)
			})
		},
	}
	f.add(a, cmd)
	return cmd
}
