package chains

import (
	"fmt"
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// A drift compares the two halves of each chain's steps after the burn-in. Unlike
// R-hat, it accepts chains that have settled in different modes, as LAIS does.
type drift struct {
	Chains
	// halves has the sums for each half, by chain and then by coordinate. The last
	// coordinate is the log-density.
	halves [2][]moments
}

// moments are those of one coordinate of one chain, by Welford's method.
type moments struct{ count, mean, squares float64 }

func (m *moments) add(x float64) {
	m.count++
	step := x - m.mean
	m.mean += step / m.count
	m.squares += step * (x - m.mean)
}

func newDrift(c Chains) *drift {
	size := c.Count * (c.Dim + 1)
	return &drift{c, [2][]moments{make([]moments, size), make([]moments, size)}}
}

// add takes the states after a step, counted from 1.
func (d *drift) add(step int, states, logs []float64) {
	half := d.halves[2*(step-1)/d.Steps]
	for c, log := range logs {
		if math.IsInf(log, -1) {
			continue
		}
		own := half[c*(d.Dim+1):]
		for k, x := range states[c*d.Dim:][:d.Dim] {
			own[k].add(x)
		}
		own[d.Dim].add(log)
	}
}

const (
	// maxShift is the most that the chains' average shift between the halves may be, in
	// their own standard deviations, times the square root of their number. A steady
	// climb shifts each by 3.5. A random walk's shift has a deviation of about 2, and a
	// settled chain's less.
	maxShift = 7
	// leastSteps is the fewest from which a trend can be told.
	leastSteps = 40
)

// warnings says whether the chains were all still moving one way. Chains with no
// burn-in are meant to, as in the paper.
func (d *drift) warnings() []warning.Warning {
	if d.BurnIn == 0 || d.Steps < leastSteps {
		return nil
	}
	for k := d.Dim; k >= 0; k-- {
		var total, chains float64
		for c := range d.Count {
			first, second := d.halves[0][c*(d.Dim+1)+k], d.halves[1][c*(d.Dim+1)+k]
			if sd := math.Sqrt((first.squares + second.squares) / (first.count + second.count)); sd > 0 && first.count > 0 {
				total, chains = total+min(max((second.mean-first.mean)/sd, -maxShift/2), maxShift/2), chains+1
			}
		}
		if math.Abs(total) <= maxShift*math.Sqrt(chains) {
			continue
		}
		what := fmt.Sprintf("coordinate %d", k+1)
		if k == d.Dim {
			what = "the log-density"
		}
		return []warning.Warning{warning.Unreliable(warning.UnsettledChains, "the chains had not settled: %s was still drifting after the burn-in, so they may not have found the target's mass; start them nearer to it, or give them a longer burn-in", what)}
	}
	return nil
}
