package warp

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

const (
	// significance is the squared z-score that admits a term. Among thousands of
	// candidates, about one passes by chance.
	significance = 14
	// negligible is a gain in log-likelihood that changes weights by 0.1%.
	negligible = 5e-7
	// largeGain is one after which the row is refitted before more terms are chosen.
	largeGain = 0.02
	// shortlist candidates of the highest scores are compared exactly.
	shortlist = 32
	// The first maxShaped rows supply shapes, and those of the first maxPaired may
	// multiply another row. Later ones enter through their whitened values.
	maxShaped, maxPaired = 14, 2
	// maxExtraTerms limits a part's terms beyond the linear ones.
	maxExtraTerms = 40
)

// A candidate is a feature with the gradient of the loss by its coefficient.
type candidate struct {
	feature            Feature
	gradient, variance float64
}

// score is the squared z-score. It is self-normalised, so that no single heavy
// point can make it significant.
func (c candidate) score() float64 { return c.gradient * c.gradient / c.variance }

// grow adds to a part the features that the weights show it to lack, by forward
// selection on score tests, and reports whether there were any.
func (f *fitter) grow(p part, weights []float64) bool {
	room := min(p.row+maxExtraTerms, p.row+int(f.ess/20)) - len(p.Features)
	if p.row == 0 || room <= 0 {
		return false
	}
	candidates := slices.DeleteFunc(f.candidates(p, weights), func(c candidate) bool {
		// One that resembles the terms present scores low until they are swept out.
		return !(c.score() > significance/3) || slices.Contains(p.Features, c.feature)
	})
	if len(candidates) == 0 {
		return false
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score(), a.score()) })
	candidates = withSimplest(candidates)

	present, features := len(p.Features), slices.Clone(p.Features)
	gradient := make([]float64, present)
	f.gradient(gradient, p, weights)
	for _, c := range candidates {
		features, gradient = append(features, c.feature), append(gradient, c.gradient)
	}
	s := newSweep(f.information(p, features), gradient)
	for j := range present {
		s.eliminate(j)
	}
	for range min(room, shortlist/2) {
		best, gain := s.best(candidates, present)
		if best < 0 {
			break
		}
		feature := features[best]
		// A scale's scores overrate steep shapes until its trend is fitted.
		if trend := (Feature{feature[0], linear, none}); p.isScale && gain > largeGain && !slices.Contains(p.Features, trend) {
			feature = trend
		}
		s.eliminate(best)
		if p.add(feature); gain > largeGain {
			break
		}
	}
	return len(p.Features) > present
}

// withSimplest cuts sorted candidates to a shortlist, and keeps some polynomials
// in it. They are often exact, and then hold far beyond the data.
func withSimplest(sorted []candidate) []candidate {
	kept := slices.Clone(sorted[:min(len(sorted), shortlist*3/4)])
	for _, c := range sorted[len(kept):] {
		if len(kept) < shortlist && c.feature.simple() {
			kept = append(kept, c)
		}
	}
	return kept
}

func (f Feature) simple() bool { return f[1] == whitened || f[1] <= square && f[2] == none }

// candidates scores each shape of each earlier row, and for a location also the
// products of whitened values with one another and with the first rows' shapes.
func (f *fitter) candidates(p part, weights []float64) []candidate {
	if f.alone.features == nil {
		f.alone, f.paired = f.newPools()
	}
	g := f.sensitivities(p, weights)
	// A scale that grew like exp(u²) would be wild just beyond the data.
	all := slices.DeleteFunc(f.alone.score(p.row, [][]float64{slices.Clone(g)}, none), func(c candidate) bool {
		return p.isScale && c.feature[1] == square
	})
	if p.isScale {
		return all
	}
	multiples := f.borrow(p.row)
	for j, multiple := range multiples {
		floats.MulTo(multiple, g, f.in.feature(Feature{j, whitened, none}))
	}
	return append(all, slices.DeleteFunc(f.paired.score(p.row, multiples, 0), func(c candidate) bool {
		return c.feature[1] == whitened && c.feature[0] > c.feature[2]
	})...)
}

// A pool is features in the order of their rows, with their values and squares.
type pool struct {
	features        []Feature
	values, squares [][]float64
}

func (f *fitter) newPools() (alone, paired pool) {
	for row := range f.Dim - 1 {
		for shape := range shapes {
			if row < maxShaped || shape == whitened {
				alone.features = append(alone.features, Feature{row, shape, none})
			}
			if row < maxPaired || shape == whitened {
				paired.features = append(paired.features, Feature{row, shape, none})
			}
		}
	}
	for _, p := range []*pool{&alone, &paired} {
		p.values, p.squares = columns(len(p.features), f.in.n), columns(len(p.features), f.in.n)
		for j, feature := range p.features {
			f.in.write(p.values[j], feature)
			f.in.features[feature] = p.values[j]
			floats.MulTo(p.squares[j], p.values[j], p.values[j])
		}
	}
	return alone, paired
}

