package sums

import (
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
