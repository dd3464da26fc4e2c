// Package conformance checks that plugins keep the contracts of package sdk.
// A plugin's author needs one call in a test:
//
//	if err := conformance.Test(t.Context(), plugin); err != nil {
//		t.Fatal(err)
//	}
//
// Each plugin is first checked by itself, against closed forms and against the
// suite's own generator, distribution and solver. Plugins of different kinds
// are then combined in every way, and each transported rule must reproduce the
// moments of several mixtures.
//
// Statistical checks measure the rule's own error from replicates, and report a
// discrepancy only if it shows again in independent and larger experiments.
// A correct plugin therefore passes whatever the seed.
//
// [Screen] is a far briefer check, for programs that are about to use a plugin.
package conformance

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// Test runs the suite on the given plugins in this process, with their default
// options and with each of their examples. The error describes every failure.
func Test(ctx context.Context, plugins ...sdk.Plugin) error {
	subjects := make([]Subject, len(plugins))
	for i, plugin := range plugins {
		subjects[i] = SubjectOf(plugin)
	}
	report, err := Run(ctx, sdk.Plugins(plugins), subjects, Settings{})
	if err != nil {
		return err
	}
	return report.Err()
}

// A Subject is a plugin to be checked.
type Subject struct {
	Kind sdk.Kind
	// Specs are each checked by themselves. The first is also combined with the
	// subjects of other kinds.
	Specs []string
}

// SubjectOf returns the subject made of a plugin's examples and, unless it has
// required options, its bare name. It ignores all but the plugin's description.
func SubjectOf(plugin sdk.Plugin) Subject {
	subject := Subject{Kind: plugin.Kind()}
	required := slices.ContainsFunc(plugin.Options, func(o sdk.Option) bool { return o.Required })
	if !required || len(plugin.Examples) == 0 {
		subject.Specs = []string{plugin.Name}
	}
	for _, example := range plugin.Examples {
		if !slices.Contains(subject.Specs, example) {
			subject.Specs = append(subject.Specs, example)
		}
	}
	return subject
}

// Settings adjusts a run. The zero value runs all checks on all CPUs.
type Settings struct {
	// Seed chooses the random numbers. A result depends on the seed, the check
	// and its specs alone, except that the checks "concurrency" and "indices" fit
	// their work to the plugin's speed.
	Seed uint64
	// Checks, if not empty, names the only checks to run. See [Checks].
	Checks []string
	// Workers limits how many checks run at once.
	Workers int
	// Progress, if not nil, is told of each spec or combination that is
	// finished. Calls do not overlap.
	Progress func(done, total int)
	// Finished, if not nil, is given the results in the report's order, each as
	// soon as it and those before it are known. Calls do not overlap.
	Finished func(Result)
}

