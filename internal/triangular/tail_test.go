package triangular

import (
	"math"
	"testing"
)

func TestTailTable(t *testing.T) {
	for x := 0.0; x < 12; x += 0.003 {
		tail, pdf := tailAndDensity(x)
		if !(math.Abs(tail/upperTail(x)-1) < 2e-15*(1+x*x)) || !(math.Abs(pdf/density(x)-1) < 1e-11) {
			t.Fatalf("at %v: got %v and %v, want %v and %v", x, tail, pdf, upperTail(x), density(x))
		}
	}
	if got, want := logTail(33), math.Log(upperTail(33)); math.Abs(got-want) > 1e-12 {
		t.Errorf("logTail(33) = %v, want %v", got, want)
	}
}
