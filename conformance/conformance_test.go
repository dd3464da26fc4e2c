package conformance_test

import (
	"context"
	"errors"
	"flag"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/sdk"
)

var (
	seeds  = flag.Uint64("seeds", 0, "measure the rates of false alarms and of misses over this many seeds")
	except = flag.String("except", "", "the checks, separated by commas, to leave out of the rate of false alarms")
)

func subjectsOf(catalog sdk.Plugins) (subjects []conformance.Subject) {
	for _, plugin := range catalog {
		subjects = append(subjects, conformance.SubjectOf(plugin))
	}
	return subjects
}

func run(t *testing.T, catalog sdk.Plugins, settings conformance.Settings) conformance.Report {
	t.Helper()
	report, err := conformance.Run(t.Context(), catalog, subjectsOf(catalog), settings)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestBundledPluginsPass(t *testing.T) {
	report := run(t, plugins.Bundled(), conformance.Settings{})
	if err := report.Err(); err != nil {
		t.Error(err)
	}
	count := map[sdk.Kind]int{}
	for _, plugin := range plugins.Bundled() {
		count[plugin.Kind()]++
	}
	passed := 0
	for _, result := range report.Results {
		if len(result.Specs) == 3 && result.Status == conformance.Passed {
			passed++
		}
	}
	if want := count[sdk.GeneratorKind] * count[sdk.DistributionKind] * count[sdk.SolverKind]; passed != want {
		t.Errorf("%d combinations passed, want %d", passed, want)
	}
}

// unusual returns correct plugins that are unlike any bundled one.
func unusual() sdk.Plugins {
	euler := tableau("rk4", func(t *sdk.Tableau) {
		*t = sdk.Tableau{C: []float64{0}, A: [][]float64{{}}, B: []float64{1}, Order: 1, Steps: 20}
	})
	heun := tableau("rk4", func(t *sdk.Tableau) {
		*t = sdk.Tableau{C: []float64{0, 1}, A: [][]float64{{}, {1}}, B: []float64{0.5, 0.5}, Order: 2, Error: []float64{-0.5, 0.5}, ErrorOrder: 1}
	})
	batched := integrator("bulirsch-stoer", func(*sdk.Problem) {})
	named := func(name string, plugin sdk.Plugin) sdk.Plugin {
		plugin.Name = name
		return plugin
	}
	return sdk.Plugins{
		named("half-line", exponential.plugin()),
		named("legendre", tensorGrid(sdk.UnitCube).plugin()), named("hermite", tensorGrid(sdk.StandardNormal).plugin()),
		named("one-node", generator("smolyak:level=0").plugin()), named("coarse", generator("smolyak:level=2").plugin()),
		named("gumbel", gumbel.plugin()),
		named("df-4", distribution("student-mixture:df=4.2").plugin()),
		named("euler", euler), named("heun", heun), named("one-by-one", batched.oneByOne().plugin()),
		named("adaptive", integrator("dop853", func(*sdk.Problem) {}).plugin()),
		named("fixed", integrator("rk4:steps=4", func(*sdk.Problem) {}).plugin()),
	}
}

func TestUnusualPluginsPass(t *testing.T) { requireEachPasses(t, unusual()) }

func requireEachPasses(t *testing.T, sound sdk.Plugins) {
	for _, plugin := range sound {
		t.Run(plugin.Name, func(t *testing.T) {
			if err := conformance.Test(t.Context(), plugin); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestAResultRepeatsByItself(t *testing.T) {
	wide := distribution("gaussian-mixture").editingImages(func(z []float64) {
		for i := range z {
			z[i] *= 1.1
		}
	}).plugin()
	checks := by("moments", "transport")
	all := run(t, sdk.Plugins{plugins.Bundled()[0], wide}, conformance.Settings{Seed: 5, Checks: checks}).Results
	alone := run(t, sdk.Plugins{wide}, conformance.Settings{Seed: 5, Checks: checks[1:], Workers: 1}).Results[0]
	if alone.Failure == nil || !reflect.DeepEqual(alone, all[len(all)-2]) {
		t.Errorf("by itself the result is %+v, but in a larger run %+v", alone, all[len(all)-2])
	}
	if other := run(t, sdk.Plugins{wide}, conformance.Settings{Seed: 6, Checks: checks[1:]}).Results[0]; reflect.DeepEqual(alone, other) {
		t.Error("the seed changes nothing")
	}
	if last := all[len(all)-1]; len(last.Specs) != 2 || last.Status != conformance.Skipped {
		t.Errorf("the combination with a faulty plugin gives %+v, want it skipped", last)
	}
}

func TestPluginsThatCannotBeOpenedFail(t *testing.T) {
	required, misspelt, refusing := gumbel.plugin(), gumbel.plugin(), generator("sobol")
	required.Options = []sdk.Option{{Name: "shape", Type: sdk.Float, Required: true}}
	misspelt.Examples = []string{"fake:shap=2"}
	refusing.describe = func(context.Context, int) (sdk.GeneratorTraits, error) {
		return sdk.GeneratorTraits{}, sdk.Invalid("", "never")
	}
	for want, plugin := range map[string]sdk.Plugin{"required": required, "unknown option": misspelt, "never": refusing.plugin()} {
		if err := run(t, sdk.Plugins{plugin}, conformance.Settings{Checks: by("traits")}).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a failure that says %q", err, want)
		}
	}
}

func TestBadArguments(t *testing.T) {
	generators := subjectsOf(plugins.Bundled()[:1])
	for name, test := range map[string]struct {
		subjects []conformance.Subject
		checks   []string
	}{
		"no plugin":         {},
		"no constructor":    {subjects: subjectsOf(sdk.Plugins{{Name: "empty"}})},
		"unknown check":     {generators, by("splitz")},
		"unsuitable checks": {generators, by("tableau")},
	} {
		_, err := conformance.Run(t.Context(), plugins.Bundled(), test.subjects, conformance.Settings{Checks: test.checks})
		if _, ok := errors.AsType[*sdk.InputError](err); !ok {
			t.Errorf("%s: got %v, want an input error", name, err)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	settings := conformance.Settings{Progress: func(int, int) { cancel() }}
	if _, err := conformance.Run(ctx, plugins.Bundled(), subjectsOf(plugins.Bundled()), settings); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestFalseAlarmRate(t *testing.T) {
	if *seeds == 0 {
		t.Skip("this is a long measurement; give -seeds=100 to make it")
	}
	count := map[conformance.Status]int{}
	checks := slices.DeleteFunc(conformance.Checks(), func(name string) bool { return slices.Contains(strings.Split(*except, ","), name) })
	for seed := range *seeds {
		catalogs := []sdk.Plugins{plugins.Bundled()}
		for _, plugin := range append(unusual(), soundReferences()...) {
			catalogs = append(catalogs, sdk.Plugins{plugin})
		}
		for _, catalog := range catalogs {
			report := run(t, catalog, conformance.Settings{Seed: seed, Checks: checks})
			for _, result := range report.Results {
				count[result.Status]++
			}
			if err := report.Err(); err != nil {
				t.Error(err)
			}
		}
		t.Logf("%d seeds: %d false alarms in %d checks", seed+1, count[conformance.Failed], count[conformance.Failed]+count[conformance.Passed])
	}
}

func TestMissRate(t *testing.T) {
	if *seeds == 0 {
		t.Skip("this is a long measurement; give -seeds=100 to make it")
	}
	var escapes, misses, checks int
	all := flaws()
	for seed := range *seeds {
		for _, f := range all {
			missed := f.missedBy(t, seed+1)
			if misses, checks = misses+len(missed), checks+len(f.checks); missed != nil {
				t.Logf("seed %d: a %s that %s gets past %v", seed+1, f.plugin.Kind(), f.name, missed)
			}
			if len(missed) == len(f.checks) {
				escapes++
			}
		}
	}
	t.Logf("%d seeds, %d broken plugins: %d escapes; %d misses in %d checks", *seeds, len(all), escapes, misses, checks)
	if escapes > 0 {
		t.Error("some broken plugins passed")
	}
}
