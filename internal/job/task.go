package job

import (
	"cmp"
	"context"
	"errors"
	"maps"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A taskBrief is the part of a request that a task needs, and that the run
// directory's problem leaves out.
type taskBrief struct {
	N         uint64   `json:"n"`
	Integrand Function `json:"integrand,omitzero"`
	Target    Function `json:"target,omitzero"`
	Dim       int      `json:"dim,omitempty"`
	Names     []string `json:"names,omitempty"`
	OnFailure string   `json:"on_failure,omitempty"`
	// Stage names the round's stage, if it has one.
	Stage string `json:"stage,omitempty"`
}

// A computer is a command whose tasks are not those of [quadrature.Integrate].
type computer interface {
	// compute returns the function that does the tasks, and the most points that
	// it should be given at once, or 0.
	compute(ctx context.Context, s *session, problem quadrature.Problem) (_ quadrature.ComputeFunc, maxChunk uint64, _ error)
}

// A task is this process, as one task of a job array.
type task struct {
	*session
	share   *slurm.Share
	brief   taskBrief
	problem runProblem
	plan    runPlan
}

// RunTask does this process's share of the job array whose folder is given.
func RunTask(ctx context.Context, folder string, env Environment) (err error) {
	t := task{session: &session{env: env}}
	defer t.close()
	if t.share, err = slurm.OpenShare(folder, &t.brief); err != nil {
		return err
	}
	if err = t.recallRequest(); err == nil {
		err = t.run(ctx)
	}
	return errors.Join(err, t.share.Dir.Close(), t.abortIfLasting(err))
}

// recallRequest makes the session's request that of the run, with its settled plan.
func (t *task) recallRequest() error {
	dir := t.share.Dir
	planned, err := dir.Plan(&t.plan)
	if err := cmp.Or(err, dir.Problem(&t.problem)); err != nil {
		return err
	}
	if !planned && t.brief.Stage == "" {
		return sdk.Invalid(dir.Path(), "it has no plan, and the round has no stage, so the points are unknown")
	}
	create, ok := commands[t.problem.Command]
	if !ok {
		return sdk.Invalid(dir.Path(), "this release has no command named %q; use the release that began the run", t.problem.Command)
	}
	t.Request = Request{
		Command: create(), Mixture: dir.Path(slurm.Folder, mixtureCopy), Integrand: t.brief.Integrand, Target: t.brief.Target,
		Plan: t.plan.Rule, N: t.brief.N, Seed: t.problem.Seed, Workers: t.share.CPUs, OnFailure: t.brief.OnFailure,
	}
	t.runPath = dir.Path()
	if t.problem.TargetMixture != (mixtureID{}) {
		t.TargetMixture = dir.Path(slurm.Folder, targetCopy)
	}
	return nil
}

// abortIfLasting stops the run if err would only recur.
func (t *task) abortIfLasting(err error) error {
	_, stuck := errors.AsType[*sdk.PointError](err)
	switch {
	case errors.Is(err, integrand.ErrOutOfStep):
		return errors.Join(t.share.Dir.Suspect(err), t.share.Abort(err))
	case errors.Is(err, integrand.ErrValue), IsBadInput(err), stuck:
		return t.share.Abort(err)
	}
	return nil
}

func (t *task) run(ctx context.Context) error {
	if err := t.checkUnchanged(ctx); err != nil {
		return err
	}
	model, c, err := t.loadModel(ctx)
	if err != nil {
		return err
	}
	f, err := t.openFunction(t.Integrand, integrand.Integrand, c)
	if err != nil {
		return err
	}
	target, err := t.openTarget(ctx, c)
	problem := quadrature.Problem{Model: model, Integrand: f, Target: target}
	if err == nil {
		_, err = t.allowFailures(&problem, f)
	}
	if err == nil {
		err = t.store(ctx, problem)
	}
	return closeModels(err, f, target)
}

const otherMixture = "it is not the run's mixture; the same command writes it again"

// checkUnchanged notices what has changed while the array waited.
func (t *task) checkUnchanged(ctx context.Context) error {
	found, err := t.pluginInputs(ctx, t.problem)
	if err != nil {
		return err
	}
	if !maps.Equal(found, t.problem.Plugins) {
		return sdk.Invalid(t.share.Dir.Path(), "its plugins and their files were %v, but this task finds %v; restore them", t.problem.Plugins, found)
	}
	if err := t.checkSources(ctx, t.share.Dir); err != nil {
		return err
	}
	target, err := t.targetMixture(ctx)
	if err == nil && identify(target) != t.problem.TargetMixture {
		err = sdk.Invalid(t.TargetMixture, otherMixture)
	}
	return err
}

// loadModel returns the run's model, which has only bounds if each stage brings
// its own mixture.
func (t *task) loadModel(ctx context.Context) (quadrature.Model, coordinates, error) {
	want := cmp.Or(t.plan.Mixture, t.problem.Mixture)
	if want == (mixtureID{}) {
		c, err := Request{Bounds: t.problem.Bounds}.describe(coordinates{dim: t.brief.Dim})
		c.names = t.brief.Names // Only now, since the stored bounds go by number.
		return quadrature.Model{Bounds: c.bounds}, c, err
	}
	m, err := t.loadMixture(ctx)
	if err != nil {
		return quadrature.Model{}, coordinates{}, err
	}
	if identify(m) != want {
		err = sdk.Invalid(t.Mixture, otherMixture)
	}
	return m.model, m.coordinates(), err
}

func (t *task) store(ctx context.Context, problem quadrature.Problem) (err error) {
	runner := &rundir.Runner{Dir: t.share.Dir, Workers: t.Workers}
	round := quadrature.Round{Tasks: t.share.Tasks}
	if own, ok := t.Command.(computer); ok {
		round.Compute, runner.MaxChunk, err = own.compute(ctx, t.session, problem)
	} else {
		round.ComputeBatch, err = t.stageCompute(ctx, problem)
	}
	if err == nil {
		err = runner.Here(ctx, round)
	}
	if err == nil && t.brief.Stage != "" {
		writePace(runner, rundir.Kind(round.Tasks))
	}
	return err
}

func (t *task) stageCompute(ctx context.Context, problem quadrature.Problem) (quadrature.BatchFunc, error) {
	catalog, err := t.env.Catalog()
	var definition []byte
	if err == nil && t.brief.Stage != "" {
		definition, err = t.share.Dir.Stage(t.brief.Stage)
	}
	if err != nil {
		return nil, err
	}
	return quadrature.NewStageCompute(ctx, problem, quadrature.Settings{Catalog: catalog, Plan: t.Plan, Seed: t.Seed, Workers: t.Workers}, definition)
}
