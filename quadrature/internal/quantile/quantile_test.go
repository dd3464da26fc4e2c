package quantile

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"
)

const (
	replicates = 8
	studentT   = 2.3646 // at 97.5%, with 7 degrees of freedom
)

// A design makes a value and its log-ratio from a uniform number, in each stratum.
type design struct {
	name     string
	masses   []float64
	point    func(stratum int, u float64) (value, logRatio float64)
	quantile func(level float64) float64
}

func (d design) table(rng *rand.Rand, n, bins int, jittered bool) *Table {
	a := New(replicates, len(d.masses))
	a.totalBins = bins * len(a.sequences)
	for i := range a.sequences {
		b := Block{Replicate: i % replicates, Stratum: i / replicates, Outputs: 1}
		for _, cell := range rng.Perm(n) {
			u := rng.Float64()
			if jittered {
				u = (float64(cell) + u) / float64(n)
			}
			value, logRatio := d.point(b.Stratum, u)
			b.Values, b.LogRatios = append(b.Values, value), append(b.LogRatios, logRatio)
		}
		a.Add(b)
	}
	return a.Table(0, d.masses, true)
}

func plain(name string, quantile func(float64) float64) design {
	return design{name, []float64{1}, func(_ int, u float64) (float64, float64) { return quantile(u), 0 }, quantile}
}

var designs = []design{
	plain("normal", distuv.UnitNormal.Quantile),
	plain("Cauchy", func(u float64) float64 { return math.Tan(math.Pi * (u - 0.5)) }),
	plain("atoms", func(u float64) float64 { return math.Ceil(u * 9.98) }),
	plain("an atom and a tail", func(u float64) float64 { return max(0, u-0.499) }),
	{"importance", []float64{1}, func(_ int, u float64) (float64, float64) {
		x := 1 + 2*distuv.UnitNormal.Quantile(u)
		return x, (x-1)*(x-1)/8 - x*x/2 - 5000
	}, distuv.UnitNormal.Quantile},
	// Twice the uniform density less 2x is the density 2(1 - x).
	{"a negative stratum", []float64{2, -1}, func(stratum int, u float64) (float64, float64) {
		return math.Pow(u, 1/float64(stratum+1)), 0
	}, func(level float64) float64 { return 1 - math.Sqrt(1-level) }},
}

func TestIntervalsHold(t *testing.T) {
	const runs = 60
	levels := []float64{0.025, 0.5, 0.9}
	for _, d := range designs {
		rng, held := rand.New(rand.NewPCG(1, 2)), 0
		for run := range runs {
			table := d.table(rng, 128, []int{minBins, maxBins}[run%2], run%4 < 2)
			for _, level := range levels {
				e, truth := table.Quantile(level, studentT), d.quantile(level)
				if e.Interval[0] <= truth && truth <= e.Interval[1] {
					held++
				}
			}
		}
		if share := float64(held) / float64(runs*len(levels)); share < 0.94 {
			t.Errorf("%s: %.0f%% of the intervals hold", d.name, 100*share)
		}
	}
}

func TestEvenPointsGiveNarrowIntervals(t *testing.T) {
	for _, d := range designs[:5] {
		e := d.table(rand.New(rand.NewPCG(3, 4)), 2048, maxBins, true).Quantile(0.85, studentT)
		// Independent points would give 0.85 ± 0.0055.
		if e.Open || e.Interval[0] < d.quantile(0.8495) || e.Interval[1] > d.quantile(0.8505) {
			t.Errorf("%s: %+v, for %v", d.name, e, d.quantile(0.85))
		}
	}
}

func TestALevelBeyondThePointsIsOpen(t *testing.T) {
	table := designs[0].table(rand.New(rand.NewPCG(5, 6)), 64, maxBins, true)
	for level, want := range map[float64]bool{1e-4: true, 0.05: false, 0.95: false, 0.999: true} {
		if got := table.Quantile(level, studentT).Open; got != want {
			t.Errorf("at %v, Open is %v", level, got)
		}
	}
}

func TestMemoryDoesNotGrow(t *testing.T) {
	const capacity = 256
	var s sketch
	rng := rand.New(rand.NewPCG(7, 8))
	for i := range 100_000 {
		s.add(rng.NormFloat64()+float64(i/50_000*i), 1, capacity) // The second half only rises.
		if held := len(s.bins) + len(s.pending); held > capacity*5/4 {
			t.Fatalf("%d bins after %d points", held, i)
		}
	}
}

func TestBinsBracketTheExactQuantileHoweverBlocksAreCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(-1e300, 1e300), 40, 300).Draw(t, "values")
		cut, level := rapid.IntRange(1, len(values)).Draw(t, "cut"), rapid.Float64Range(0.01, 0.99).Draw(t, "level")
		whole, pieces := New(2, 1), New(2, 1)
		whole.totalBins, pieces.totalBins = 0, 0
		for r := range 2 {
			whole.Add(Block{Replicate: r, Values: values, Outputs: 1})
			pieces.Add(Block{Replicate: r, Values: []float64{7}, Outputs: 1}) // The next block replaces it.
			pieces.Add(Block{Replicate: r, Values: values[:cut], Outputs: 1})
			pieces.Add(Block{Replicate: r, Start: uint64(cut), Values: values[cut:], Outputs: 1})
		}
		if !reflect.DeepEqual(whole, pieces) {
			t.Fatal("the cut changed the state")
		}
		exact := slices.Sorted(slices.Values(values))[int(math.Ceil(level*float64(len(values))))-1]
		if e := whole.Table(0, []float64{1}, true).Quantile(level, studentT); exact < e.Interval[0] || exact > e.Interval[1] {
			t.Fatalf("%v is outside %+v", exact, e)
		}
	})
}
