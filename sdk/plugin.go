package sdk

import (
	"context"
	"fmt"
	"slices"

	"github.com/tqmc/tqmc/internal/suggest"
)

// A Kind is one of the three kinds of plugin.
type Kind string

// The kinds.
const (
	GeneratorKind    Kind = "generator"
	DistributionKind Kind = "distribution"
	SolverKind       Kind = "solver"
)

// A Plugin is a named generator, distribution or solver with its options.
// Exactly one of the three constructors is set. A constructor refuses bad
// options with an [*InputError].
type Plugin struct {
	Name    string // letters, digits, '-' and '_'
	Summary string // one line
	Version string // optional
	Options []Option
	// Examples are specs that show typical options. The conformance suite tries
	// each of them, so a plugin with a required option needs at least one.
	Examples []string

	NewGenerator    func(Options) (Generator, error)
	NewDistribution func(Options) (Distribution, error)
	NewSolver       func(Options) (Solver, error)
}

// Kind returns the kind whose constructor is set, or "" if none is.
func (p Plugin) Kind() Kind {
	switch {
	case p.NewGenerator != nil:
		return GeneratorKind
	case p.NewDistribution != nil:
		return DistributionKind
	case p.NewSolver != nil:
		return SolverKind
	}
	return ""
}

// A Catalog turns written specs into working plugins. [Plugins] is a catalog
// that runs them in this process; package host has one that runs them in
// subprocesses. An unknown name or a bad option is an [*InputError].
type Catalog interface {
	Generator(ctx context.Context, spec string) (Generator, error)
	Distribution(ctx context.Context, spec string) (Distribution, error)
	Solver(ctx context.Context, spec string) (Solver, error)
}

// A Lister is a [Catalog] that says which generators a program may choose among
// when the user names none.
type Lister interface {
	// DefaultGenerators returns their names, in order of preference.
	DefaultGenerators(ctx context.Context) ([]string, error)
}

// Plugins is a [Catalog] of the plugins listed. The first of a name wins.
type Plugins []Plugin

// Generator returns the generator that spec describes.
func (ps Plugins) Generator(_ context.Context, spec string) (Generator, error) {
	plugin, options, err := ps.find(GeneratorKind, spec)
	if err != nil {
		return nil, err
	}
	return plugin.NewGenerator(options)
}

// DefaultGenerators returns the names of the generators that need no options.
func (ps Plugins) DefaultGenerators(context.Context) ([]string, error) {
	var names []string
	for _, p := range ps {
		required := slices.ContainsFunc(p.Options, func(o Option) bool { return o.Required })
		if p.Kind() == GeneratorKind && !required && !slices.Contains(names, p.Name) {
			names = append(names, p.Name)
		}
	}
	return names, nil
}

// Distribution returns the distribution that spec describes.
func (ps Plugins) Distribution(_ context.Context, spec string) (Distribution, error) {
	plugin, options, err := ps.find(DistributionKind, spec)
	if err != nil {
		return nil, err
	}
	return plugin.NewDistribution(options)
}

// Solver returns the solver that spec describes.
func (ps Plugins) Solver(_ context.Context, spec string) (Solver, error) {
	plugin, options, err := ps.find(SolverKind, spec)
	if err != nil {
		return nil, err
	}
	return plugin.NewSolver(options)
}

func (ps Plugins) find(kind Kind, text string) (Plugin, Options, error) {
	spec, err := ParseSpec(text)
	if err != nil {
		return Plugin{}, Options{}, err
	}
	var names []string
	for _, plugin := range ps {
		if plugin.Kind() != kind {
			continue
		}
		if plugin.Name == spec.Name {
			options, err := ParseOptions(plugin.Options, spec)
			return plugin, options, err
		}
		names = append(names, plugin.Name)
	}
	if i := slices.IndexFunc(ps, func(p Plugin) bool { return p.Name == spec.Name }); i >= 0 {
		return Plugin{}, Options{}, Invalid("", "%s is a %s, not a %s; %s", spec.Name, ps[i].Kind(), kind, suggest.Hint("", names))
	}
	unknown := &InputError{Reason: fmt.Sprintf("there is no %s named %q; %s", kind, spec.Name, suggest.Hint(spec.Name, names))}
	if suggest.Nearest(spec.Name, names) == "" {
		unknown.Err = ErrNoPlugin
	}
	return Plugin{}, Options{}, unknown
}
