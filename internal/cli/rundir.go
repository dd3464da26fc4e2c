package cli

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// longRunFlags say where finished work is kept, and where work is done.
type longRunFlags struct {
	path    string
	cluster clusterFlags
}

func (f *longRunFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "run-dir", "", "keep finished work in `DIR`; the same command resumes from it")
	completeFlag(cmd, "run-dir", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
	f.cluster.add(cmd)
}

// A longRun is a run with a directory. Without one it is nil, and its methods
// do what a plain run does.
type longRun struct {
	app     *app
	runner  *rundir.Runner
	cluster *slurm.Cluster // nil if all work is done here
	target  *mixfile.File
	bar     *progress
}

// open opens the directory for the problem, to which it adds the command
// and the target. A sample has n points.
func (f *longRunFlags) open(a *app, cmd *cobra.Command, problem runProblem, target *targetFlags, n uint64, workers int) (*longRun, error) {
	cluster, err := f.cluster.open(a, cmd)
	if err != nil || cluster == nil && f.path == "" {
		return nil, err
	}
	problem.Command, problem.Mixture = cmd.Name(), identify(problem.file)
	if problem.TargetMixture = identify(target.file); target.file == nil {
		if problem.Target, err = target.logDensity.function(); err != nil {
			return nil, err
		}
	}
	if problem.Plugins, err = problem.pluginInputs(cmd.Context(), a); err != nil {
		return nil, err
	}
	dir, err := f.openDir(a, problem)
	if err != nil {
		return nil, err
	}
	r := &longRun{app: a, cluster: cluster, target: target.file, bar: a.progress("this round", 0)}
	r.runner = &rundir.Runner{Dir: dir, Workers: workers, Progress: r.bar.set}
	if _, damaged := dir.Stored(); damaged > 0 {
		a.notef("%s is damaged in places; chunks that were lost are redone", dir.Path())
	}
	if cluster != nil {
		cluster.Dir, cluster.Progress, r.runner.Elsewhere = dir, r.bar.set, cluster.Store
		cluster.Brief = taskBrief{n, problem.Integrand, problem.Target}
		a.atExit(cluster)
	} else if err := slurm.Idle(cmd.Context(), dir); err != nil {
		return nil, r.close(err)
	}
	return r, nil
}

func (f *longRunFlags) openDir(a *app, problem runProblem) (*rundir.Dir, error) {
	identity, err := problem.identity()
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(identity)
	if err != nil {
		return nil, sdk.Invalid("--run-dir", "the problem cannot be recorded: %v; give finite numbers", err)
	}
	path := f.path
	if path == "" {
		// The same command must find it again.
		sum := sha256.Sum256(text)
		path = fmt.Sprintf("tqmc-run-%x", sum[:4])
		a.notef("keeping the run in %s", path)
	}
	return rundir.Open(path, identity)
}

// steer has an estimate's work go through the directory, or else shows its
// progress. The caller must call the function returned.
func (r *longRun) steer(a *app, settings *quadrature.Settings, label string) (finish func()) {
	if r != nil {
		settings.Runner = r.runner
		return r.bar.finish
	}
	bar := a.progress(label, 0)
	settings.Progress = bar.set
	return bar.finish
}

// plan returns the stored plan for a mixture, or else chooses and stores one.
func (r *longRun) plan(mixture *mixfile.File, choose func() (quadrature.Plan, error)) (quadrature.Plan, error) {
	if r == nil {
		return choose()
	}
	dir, id := r.runner.Dir, identify(mixture)
	var plan runPlan
	stored, err := dir.Plan(&plan)
	switch {
	case err != nil:
	case !stored:
		if plan.Rule, err = choose(); err == nil {
			err = dir.SetPlan(runPlan{plan.Rule, id})
		}
	case plan.Mixture != id:
		err = sdk.Invalid(dir.Path(), "its chains gave another mixture than they do now; resume on the kind of machine and the release that began it, or choose another directory")
	default:
		r.app.notef("resuming with the plan in %s: %s", dir.Path(), plan.Rule.Flags())
	}
	if err == nil && r.cluster != nil {
		err = shareMixtures(dir, mixture, r.target)
	}
	return plan.Rule, err
}

// close lets go of the directory after work that ended in err, which it returns.
func (r *longRun) close(err error) error {
	if r == nil {
		return err
	}
	r.bar.finish()
	dir := r.runner.Dir
	if chunks, _ := dir.Stored(); errors.Is(err, integrand.ErrOutOfStep) && chunks > 0 {
		err = errors.Join(err, dir.Suspect(err))
	} else if _, interrupted := errors.AsType[interruption](err); interrupted {
		r.app.notef("finished work is kept in %s; the same command resumes", dir.Path())
	} else if err == nil && r.runner.Recalled > 0 {
		r.app.notef("%d points were reused from %s", r.runner.Recalled, dir.Path())
	}
	return cmp.Or(err, dir.Close())
}

// keep returns a source that reads the given one's points from the directory,
// once they have all been stored.
func (r *longRun) keep(ctx context.Context, source rowSource) (rowSource, error) {
	if r == nil {
		return source, nil
	}
	r.runner.MaxChunk = uint64(source.chunkLen)
	err := r.runner.Complete(ctx, quadrature.Round{Tasks: source.layout.blocks, Compute: source.chunk})
	r.bar.finish()
	source.fill = source.layout.recall(r.runner.Dir)
	return source, err
}
