package assess

import (
	"cmp"
	"math"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/sdk"
)

// prioritySample draws up to n points, each with a chance of its score over the
// threshold. This is Duffield, Lund and Thorup's priority sampling.
func prioritySample(moved []displacement, n int, seed uint64) (drawn []displacement, threshold float64) {
	const stream = 0x736f6c766572 // "solver"
	random := sdk.Request{Seed: seed, Replicate: math.MaxUint64}.Rand(stream)
	for i := range moved {
		moved[i].priority = moved[i].score / (1 - random.Float64())
	}
	drawn = slices.DeleteFunc(slices.Clone(moved), func(s displacement) bool { return !(s.score > 0) })
	slices.SortStableFunc(drawn, byPriority)
	if len(drawn) <= n {
		return drawn, 0
	}
	return drawn[:n], drawn[n].priority
}

func byPriority(a, b displacement) int { return cmp.Compare(b.priority, a.priority) }

// An earlierStore is a runner that may hold a run of the first release.
type earlierStore interface {
	StoredByFirstRelease(stage.Task) bool
}

// preferStored returns as many stored points as were drawn, if there are so many, so
// that resuming a finished run evaluates nothing. They were drawn by much the same
// scores, so none counts as less likely than the least likely of those drawn now.
func preferStored(store earlierStore, moved, drawn []displacement) []displacement {
	stored := slices.DeleteFunc(slices.Clone(moved), func(s displacement) bool { return !store.StoredByFirstRelease(s.task()) })
	if len(drawn) == 0 || len(stored) < len(drawn) {
		return drawn
	}
	slices.SortStableFunc(stored, byPriority)
	least := slices.MinFunc(drawn, func(a, b displacement) int { return cmp.Compare(a.score, b.score) }).score
	for i := range stored {
		stored[i].score = max(stored[i].score, least)
	}
	return stored[:len(drawn)]
}
