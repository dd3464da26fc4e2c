package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func sameBits(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
}

func TestEveryTileKernelGivesTheBitsOfGo(t *testing.T) {
	b := bench[float64]{rng: rand.New(rand.NewPCG(1, 2))}
	for _, family := range Available() {
		for depth := range 20 {
			stride, down, across := TileCols+depth, depth+1, 1
			if depth%2 == 0 {
				down, across = 1, TileRows+depth
			}
			left, right := b.numbers(600, -1, 1)[depth:], b.numbers(depth*TileCols, -1, 1)
			want := b.numbers((TileRows+2)*stride, -1, 1)
			got := slices.Clone(want)
			product(want[stride:], stride, left, down, across, right)
			family.Dense.Product(got[stride:], stride, left, down, across, right)
			substitute((*[TileRows * TileCols]float64)(want[1:]), (*[TileRows * TileRows]float64)(left))
			family.Dense.Substitute((*[TileRows * TileCols]float64)(got[1:]), (*[TileRows * TileRows]float64)(left))
			if !slices.Equal(got, want) {
				t.Errorf("%s differs at depth %d", family.Name, depth)
			}
		}
	}
}

func TestExpAndLog(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	x := NewRows[float64](400)
	for i := range x {
		for l := range x[i] {
			x[i][l] = [...]float64{math.Float64frombits(rng.Uint64()), 1454*rng.Float64() - 745, rng.NormFloat64(), 1 + rng.NormFloat64()/1e6}[l%4]
		}
	}
	copy(x[0][:], []float64{0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1), math.NaN(), math.MaxFloat64, 5e-324, 0x1p-1022, 1e-310, 709.78, 709.79, -745, -746})
	// The standard library's assembly overflows early, and mistakes subnormal numbers.
	trueExp := func(x float64) float64 {
		if x > 709 {
			return math.Exp(x-1) * math.E
		}
		return math.Exp(x)
	}
	trueLog := func(x float64) float64 {
		if x < 0x1p-1022 {
			return math.Log(x*0x1p60) - 60*math.Ln2
		}
		return math.Log(x)
	}
	for _, family := range Available() {
		for name, f := range map[string]struct {
			kernel      func(dst, x []Row[float64])
			twin, truth func(float64) float64
		}{"exp": {family.Dense.Exp, expOf, trueExp}, "log": {family.Dense.Log, logOf, trueLog}} {
			y := slices.Clone(x)
			f.kernel(y, y)
			for i := range x {
				for l, v := range x[i] {
					got, want := y[i][l], f.truth(v)
					if !sameBits(got, f.twin(v)) || !sameBits(got, want) && !(math.Abs(got-want) <= 5e-16*math.Abs(want)+5e-324) {
						t.Fatalf("%s: %s(%v) = %v; Go gives %v, and the truth is %v", family.Name, name, v, got, f.twin(v), want)
					}
				}
			}
		}
	}
}