// score returns the features of the rows before one, times each of some factors,
// which are numbered from first. It is given their products with the
// sensitivities, and squares them.
func (p pool) score(row int, multiples [][]float64, first int) (all []candidate) {
	count := sort.Search(len(p.features), func(j int) bool { return p.features[j][0] >= row })
	gradients := products(p.values[:count], multiples)
	for _, multiple := range multiples {
		floats.Mul(multiple, multiple)
	}
	for j, variances := range products(p.squares[:count], multiples) {
		for m, variance := range variances {
			all = append(all, candidate{Feature{p.features[j][0], p.features[j][1], first + m}, gradients[j][m], variance})
		}
	}
	return all
}

// A sweep is an information matrix and a gradient, from which the features
// chosen so far have been eliminated.
type sweep struct {
	information, gradient, original []float64
}

// collinear is the share of a feature's information below which it adds nothing new.
const collinear = 1e-7

func newSweep(information, gradient []float64) sweep {
	s := sweep{information, gradient, make([]float64, len(gradient))}
	for j := range gradient {
		s.original[j] = s.left(j)
	}
	return s
}

func (s sweep) left(j int) float64 { return s.information[j*len(s.gradient)+j] }

func (s sweep) eliminate(j int) {
	size := len(s.gradient)
	if !(s.left(j) > collinear*s.original[j]) {
		return
	}
	pivot, gradient := slices.Clone(s.information[j*size:][:size]), s.gradient[j]
	for a, entry := range pivot {
		floats.AddScaled(s.information[a*size:][:size], -entry/pivot[j], pivot)
		s.gradient[a] -= entry / pivot[j] * gradient
	}
}

// best returns the index of the significant candidate that gains most, or
// -1, and its gain.
func (s sweep) best(candidates []candidate, offset int) (int, float64) {
	const simplicityBonus = 1.1
	best, most := -1, negligible
	for i, c := range candidates {
		j := offset + i
		gain := s.gradient[j] * s.gradient[j] / s.left(j) / 2
		if !(s.left(j) > collinear*s.original[j] && 2*gain*s.original[j] > significance*c.variance) {
			continue
		}
		if c.feature.simple() {
			gain *= simplicityBonus
		}
		if gain > most {
			best, most = j, gain
		}
	}
	return best, most
}

// prune drops the nonlinear term that Wald's test finds least needed, if later
// terms have made it idle, and reports whether it did. The noise is the sum of the
// squared weights.
func (f *fitter) prune(p part, noise float64) bool {
	first := 1
	if !p.isScale {
		first += p.row
	}
	size, weakest, least := len(p.Features), -1, significance/2*noise
	if size == first {
		return false
	}
	information := newMetric(f.information(p, p.Features), size)
	var shift []float64
	for j := first; j < size; j++ {
		column := make([]float64, size)
		column[j] = 1
		information.solve(column)
		if cost := p.Coefficients[j] * p.Coefficients[j] / column[j]; cost < least {
			weakest, least, shift = j, cost, column
		}
	}
	if weakest < 0 {
		return false
	}
	floats.AddScaled(p.Coefficients, -p.Coefficients[weakest]/shift[weakest], shift)
	p.Features, p.Coefficients = slices.Delete(p.Features, weakest, weakest+1), slices.Delete(p.Coefficients, weakest, weakest+1)
	f.update(p.row)
	return true
}

// growSpline gives row k a spline, or a finer one, if the weights show that its
// latent values are not normal, and reports whether it did.
func (f *fitter) growSpline(k int, weights []float64) bool {
	const firstIntervals, maxIntervals, maxDegree = 6, 48, 8
	row, s := &f.Rows[k], f.states[k]
	lowest := 3
	if row.Spline != nil {
		if lowest = min(row.Spline.intervals(), maxDegree); 2*row.Spline.intervals() > maxIntervals {
			return false
		}
	}
	// The tests are on Hermite polynomials, damped so that no outlier decides them.
	var sums, squares [maxDegree + 1]float64
	for i, z := range s.latent {
		if math.Abs(z) > 8 {
			continue
		}
		previous, h := 0.0, weights[i]*math.Exp(-z*z/4)
		for degree := range sums {
			sums[degree] += h
			squares[degree] += h * h
			previous, h = h, math.Sqrt(1.5)*z*h-float64(degree)*previous
		}
	}
	for degree := lowest; degree <= maxDegree; degree++ {
		gain := sums[degree] * sums[degree] / math.Gamma(float64(degree+1))
		if sums[degree]*sums[degree] > significance*squares[degree] && gain > negligible {
			if row.Spline == nil {
				row.Spline = identitySpline(s.residual, f.Weights, f.ess).identity(firstIntervals)
			} else {
				row.Spline = row.Spline.refined()
			}
			f.update(k)
			return true
		}
	}
	return false
}
