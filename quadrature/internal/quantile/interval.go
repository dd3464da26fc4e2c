package quantile

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// An Estimate is a quantile with its interval.
type Estimate struct {
	Value float64
	// Interval is NaN if there is one replicate, or one has all of the mass.
	Interval [2]float64
	// Open means that too few points lie beyond the quantile to bound it, so
	// that the interval ends at the most extreme value seen.
	Open bool
}

const (
	// Crossings is how many points may lie on the wrong side of a quantile in
	// all, when every replicate happens to put the same number there.
	Crossings = 2.5
	// neighbours is how many entries on each side show what such a point weighs.
	neighbours = 48
)

// Quantile returns the least value with a mass of at least level at or below it.
// The table must be normalised. Standard errors are multiplied by studentT.
func (t *Table) Quantile(level, studentT float64) Estimate {
	if level > 0.5 {
		return t.Threshold(1-level, studentT, 0)
	}
	e := t.negated().Threshold(level, studentT, 0)
	// Subtracting from 0, unlike negating, never gives -0.
	return Estimate{0 - e.Value, [2]float64{0 - e.Interval[1], 0 - e.Interval[0]}, e.Open}
}

// Threshold returns the value that has the given mass above it. Negative weights
// can make that mass cross a level more than once, and the interval then runs
// from the lowest crossing of its upper limit to the highest of its lower. The
// interval allows for a few points that weigh as those nearby do, or as pointMass
// if that is more.
func (t *Table) Threshold(mass, studentT, pointMass float64) Estimate {
	highest, lowest := t.cross(t.entries, mass)
	e := Estimate{Value: highest/2 + lowest/2}
	margin := t.margin(mass, e.Value, studentT, max(pointMass, t.pointMass(e.Value)))
	if math.IsNaN(margin) || math.IsInf(margin, 0) {
		e.Interval = [2]float64{math.NaN(), math.NaN()}
		return e
	}
	_, e.Interval[0] = t.crossRounded(mass+margin, false)
	e.Interval[1], _ = t.crossRounded(mass-margin, true)
	e.Interval = [2]float64{min(e.Interval[0], e.Value), max(e.Interval[1], e.Value)}
	e.Open = margin >= min(mass, 1-mass)
	return e
}

// cross returns the highest and the lowest value at which the mass from the top
// rises to the given one. If it never does, both are the lowest of all.
func (t *Table) cross(entries []entry, mass float64) (highest, lowest float64) {
	highest = entries[len(entries)-1].middle()
	lowest = highest
	var sum float64
	var reached, above bool
	for i, e := range entries {
		sum += t.mass(e)
		value := e.middle()
		if i+1 < len(entries) && entries[i+1].middle() == value {
			continue
		}
		if sum >= mass && !t.signed {
			return value, value
		}
		if sum >= mass && !above {
			lowest = value
			if !reached {
				highest, reached = value, true
			}
		}
		above = sum >= mass
	}
	if !above {
		lowest = entries[len(entries)-1].middle()
	}
	return highest, lowest
}

// crossRounded is cross with each bin moved to the end that makes the mass above any
// value the largest, or the smallest, that it can be.
func (t *Table) crossRounded(mass float64, up bool) (highest, lowest float64) {
	if !t.binned {
		return t.cross(t.entries, mass)
	}
	low, high := t.window(mass)
	var entries []entry
	for _, e := range t.entries {
		if up == (t.mass(e) > 0) {
			e.low = e.high
		} else {
			e.high = e.low
		}
		if e.low > high {
			mass -= t.mass(e)
		} else if e.low >= low {
			entries = append(entries, e)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(b.low, a.low) })
	return t.cross(entries, mass)
}

// window returns a range that holds the crossing however the bins are rounded, so
// that only the few in it need sorting again.
func (t *Table) window(mass float64) (low, high float64) {
	if t.signed {
		return math.Inf(-1), math.Inf(1)
	}
	x, _ := t.cross(t.entries, mass)
	low, high = x, x
	for _, e := range t.entries {
		if e.low <= x && x <= e.high {
			low, high = min(low, e.low), max(high, e.high)
		}
	}
	return low, high
}

// margin returns how far the mass above the threshold x may be from its estimate.
// The variance is an average over the interval that a first guess gives, since
// counts of points scatter in steps, and may not at all at x itself.
func (t *Table) margin(mass, x, studentT, pointMass float64) float64 {
	if t.replicates < 2 {
		return math.NaN()
	}
	floor := Crossings * pointMass
	variance, bias := t.scatter(x)
	guess := math.Hypot(studentT*math.Sqrt(variance), floor)
	offsets := []float64{-1, -0.5, 0.5, 1}
	for _, offset := range offsets {
		near, _ := t.cross(t.entries, mass+offset*guess)
		v, _ := t.scatter(near)
		variance += v
	}
	return math.Hypot(studentT*math.Sqrt(variance/float64(len(offsets)+1)), floor) + bias
}

// scatter is the jackknife of the mass above x, or of that at and above x if it
// is larger. The two differ at an atom.
func (t *Table) scatter(x float64) (variance, bias float64) {
	variance, bias = t.MassAbove(x).jackknife()
	if at := t.search(x); at+1 < len(t.entries) && t.entries[at+1].middle() < x && (t.entries[at].count == 1 || t.entries[at].low < x) {
		return variance, bias
	}
	v, b := t.MassAbove(math.Nextafter(x, math.Inf(-1))).jackknife()
	return max(variance, v), max(bias, b)
}

// search returns the index of the first entry at or below x.
func (t *Table) search(x float64) int {
	return sort.Search(len(t.entries), func(i int) bool { return t.entries[i].middle() <= x })
}

// pointMass returns the mass of a point whose value is near x, as an average that
// is weighted by mass.
func (t *Table) pointMass(x float64) float64 {
	at := t.search(x)
	var sum, squares float64
	for _, e := range t.entries[max(0, at-neighbours):min(len(t.entries), at+neighbours)] {
		mass := math.Abs(t.mass(e))
		sum, squares = sum+mass, squares+mass*mass/e.count
	}
	if sum == 0 {
		return 0
	}
	return squares / sum
}