// Checks returns the names of all checks, in alphabetical order.
func Checks() []string {
	var names []string
	for _, checks := range checksByKind {
		for _, check := range checks {
			names = append(names, check.name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Run checks the subjects, which it opens from catalog. A plugin's faults, its
// errors and panics included, are failures in the report. The error is for bad
// arguments and for the end of the context.
func Run(ctx context.Context, catalog sdk.Catalog, subjects []Subject, settings Settings) (Report, error) {
	alone, combined, err := plan(subjects, settings.Checks)
	if err != nil {
		return Report{}, err
	}
	if settings.Workers <= 0 {
		settings.Workers = runtime.GOMAXPROCS(0)
	}
	r := runner{catalog: catalog, settings: settings, total: len(alone) + len(combined)}
	report := Report{Seed: settings.Seed, Results: r.runAll(ctx, alone)}

	// A faulty plugin would fail again with every partner, and hide the cause.
	for _, result := range report.Results {
		if result.Status == Failed {
			r.faulty = append(r.faulty, result.Specs[0])
		}
	}
	report.Results = append(report.Results, r.runAll(ctx, combined)...)
	if ctx.Err() != nil {
		return Report{}, context.Cause(ctx)
	}
	return report, nil
}

// A member is one spec of a known kind.
type member struct {
	kind sdk.Kind
	spec string
}

// A job is some checks of at most one plugin of each kind.
type job struct {
	members []member
	checks  []check
}

// plan returns a job for each spec and a job for each combination.
func plan(subjects []Subject, only []string) (alone, combined []job, err error) {
	for _, name := range only {
		if !slices.Contains(Checks(), name) {
			return nil, nil, sdk.Invalid("", "there is no check named %q; %s", name, suggest.Hint(name, Checks()))
		}
	}
	add := func(jobs []job, members []member, checks ...check) []job {
		checks = slices.DeleteFunc(slices.Clone(checks), func(c check) bool { return len(only) > 0 && !slices.Contains(only, c.name) })
		if len(checks) == 0 {
			return jobs
		}
		return append(jobs, job{members, checks})
	}
	for i, subject := range subjects {
		if checksByKind[subject.Kind] == nil || len(subject.Specs) == 0 {
			return nil, nil, sdk.Invalid(fmt.Sprintf("plugins[%d]", i), "it needs a name and one of the three constructors")
		}
		for _, spec := range subject.Specs {
			alone = add(alone, []member{{subject.Kind, spec}}, checksByKind[subject.Kind]...)
		}
	}
	if len(alone) == 0 {
		return nil, nil, sdk.Invalid("", "there is nothing to check; give a plugin, and only checks that suit its kind")
	}
	for _, members := range combinations(subjects) {
		if len(members) > 1 {
			combined = add(combined, members, transportCheck)
		}
	}
	return alone, combined, nil
}

// combinations returns every choice of one subject from each kind that has any.
func combinations(subjects []Subject) [][]member {
	all := [][]member{nil}
	for _, kind := range []sdk.Kind{sdk.GeneratorKind, sdk.DistributionKind, sdk.SolverKind} {
		var longer [][]member
		for _, members := range all {
			for _, subject := range subjects {
				if subject.Kind == kind {
					longer = append(longer, append(slices.Clone(members), member{kind, subject.Specs[0]}))
				}
			}
		}
		if longer != nil {
			all = longer
		}
	}
	return all
}

type runner struct {
	catalog  sdk.Catalog
	settings Settings
	faulty   []string // specs that failed by themselves

	mu          sync.Mutex
	done, total int
}

func (r *runner) runAll(ctx context.Context, jobs []job) []Result {
	results := make([][]Result, len(jobs))
	var known []Result // of the jobs before next, and the first few of that one
	next, taken := 0, 0
	record := func(i int, result Result) {
		r.mu.Lock()
		defer r.mu.Unlock()
		results[i] = append(results[i], result)
		for next < len(jobs) && taken < len(results[next]) {
			if known = append(known, results[next][taken]); r.settings.Finished != nil {
				r.settings.Finished(results[next][taken])
			}
			if taken++; taken == len(jobs[next].checks) {
				next, taken = next+1, 0
			}
		}
		if len(results[i]) < len(jobs[i].checks) {
			return
		}
		if r.done++; r.settings.Progress != nil {
			r.settings.Progress(r.done, r.total)
		}
	}
	var group errgroup.Group
	group.SetLimit(r.settings.Workers)
	for i, job := range jobs {
		group.Go(func() error {
			r.run(ctx, job, func(result Result) { record(i, result) })
			return nil
		})
	}
	_ = group.Wait() // failures are results, not errors
	return known
}

// run records the result of each check in turn, until the context ends.
func (r *runner) run(ctx context.Context, j job, record func(Result)) {
	var specs []string
	var obstacle error
	for _, m := range j.members {
		specs = append(specs, m.spec)
		if slices.Contains(r.faulty, m.spec) {
			obstacle = skip(m.spec + " fails by itself")
		}
	}
	for _, check := range j.checks {
		b := newBench(r.catalog, j.members, r.settings.Seed, check.name)
		err := obstacle
		if err == nil && ctx.Err() == nil {
			err = guard(func() error { return b.run(ctx, check) })
		}
		if ctx.Err() != nil {
			return
		}
		result := newResult(check.name, specs, b.note, err)
		if check.name == traitsCheck && result.Status == Failed {
			obstacle = skip("the traits check failed")
		}
		record(result)
	}
}
