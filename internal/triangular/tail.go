package triangular

import "math"

const (
	tailSteps = 32 // rows of tailTable for each unit
	tailEnd   = 10
)

// tailTable holds Taylor coefficients of the normal's upper tail. They give the
// tail and the density together, several times faster than Erfc and Exp.
var tailTable = func() (table [tailSteps*tailEnd + 1][9]float64) {
	for i := range table {
		t := float64(i) / tailSteps
		table[i][0] = upperTail(t)
		factor, hermite, previous := density(t), 1.0, 0.0
		for n := 1; n < len(table[i]); n++ {
			factor /= -float64(n)
			table[i][n] = factor * hermite
			hermite, previous = t*hermite-float64(n-1)*previous, hermite
		}
	}
	return table
}()

func upperTail(t float64) float64 { return math.Erfc(t/math.Sqrt2) / 2 }

func density(t float64) float64 {
	return math.Exp(-t*t/2) / (math.Sqrt2 * math.SqrtPi)
}

// tailAndDensity returns P(Z > t) and the density at t, which must not be negative.
func tailAndDensity(t float64) (tail, pdf float64) {
	if !(t < tailEnd) {
		return upperTail(t), density(t)
	}
	i := int(t*tailSteps + 0.5)
	c, h := &tailTable[i], t-float64(i)/tailSteps
	h2 := h * h
	h4 := h2 * h2
	tail = c[0] + h*((c[1]+c[2]*h)+h2*(c[3]+c[4]*h)+h4*((c[5]+c[6]*h)+h2*(c[7]+c[8]*h)))
	pdf = -((c[1] + 2*c[2]*h) + h2*(3*c[3]+4*c[4]*h) + h4*((5*c[5]+6*c[6]*h)+h2*(7*c[7]+8*c[8]*h)))
	return tail, pdf
}

// logTail returns log P(Z > t), also where the probability underflows.
func logTail(t float64) float64 {
	if t < 30 {
		return math.Log(upperTail(t))
	}
	mills := t // Laplace's continued fraction for density over tail
	for n := 8.0; n > 0; n-- {
		mills = t + n/mills
	}
	return -t*t/2 - math.Log(mills*math.Sqrt2*math.SqrtPi)
}
