//go:build long

package conformance_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/plugins"
)

func TestLongSoundReferencesPass(t *testing.T) { requireEachPasses(t, soundReferences()) }

// The screen's random numbers follow from a plugin's name, so each is tried under many.
func TestLongScreenRaisesNoFalseAlarms(t *testing.T) {
	screens := 0
	for _, plugin := range slices.Concat(plugins.Bundled(), unusual(), soundReferences()) {
		name := plugin.Name
		for _, spec := range conformance.SubjectOf(plugin).Specs {
			for i, dim := range slices.Repeat([]int{1, 2, 3, 4, 6, 9, 16, 50}, 3) {
				plugin.Name = fmt.Sprint(name, i)
				if screens++; screen(t, plugin, plugin.Name+spec[len(name):], dim).Status == conformance.Failed {
					t.Errorf("%s as %s, d = %d: %v", spec, plugin.Name, dim, screen(t, plugin, plugin.Name+spec[len(name):], dim).Failure)
				}
			}
			plugin.Name = name
		}
	}
	t.Logf("%d screens", screens)
}
