package job

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/internal/integrand/shell"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/sdk"
)

// sources returns the digest of each script, template and third party's plugin
// that a run directory's results depend on.
func (s *session) sources(ctx context.Context, dir *rundir.Dir) (map[string]string, error) {
	digests := map[string]string{}
	for role, f := range map[string]Function{"integrand": s.Integrand, "target": s.Target} {
		digests["the "+role+"'s function"] = f.Memory
		for _, path := range f.files() {
			digests[path] = fileDigest(path)
		}
	}
	plugins, err := s.pluginsInUse(ctx, dir)
	for _, plugin := range plugins {
		// A plugin may be installed elsewhere on another machine, so it goes by its name.
		var parts []string
		for _, path := range shell.ScriptsFrom(plugin.Path) {
			parts = append(parts, fileDigest(path))
		}
		slices.Sort(parts)
		digests["the plugin "+plugin.Name] = strings.Join(parts, " ")
	}
	maps.DeleteFunc(digests, func(_, digest string) bool { return digest == "" })
	return digests, err
}

// pluginsInUse returns those that the directory's problem and plan name, but for the bundled ones.
func (s *session) pluginsInUse(ctx context.Context, dir *rundir.Dir) (used []host.Info, err error) {
	plugins, err := s.env.Catalog()
	catalog, hosted := plugins.(*host.Host)
	if err != nil || !hosted {
		return nil, err
	}
	var problem runProblem
	var plan runPlan
	if err := dir.Problem(&problem); err != nil {
		return nil, err
	}
	if _, err := dir.Plan(&plan); err != nil {
		return nil, err
	}
	for _, text := range []string{
		problem.Flags.Points, problem.Flags.RacePoints, problem.Flags.Solver, problem.Mixture.Distribution, problem.TargetMixture.Distribution,
		plan.Rule.Points, plan.Rule.Solver, plan.Mixture.Distribution,
	} {
		spec, err := sdk.ParseSpec(text)
		if err != nil {
			continue // it is open, or will be refused where it is used
		}
		plugin, err := catalog.Find(ctx, spec.Name)
		if err != nil {
			return nil, err
		}
		if !plugin.Bundled {
			used = append(used, plugin)
		}
	}
	return used, nil
}

// changedSources lists the stored sources that differ from those found, or are
// gone. One that was never stored has nothing to differ from.
func changedSources(stored, found map[string]string) string {
	const most = 5
	var changed []string
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		if found[name] != stored[name] {
			changed = append(changed, name)
		}
	}
	if len(changed) > most {
		changed = append(changed[:most], "others")
	}
	return strings.Join(changed, ", ")
}

// recordSources refuses to blend the results of two versions of a model or a
// plugin, unless the request says that the change was harmless.
func (s *session) recordSources(ctx context.Context, dir *rundir.Dir) error {
	found, err := s.sources(ctx, dir)
	if err != nil {
		return err
	}
	chunks, _ := dir.Stored()
	switch changed := changedSources(dir.Sources(), found); {
	case changed == "", chunks == 0 && slurm.Idle(ctx, dir) == nil:
	case s.AcceptChanges:
		s.notef("%s changed; the earlier results in %s are kept", changed, dir.Path())
	default:
		return sdk.Invalid(dir.Path(), "%s changed after results were stored here, so two versions' values would be blended; "+
			"if the change leaves those values as they were, as mending a crash does, add --accept-changes, or else choose another directory", changed)
	}
	return dir.SetSources(found)
}

// checkSources notices what has changed since the run recorded its sources.
func (s *session) checkSources(ctx context.Context, dir *rundir.Dir) error {
	found, err := s.sources(ctx, dir)
	if changed := changedSources(dir.Sources(), found); err == nil && changed != "" {
		err = sdk.Invalid(dir.Path(), "%s changed while the job waited, or is not the same on this node; "+
			"restore it or, if the change is harmless, repeat the command with --accept-changes", changed)
	}
	return err
}

const codeChangedSource = "changed-source"

// warnOfChanges notices a script that was edited during the run, which a program
// that is started again and again has then read in both versions.
func (s *session) warnOfChanges(ctx context.Context, dir *rundir.Dir) {
	found, err := s.sources(ctx, dir)
	if changed := changedSources(dir.Sources(), found); err == nil && changed != "" {
		s.warnf(codeChangedSource, "%s changed during the run, so the result may blend two versions' values", changed)
	}
}
