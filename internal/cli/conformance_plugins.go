package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// startCheck is the check that a plugin fails if the host cannot use it at all.
const startCheck = "start"

// candidates are the plugins that a run of the conformance suite is about.
type candidates struct {
	host     *host.Host
	catalog  sdk.Plugins
	subjects []conformance.Subject
	unusable []conformance.Result
	// paths gives the argument that leads to each plugin that was given by path.
	paths map[string]string
}

func (a *app) findCandidates(ctx context.Context, args []string) (*candidates, error) {
	h, err := a.plugins()
	if err != nil {
		return nil, err
	}
	c := &candidates{host: h, paths: map[string]string{}}
	if len(args) == 0 {
		return c, c.addInstalled(ctx, a.warnf)
	}
	var specs []sdk.Spec
	var paths []string
	for _, arg := range args {
		spec, err := sdk.ParseSpec(arg)
		switch {
		case err == nil:
			specs = append(specs, spec)
		case strings.Contains(arg, ":") && !strings.ContainsAny(arg, `/\`):
			return nil, err
		case !slices.Contains(paths, arg):
			paths = append(paths, arg)
		}
	}
	for _, path := range paths {
		if err := c.addExecutable(ctx, path, specs); err != nil {
			return nil, err
		}
	}
	for _, spec := range specs {
		if err := c.addNamed(ctx, spec); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *candidates) addInstalled(ctx context.Context, warnf func(string, ...any)) error {
	infos, err := c.host.List(ctx)
	for _, info := range infos {
		hidden := slices.ContainsFunc(infos, func(other host.Info) bool { return other.Name == info.Name && other.Err == nil })
		switch {
		case info.Err == nil:
			c.catalog = append(c.catalog, info.Plugin)
			c.addSubject(conformance.SubjectOf(info.Plugin))
		case hidden:
			warnf("%s in %s is not checked: %v", info.Name, info.Path, info.Err)
		default:
			c.addUnusable(info.Name, info.Err)
		}
	}
	return err
}

// addExecutable makes subjects of the plugins at path, unless specs picks some.
func (c *candidates) addExecutable(ctx context.Context, path string, specs []sdk.Spec) error {
	infos, err := c.host.Open(ctx, path)
	if exitCode(err) == exitFailure && ctx.Err() == nil {
		c.addUnusable(path, err)
		return nil
	}
	picked := false
	for _, info := range infos {
		if other, taken := c.paths[info.Name]; taken {
			return sdk.Invalid("", "both %s and %s serve %s; check them one at a time", other, path, info.Name)
		}
		c.catalog, c.paths[info.Name] = append(c.catalog, info.Plugin), path
		picked = picked || slices.ContainsFunc(specs, func(spec sdk.Spec) bool { return spec.Name == info.Name })
	}
	for _, info := range infos {
		if !picked {
			c.addSubject(conformance.SubjectOf(info.Plugin))
		}
	}
	return err
}

func (c *candidates) addNamed(ctx context.Context, spec sdk.Spec) error {
	i := slices.IndexFunc(c.catalog, func(p sdk.Plugin) bool { return p.Name == spec.Name })
	if i < 0 {
		info, err := c.host.Find(ctx, spec.Name)
		if exitCode(err) == exitFailure && ctx.Err() == nil {
			c.addUnusable(spec.Name, err)
			return nil
		}
		if file, statErr := os.Stat(spec.Name); err != nil && statErr == nil && !file.IsDir() {
			return fmt.Errorf("%w\nFor the file of that name, write ./%s", err, spec.Name)
		}
		if err != nil {
			return err
		}
		i, c.catalog = len(c.catalog), append(c.catalog, info.Plugin)
	}
	subject := conformance.SubjectOf(c.catalog[i])
	if len(spec.Options) > 0 {
		subject.Specs = []string{spec.String()}
		// Options that the plugin refuses are the user's fault, and no failure of its own.
		if err := c.open(ctx, subject.Kind, spec.String()); exitCode(err) == exitUsage {
			return err
		}
	}
	c.addSubject(subject)
	return nil
}

func (c *candidates) open(ctx context.Context, kind sdk.Kind, spec string) (err error) {
	switch kind {
	case sdk.GeneratorKind:
		_, err = c.catalog.Generator(ctx, spec)
	case sdk.DistributionKind:
		_, err = c.catalog.Distribution(ctx, spec)
	case sdk.SolverKind:
		_, err = c.catalog.Solver(ctx, spec)
	}
	return err
}

func (c *candidates) addSubject(subject conformance.Subject) {
	if !slices.ContainsFunc(c.subjects, func(s conformance.Subject) bool { return slices.Equal(s.Specs, subject.Specs) }) {
		c.subjects = append(c.subjects, subject)
	}
}

func (c *candidates) addUnusable(name string, err error) {
	c.unusable = append(c.unusable, conformance.Result{
		Check: startCheck, Specs: []string{name}, Status: conformance.Failed,
		Failure: &conformance.Failure{What: "starting the plugin", Expected: "no error", Seen: err.Error()},
	})
}

// repeatCommand returns a command line whose results include the given one.
func (c *candidates) repeatCommand(result conformance.Result, seed uint64, pluginDirs []string) string {
	words := []string{cmp.Or(os.Args[0], "tqmc-host"), "conformance"}
	for _, spec := range result.Specs {
		name, _, _ := strings.Cut(spec, ":")
		if path, ok := c.paths[name]; ok && !slices.Contains(words, path) {
			words = append(words, path)
		}
	}
	words = append(words, result.Specs...)
	if result.Check != startCheck {
		words = append(words, "--check", result.Check, "--seed", fmt.Sprint(seed))
	}
	for _, dir := range pluginDirs {
		words = append(words, "--"+pluginDirFlag, dir)
	}
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// plainWord matches what a shell takes literally.
var plainWord = lazyregexp.New(`^[\w./:=,+-]+$`)
