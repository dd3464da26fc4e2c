package job

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A longRun is a run with a directory. Without one it is nil, and its methods
// do what a plain run does.
type longRun struct {
	session *session
	runner  *rundir.Runner
	cluster *slurm.Cluster // nil if all work is done here
	mixture *mixture       // the request's, or nil
	meter   *meter
}

// openLongRun opens the request's run directory and cluster, if it has them. See
// [session.estimate] for the arguments.
func (s *session) openLongRun(ctx context.Context, m *mixture, c coordinates, id runProblem) (*longRun, error) {
	cluster, err := s.openCluster()
	if err != nil || cluster == nil && s.RunDir == "" {
		return nil, err
	}
	if id, err = s.identity(ctx, m, c, id); err != nil {
		return nil, err
	}
	dir, err := s.openDir(id)
	if err != nil {
		return nil, err
	}
	r := &longRun{session: s, cluster: cluster, mixture: m, meter: s.progress("this round", 0)}
	r.runner = &rundir.Runner{Dir: dir, Workers: s.Workers, Progress: r.meter.set}
	s.runPath = dir.Path()
	if err := s.recordSources(ctx, dir); err != nil {
		return nil, r.close(ctx, err)
	}
	if _, damaged := dir.Stored(); damaged > 0 {
		s.notef("%s is damaged in places; chunks that were lost are redone", dir.Path())
	}
	if cluster == nil {
		err = slurm.Idle(ctx, dir)
	} else {
		cluster.Dir, cluster.Progress = dir, r.meter.set
		brief := taskBrief{N: s.N, Integrand: s.Integrand, Target: s.Target, Dim: c.dim, Names: c.names, OnFailure: s.OnFailure}
		r.runner.Elsewhere = (&dispatcher{session: s, cluster: cluster, runner: r.runner, brief: brief}).store
		s.hold(cluster)
		err = cmp.Or(shareMixture(dir, mixtureCopy, m), shareMixture(dir, targetCopy, s.target))
	}
	if err != nil {
		return nil, r.close(ctx, err)
	}
	return r, nil
}

func (s *session) openDir(id runProblem) (*rundir.Dir, error) {
	path, err := s.dirPath(id.asFormat1())
	if err == nil && rundir.FormatOf(path) == 1 {
		id = id.asFormat1()
	} else if path, err = s.dirPath(id); err != nil {
		return nil, err
	}
	if s.RunDir == "" {
		s.notef("keeping the run in %s", path)
	}
	return rundir.Open(path, id)
}

// dirPath returns the request's run directory, or one that the same request finds again.
func (s *session) dirPath(id runProblem) (string, error) {
	text, err := json.Marshal(id)
	if err != nil {
		return "", sdk.Invalid("--run-dir", "the problem cannot be recorded: %v; give finite numbers", err)
	}
	sum := sha256.Sum256(text)
	return cmp.Or(s.RunDir, fmt.Sprintf("tqmc-run-%x", sum[:4])), nil
}

// resumesFormat1 reports whether the run directory is from before runs had stages.
// To repeat no evaluation, such a run must ask for the points that it did then.
func (e *estimation) resumesFormat1() bool {
	return e.longRun != nil && e.longRun.runner.Dir.Format() == 1
}

// plan returns the stored plan for a mixture, or else chooses and stores one.
func (r *longRun) plan(ctx context.Context, m *mixture, choose func() (quadrature.Plan, error)) (quadrature.Plan, error) {
	plan, err := r.wholePlan(ctx, m, func() (runPlan, error) {
		rule, err := choose()
		return runPlan{Rule: rule}, err
	})
	return plan.Rule, err
}

// wholePlan is plan for a run that stores more than its rule.
func (r *longRun) wholePlan(ctx context.Context, m *mixture, choose func() (runPlan, error)) (runPlan, error) {
	if r == nil {
		return choose()
	}
	dir, id := r.runner.Dir, identify(m)
	var plan runPlan
	stored, err := dir.Plan(&plan)
	switch {
	case err != nil:
	case !stored:
		if plan, err = choose(); err == nil {
			plan.Mixture = id
			err = dir.SetPlan(plan)
		}
		if err == nil { // The plan may bring in a plugin.
			err = r.session.recordSources(ctx, dir)
		}
	case plan.Mixture != id:
		err = sdk.Invalid(dir.Path(), "its chains gave another mixture than they do now; resume on the kind of machine and the release that began it, or choose another directory")
	default:
		r.session.notef("resuming with the plan in %s: %s", dir.Path(), plan.Rule.Flags())
	}
	if err == nil && r.cluster != nil && m != r.mixture {
		err = shareMixture(dir, mixtureCopy, m)
	}
	return plan, err
}

// close lets go of the directory after work that ended in err, which it returns.
func (r *longRun) close(ctx context.Context, err error) error {
	if r == nil {
		return err
	}
	r.meter.finish()
	dir := r.runner.Dir
	if err == nil {
		r.session.warnOfChanges(ctx, dir)
	}
	switch chunks, _ := dir.Stored(); {
	case errors.Is(err, integrand.ErrOutOfStep) && chunks > 0:
		err = errors.Join(err, dir.Suspect(err))
	case err != nil && ctx.Err() != nil:
		r.session.notef("finished work is kept in %s; the same command resumes", dir.Path())
	case err == nil && r.runner.Recalled > 0:
		r.session.notef("%d points were reused from %s", r.runner.Recalled, dir.Path())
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
	r.meter.finish()
	source.fill = source.layout.recall(r.runner.Dir)
	return source, err
}
