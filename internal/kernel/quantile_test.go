package kernel

import (
	"math"
	"testing"
)

func randomSearch(b *bench[float64]) *Search {
	r := &Search{
		Y: b.row(-2, 2), Sign: b.row(-1, 1), Target: b.row(0.1, 0.5), Low: b.row(-3, -2), High: b.row(2, 3),
		Reach: b.row(0, 2), Slope: b.row(0, 1), Sums: b.rows(SumRows, -0.1, 1),
	}
	lane := func() int { return b.rng.IntN(Lanes) }
	r.Y[lane()], r.Reach[lane()], r.Sums[SumFirst][lane()], r.Sums[SumBelow][lane()] = math.NaN(), 0, 0, 0
	near := lane()
	r.Sums[SumBelow][near] = r.Target[near] + 1e-6
	return r
}

var quantileCalls = map[string]func(b *bench[float64], q Quantiles, dim, count int){
	"condition": func(b *bench[float64], q Quantiles, dim, count int) {
		s := &Scratch[float64]{Terms: b.rows(count*TermRows, 0, 1), U: b.rows(count*MomentRows, -1, 1), Z: b.rows(count*dim, -1, 1)}
		q.Condition(s, b.row(-3, 3), b.numbers(count*(4+dim), -1, 1), dim-1, dim)
	},
	"cumulate": func(b *bench[float64], q Quantiles, dim, count int) {
		q.Cumulate(randomSearch(b), b.scratch(MomentRows, count), b.numbers(2*count, 0, float64(dim)))
	},
	"refine": func(b *bench[float64], q Quantiles, dim, _ int) {
		b.row(0, 0)[0] = float64(q.Refine(randomSearch(b), 1/float64(dim)))
	},
}

func TestNormalTail(t *testing.T) {
	for x := 0.0; x < 10; x += 0.003 {
		got := horner(tailAboveDouble[:], x) / horner(tailBelowDouble[:], x) * math.Exp(-x*x/2)
		if want := math.Erfc(x/math.Sqrt2) / 2; !(math.Abs(got/want-1) < 7e-15+4e-16*x*x) {
			t.Fatalf("the tail beyond %v is %v, want %v", x, got, want)
		}
	}
}
