package warp

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Data is an importance sample of the distribution to be fitted.
type Data struct {
	Dim    int
	Points []float64
	// Weights sum to 1.
	Weights []float64
	// LogDensity is that from which the points were drawn, up to a constant.
	LogDensity []float64
}

// Fit returns the map that makes the data most nearly standard normal, with the
// terms that they show to be needed. It is nil if they have no spread. The order of
// the coordinates matters, and is a guess; with otherOrder, it is the second guess.
func Fit(ctx context.Context, data Data, otherOrder bool) (*Map, error) {
	order, some := make([]int, data.Dim), data.thinned()
	for k := range order {
		order[k] = k
	}
	m := affine(some, order)
	if m != nil && data.Dim > 1 {
		gains := pairGains(some, m)
		if order = bestOrder(gains); otherOrder {
			order = bestOrder(gains, mostSkewed(some, m, order[0]))
		}
		m = affine(some, order)
	}
	if m == nil {
		return nil, nil
	}
	f := newFitter(m, some)
	for k := range m.Rows {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		f.fitRow(k)
	}
	// Points that stop short of the tails make them look light, unless the control
	// variate is strong enough to see past that. So splines come last, if need be.
	const strongControl = 0.9
	f = newFitter(m, data)
	f.minimize(f.control())
	if f.control() < strongControl {
		for k := range m.Rows {
			m.Rows[k].Spline = bestSpline(f.states[k].residual, f.Weights, f.ess)
			f.update(k)
		}
	}
	return m, f.polish(ctx)
}

// thinned returns few enough points to choose the first terms quickly. Heavy ones
// all stay, so little is lost.
func (d Data) thinned() Data {
	const stream = 0x7468696e // "thin"
	want, n := float64(max(2500, 60*d.Dim)), float64(len(d.Weights))
	if n < 1.5*want {
		return d
	}
	thin, rng := Data{Dim: d.Dim}, rand.New(rand.NewPCG(0, stream))
	for i, w := range d.Weights {
		if chance := min(1, want*(0.8*w+0.2/n)); rng.Float64() < chance {
			thin.Points = append(thin.Points, d.Points[i*d.Dim:][:d.Dim]...)
			thin.Weights, thin.LogDensity = append(thin.Weights, w/chance), append(thin.LogDensity, d.LogDensity[i]+math.Log(chance))
		}
	}
	floats.Scale(1/floats.Sum(thin.Weights), thin.Weights)
	return thin
}

// Refine returns a copy of m that is improved on more data, with more terms if
// they show the need. It is nil if they call for a fresh fit.
func (m *Map) Refine(ctx context.Context, data Data) (*Map, error) {
	refined := &Map{Rows: slices.Clone(m.Rows)}
	for k, row := range m.Rows {
		r := &refined.Rows[k]
		r.Location, r.LogScale, r.Spline = row.Location.clone(), row.LogScale.clone(), row.Spline.clone()
	}
	f := newFitter(refined, data)
	if f.outdated() {
		return nil, nil
	}
	return refined, f.polish(ctx)
}

// outdated reports whether the data have moved away from the shapes' centres or
// the splines' knots, which no change of the coefficients can make up for.
func (f *fitter) outdated() bool {
	const farMean, manyPoints = 0.25, 30
	for k, row := range f.Rows {
		outside := 0.0
		for i := 0; i < f.in.n && row.Spline != nil; i++ {
			if position := f.states[k].position[i]; position < 0 || position > float64(row.Spline.intervals()) {
				outside += f.Weights[i]
			}
		}
		if outside*f.ess > manyPoints || math.Abs(floats.Dot(f.Weights, f.in.standard[k])) > farMean {
			return true
		}
	}
	return false
}

// A fitter changes a map to suit data.
type fitter struct {
	Data
	*Map
	ess    float64
	in     *inputs
	states []*rowState
	// The candidates for new terms, which stand alone or multiply a whitened value.
	alone, paired pool
	scratch       [][]float64
}

