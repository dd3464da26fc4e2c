package choose

import (
	"cmp"
	"context"
	"errors"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// Generators are the specs of those that are worth trying, by whether they are
// periodic. Where there is only one kind, it serves as both.
type Generators map[bool][]string

// formerList is asked for in a catalog that does not list its generators.
var formerList = []string{"sobol", "lattice"}

// FindGenerators returns the generators to try for a plan: the one that it names, or
// else the catalog's best of each kind, and then the one that it enters in the race.
func FindGenerators(ctx context.Context, catalog sdk.Catalog, plan rule.Plan, dim int) (Generators, error) {
	specs := map[bool]string{false: plan.Points, true: plan.Points}
	if plan.Points == "" {
		var err error
		if specs, err = bestListed(ctx, catalog, dim); err != nil {
			return nil, err
		}
	}
	found := Generators{}
	if spec := cmp.Or(specs[false], specs[true]); spec != "" {
		found = Generators{false: {spec}, true: {cmp.Or(specs[true], spec)}}
	}
	if plan.RacePoints != "" {
		traits, err := describe(ctx, catalog, plan.RacePoints, dim)
		if err != nil {
			return nil, err
		}
		if merit(traits) == 0 {
			return nil, sdk.Invalid("race-points", "%s gives no interval, or only one size of rule; name it as the points instead", plan.RacePoints)
		}
		// A plugin may be periodic without saying so, and is then still worth widening.
		for _, periodic := range []bool{false, true} {
			found[periodic] = append(found[periodic], plan.RacePoints)
		}
	}
	if len(found) == 0 {
		return nil, sdk.Invalid("points", "the catalog lists no randomised generator to choose; name one")
	}
	return found, nil
}

// bestListed returns the first of the greatest merit, of each kind.
func bestListed(ctx context.Context, catalog sdk.Catalog, dim int) (best map[bool]string, err error) {
	names := formerList
	if lister, ok := catalog.(sdk.Lister); ok {
		if names, err = lister.DefaultGenerators(ctx); err != nil {
			return nil, err
		}
	}
	best, merits := map[bool]string{}, map[bool]int{}
	for _, name := range names {
		if min(merits[false], merits[true]) == topMerit {
			break
		}
		// Traits seldom depend on the dimension, but a sparse grid's cost does.
		traits, err := describe(ctx, catalog, name, min(dim, 2))
		if _, refused := errors.AsType[*sdk.InputError](err); err != nil && !refused {
			return nil, err
		}
		if err == nil && merit(traits) > merits[traits.Periodic] {
			best[traits.Periodic], merits[traits.Periodic] = name, merit(traits)
		}
	}
	return best, nil
}

func describe(ctx context.Context, catalog sdk.Catalog, spec string, dim int) (sdk.GeneratorTraits, error) {
	generator, err := catalog.Generator(ctx, spec)
	if err != nil {
		return sdk.GeneratorTraits{}, err
	}
	return generator.Describe(ctx, dim)
}

// topMerit is that of a generator that beats Monte Carlo, and suits doubling.
const topMerit = 5

// merit ranks a generator's fitness to be used unasked, from 0 for none. Claims of
// rates above 1 earn nothing, so adding a plugin to a full catalog changes no result.
func merit(traits sdk.GeneratorTraits) int {
	if !traits.Randomized || traits.FixedSize {
		return 0
	}
	merit := 1
	if traits.Rate >= 1 {
		merit += 2
	}
	for _, suitsDoubling := range []bool{traits.Extensible, traits.PowerOfTwo} {
		if suitsDoubling {
			merit++
		}
	}
	return merit
}
