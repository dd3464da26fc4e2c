package rule

import (
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestDoubledBlocks(t *testing.T) {
	if got := doubledBlocks([]float64{0.3, 0.4, 0.3}, 4096); !slices.Equal(got, []uint64{1024, 2048, 1024}) {
		t.Errorf("got %v", got)
	}
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.Float64Range(-1, 1).Filter(func(w float64) bool { return w != 0 }), 1, 40).Draw(t, "weights")
		budget := rapid.Uint64Range(uint64(len(weights)), 1<<40).Draw(t, "budget")
		counts, doubled := doubledBlocks(weights, budget), doubledBlocks(weights, 2*budget)
		used := uint64(0)
		for j, count := range counts {
			if used += count; bits.OnesCount64(count) != 1 || doubled[j] < count || 32*(count+1)*uint64(len(weights)) < budget {
				t.Fatalf("blocks %v, and at twice the budget %v", counts, doubled)
			}
		}
		if used > budget || budget-used >= slices.Min(counts) || bits.OnesCount64(budget) == 1 && used != budget {
			t.Fatalf("blocks %v use %d of the budget", counts, used)
		}
	})
}