func newFitter(m *Map, data Data) *fitter {
	f := &fitter{Data: data, Map: m, ess: 1 / floats.Dot(data.Weights, data.Weights), in: m.inputs(data.Points)}
	for k := range m.Rows {
		f.states = append(f.states, newRowState(f.in.n))
		f.update(k)
	}
	return f
}

// update recomputes row k after its parameters have changed.
func (f *fitter) update(k int) { f.states[k].set(&f.Rows[k], f.in, k) }

// rowLoss updates row k, and returns its negative log-likelihood.
func (f *fitter) rowLoss(k int) (loss float64) {
	f.update(k)
	s := f.states[k]
	for i, w := range f.Weights {
		loss += w * (s.latent[i]*s.latent[i]/2 - s.logSlope[i])
	}
	return loss
}

// fitRow fits one row by weighted maximum likelihood, as if its residuals were normal.
func (f *fitter) fitRow(k int) {
	// A funnel needs several rounds, since each term of the scale changes which
	// points decide the location.
	const maxScans = 10
	for scan := 0; scan < maxScans && k > 0; scan++ {
		grown := false
		for _, p := range f.parts(k) {
			if f.grow(p, f.Weights) {
				grown = true
				f.score(k)
			}
		}
		if !grown {
			break
		}
	}
	f.pruneRow(k, 1/f.ess)
}

func (f *fitter) pruneRow(k int, noise float64) {
	for _, p := range f.parts(k) {
		for pruned := true; pruned; {
			pruned = f.prune(p, noise)
		}
	}
}

// score runs Fisher's scoring on the location and the scale in turn.
func (f *fitter) score(k int) {
	const maxIterations = 8
	loss := f.rowLoss(k)
	for range maxIterations {
		before := loss
		for _, p := range f.parts(k) {
			gradient := make([]float64, len(p.Features))
			f.gradient(gradient, p, f.Weights)
			step := newMetric(f.information(p, p.Features), len(gradient)).solve(gradient)
			loss = descend(p.Coefficients, step, loss, func() float64 { return f.rowLoss(k) })
		}
		if before-loss < 2/f.ess {
			return
		}
	}
}

// A part is a row's location or its log-scale.
type part struct {
	*Sum
	row     int
	isScale bool
}

func (f *fitter) parts(k int) [2]part {
	return [2]part{{&f.Rows[k].LogScale, k, true}, {&f.Rows[k].Location, k, false}}
}

// sensitivities returns each weight times the derivative of its point's loss by
// the part's value.
func (f *fitter) sensitivities(p part, weights []float64) []float64 {
	s, g := f.states[p.row], make([]float64, len(weights))
	for i, w := range weights {
		if p.isScale {
			g[i] = w * (1 - s.score[i]*s.residual[i])
		} else {
			g[i] = -w * s.score[i] * s.precision[i]
		}
	}
	return g
}

func (f *fitter) gradient(dst []float64, p part, weights []float64) {
	g := f.sensitivities(p, weights)
	for j, feature := range p.Features {
		dst[j] = floats.Dot(g, f.in.feature(feature))
	}
}

// information returns Fisher's matrix for the given features of a part.
func (f *fitter) information(p part, features []Feature) []float64 {
	s, factor := f.states[p.row], 1.0
	if p.isScale {
		factor = 2
	}
	if f.Rows[p.row].Spline != nil {
		factor = 0.1 // A floor, since a flat density has no scores to show.
		for i, w := range f.Weights {
			score := s.score[i]
			if p.isScale {
				score = 1 - score*s.residual[i]
			}
			factor += w * score * score
		}
	}
	rows := f.borrow(len(features) + 1)
	roots, rows := rows[0], rows[1:]
	for i, w := range f.Weights {
		roots[i] = math.Sqrt(w * factor)
	}
	if !p.isScale {
		floats.Mul(roots, s.precision)
	}
	for j, feature := range features {
		f.in.write(rows[j], feature)
		floats.Mul(rows[j], roots)
	}
	return matrix(products(rows, rows)).Data
}

// borrow returns columns that are the caller's until its next call.
func (f *fitter) borrow(count int) [][]float64 {
	if len(f.scratch) < count {
		f.scratch = columns(2*count, f.in.n)
	}
	return f.scratch[:count]
}
