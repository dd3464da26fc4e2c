package cli

import (
	"slices"
	"strings"
)

// mostLabel keeps a long expression from pushing its numbers off the screen.
const mostLabel = 40

// shorten is shortLabel for a name that stands alone.
func shorten(name string) string { return shortLabel([]string{name}, 0) }

// shortLabel returns names[k] within mostLabel letters. If its start is that of
// another name, it keeps the place where the two part.
func shortLabel(names []string, k int) string {
	const dots, head, lead = "...", 12, 6 // lead is how much is kept before that place
	letters := func(name string) []rune { return []rune(strings.Join(strings.Fields(name), " ")) }
	own := letters(names[k])
	if len(own) <= mostLabel {
		return string(own)
	}
	var partings []int
	for _, name := range names {
		other, shared := letters(name), 0
		for shared < min(len(own), len(other)) && own[shared] == other[shared] {
			shared++
		}
		if shared >= mostLabel-len(dots) && !slices.Equal(own, other) {
			partings = append(partings, shared)
		}
	}
	if partings == nil {
		return string(own[:mostLabel-len(dots)]) + dots
	}
	// Three names may part in two places, and the label then grows to show both.
	from := slices.Min(partings) - lead
	to := max(from+mostLabel-head-2*len(dots), slices.Max(partings)+lead)
	if to+len(dots) >= len(own) {
		return string(own[:head]) + dots + string(own[from:])
	}
	return string(own[:head]) + dots + string(own[from:to]) + dots
}
