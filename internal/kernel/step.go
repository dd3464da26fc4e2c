package kernel

import "math"

// slope returns the weighted sum of coordinate i over the first stages.
func slope[T Float](b *Block[T], weights []T, i int) (sum Row[T]) {
	for s, weight := range weights {
		addScaled(&sum, weight, &b.K[s*len(b.X)+i])
	}
	return sum
}

// stage finds where a Runge-Kutta stage evaluates the field: At is Time + c*Step,
// and Y is X plus Step times the weighted sum of the stages.
func stage[T Float](b *Block[T], weights []T, c T) {
	for l := range b.At {
		b.At[l] = fma(b.Step[l], c, b.Time[l])
	}
	for i := range b.X {
		for l, slope := range slope(b, weights, i) {
			b.Y[i][l] = fma(slope, b.Step[l], b.X[i][l])
		}
	}
}

// measure sets norm to the squared length of the weighted sum of the stages,
// each coordinate divided by 1 + max(|X|, |Y|).
func measure[T Float](norm *Row[T], b *Block[T], weights []T) {
	*norm = Row[T]{}
	for i := range b.X {
		for l, slope := range slope(b, weights, i) {
			relative := slope / (greater(abs(b.X[i][l]), abs(b.Y[i][l])) + 1)
			norm[l] = fma(relative, relative, norm[l])
		}
	}
}

// Control holds the constants of a step-size controller. Growth is the log2 of
// the ratio of one step to the last, and size that of the squared error.
type Control[T Float] = [controlFields]T

// The fields of a Control.
const (
	End       = iota // the time to reach
	Scale            // a step h is accepted if h*h*Norm*Scale is at most 1
	Safety           // growth when the error just meets the tolerance
	Gain             // growth for each unit of size
	MinGrowth        // the bounds on growth
	MaxGrowth        //
	Cap              // a step from time t is at most Cap + CapSlope*t
	CapSlope         //
	Trend            // the share of the last fall in the proposed step that is expected again
	Trusted          // the most that a proposed step is believed to exceed its own by
	controlFields
)

// advance ends a step. Where the error is acceptable it moves Time on, and copies
// Y to X and LastK to FirstK. It sets the next Step, which divides the time left
// evenly, and returns a bit for each lane at the end.
func advance[T Float](b *Block[T], c *Control[T]) (done uint32) {
	t, h := b.Time, b.Step
	for l, step := range h {
		square := step * step * b.Norm[l] * c[Scale]
		growth := lesser(greater(fma(roughLog2(square), c[Gain], c[Safety]), c[MinGrowth]), c[MaxGrowth])
		wanted := T(scaledExp2(1, growth) * abs(step)) //nolint:unconvert // The conversion forbids fusing.
		if square <= 1 {
			fall := lesser(wanted/b.Proposed[l], 1) - 1
			b.Proposed[l] = lesser(wanted, c[Trusted]*abs(step))
			wanted *= fma(fall, c[Trend], 1)
			if step == c[End]-t[l] {
				t[l] = c[End]
			} else {
				t[l] += step
			}
			for i := range b.X {
				b.X[i][l], b.FirstK[i][l] = b.Y[i][l], b.LastK[i][l]
			}
		}
		wanted = lesser(wanted, fma(c[CapSlope], t[l], c[Cap]))
		left := c[End] - t[l]
		h[l] = left / greater(T(math.Ceil(float64(abs(left)/wanted))), 1)
		if left == 0 {
			done |= 1 << l
		}
	}
	return done
}
