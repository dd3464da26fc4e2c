package sums

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSumTreeSurvivesCancellation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(-1, 1), 1, 100).Draw(t, "values")
		exact := new(big.Float).SetPrec(3000)
		for _, v := range values {
			exact.Add(exact, big.NewFloat(v))
			values = append(values, 1e12*v, -1e12*v)
		}
		values = rapid.Permutation(values).Draw(t, "order")
		var sum Tally
		b := Batch{slices.Repeat([]float64{1}, len(values)), make([]float64, len(values)), values, 1, nil}
		if err := sum.AddBatch(0, b, false); err != nil {
			t.Fatal(err)
		}
		want, _ := exact.Float64()
		if got := sum.tree.total().col(colOutputs).value(); math.Abs(got-want) > 1e-15*(1+math.Abs(want)) {
			t.Fatalf("the sum is %v, not %v", want, got)
		}
	})
}

// Results come from disks and other machines.
func FuzzDecodeResult(f *testing.F) {
	b := Batch{[]float64{1, 1, 1}, []float64{0, -70, 3}, []float64{1, 2, 3}, 1, []float64{-1, -2, -3}}
	var sum Tally
	if err := sum.AddBatch(1, b, true); err != nil {
		f.Fatal(err)
	}
	f.Add(b.Encode())
	f.Add(sum.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := DecodeBatch(3, data); err == nil && !slices.Equal(b.Encode(), data) {
			t.Error("a batch changed on its way through")
		}
		if decoded, err := DecodeTally(1, 4, data); err == nil {
			var whole Tally
			if err := whole.AddTally(decoded); err != nil || len(whole.tree.total().cols) < colOutputs {
				t.Errorf("a tally was accepted but is of no use: %v", err)
			}
		}
	})
}

func TestLeavesHaveTheBitsOfSinglePoints(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, start := rapid.IntRange(1, 4*leafSize).Draw(t, "n"), rapid.Uint64Range(0, leafSize).Draw(t, "start")
		numbers := rapid.Float64Range(-1e6, 1e6)
		b := Batch{rapid.SliceOfN(numbers, n, n).Draw(t, "weights"), make([]float64, n), rapid.SliceOfN(numbers, 2*n, 2*n).Draw(t, "values"), 2, nil}
		var whole, single Tally
		err := whole.AddBatch(start, b, false)
		for i := 0; i < n && err == nil; i++ {
			err = single.AddBatch(start+uint64(i), b.Slice(i, i+1), false)
		}
		if err != nil || !slices.Equal(whole.Encode(), single.Encode()) {
			t.Fatalf("got %v (%v), and point by point %v", whole, err, single)
		}
	})
}

func TestOutermostDoesNotDependOnCuts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const n = 3 * OuterLimit
		numbers := rapid.SliceOfN(rapid.Float64Range(0.5, 2), n, n)
		b := Batch{numbers.Draw(t, "weights"), numbers.Draw(t, "ratios"), numbers.Draw(t, "values"), 1, numbers.Draw(t, "proposals")}
		cut := rapid.IntRange(1, n-1).Draw(t, "cut")
		var whole, head, rest Tally
		err := errors.Join(whole.AddBatch(0, b, true), head.AddBatch(0, b.Slice(0, cut), true), rest.AddBatch(uint64(cut), b.Slice(cut, n), true))
		rest, decodeErr := DecodeTally(uint64(cut), n, rest.Encode())
		if err := errors.Join(err, decodeErr, head.AddTally(rest)); err != nil || !slices.Equal(head.Encode(), whole.Encode()) {
			t.Fatalf("the two parts differ from the whole (%v)", err)
		}
		if got, want := whole.Outermost.Sorted()[OuterLimit-1].LogProposal, slices.Sorted(slices.Values(b.LogProposals))[OuterLimit-1]; got != want {
			t.Fatalf("the last point kept has %v, want %v", got, want)
		}
	})
}
