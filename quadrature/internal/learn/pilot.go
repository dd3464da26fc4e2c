package learn

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tqmc/tqmc/quadrature/internal/replicate"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// extensible reports whether the first points of each of r's sequences are a rule too.
func extensible(r *rule.Rule) bool { return r.Traits().Extensible && !r.Traits().Weighted }

// pilotSize halves n towards most, as far as the rule of size n would reuse every point.
func pilotSize(r *rule.Rule, n, most uint64) uint64 {
	for extensible(r) && n > most && (r.Method().PowerOfTwo || len(r.Masses()) == 1) {
		if _, err := r.Strata(n / 2); err != nil {
			break // A component would have no point.
		}
		n /= 2
	}
	return n
}

// pilot evaluates the first replicate at size n. The table is nil if that has more
// strata than points are kept, or a point that failed.
func (l *learner) pilot(ctx context.Context, r *replicate.Estimator, n uint64) (_ *table, outputs int, err error) {
	if err := r.Pilot(ctx, n); err != nil {
		return nil, 0, err
	}
	sample, err := r.Sample(ctx)
	if outputs = len(r.Sequences[0].Tally.Low); err != nil || !sample.Complete || r.AnyFailed() {
		return nil, outputs, err
	}
	return newTable(l.law, sample, 1, nil), outputs, nil
}

// A standIn is a surrogate for one output, from the pilot.
type standIn struct {
	// evaluate gives values in units of the output's standard deviation.
	evaluate func(dst []float64, points blas64.General)
	// gradients are those that matter to a rotation, at some of the pilot's points.
	gradients blas64.General
	// residuals are held out, in the same units, and unexplained is their mean square.
	residuals   []float64
	unexplained float64
	indicator   bool
}

const (
	pilotFolds  = 4
	pilotTuning = 160 // points, which keeps the pilot's fit to a few hundredths of a second
	// A lighter point, far out in a widened rule, would only disturb the fit.
	leastPilotWeight = 1e-7
)

// newStandIn returns the better of a kernel and a polynomial, or nil if neither fits.
func newStandIn(ctx context.Context, law *surrogate.Law, data surrogate.Data) (*standIn, error) {
	heavy := func(i int) bool { return data.Weights[i] > leastPilotWeight }
	usable := data.Select(data.Len(), heavy)
	mean, sd := usable.Moments()
	indicator, tuning := isIndicator(data.Values), usable.Head(pilotTuning)
	if indicator { // A rare event needs all of its few points.
		tuning = usable.Head(2 * pilotTuning)
	}
	var best surrogate.Form
	s := &standIn{unexplained: math.Inf(1), indicator: indicator}
	for _, tune := range []func() (surrogate.Form, error){
		func() (surrogate.Form, error) { return surrogate.TuneKernel(ctx, tuning) },
		func() (surrogate.Form, error) { return surrogate.TunePolynomial(ctx, law, tuning) },
	} {
		form, err := tune()
		var residuals []float64
		if err == nil {
			residuals, err = heldOut(ctx, form, data, heavy)
		}
		if err := unlessRefused(err); err != nil {
			return nil, err
		}
		loss := 0.0
		for i := range residuals {
			residuals[i] /= sd
			loss += data.Weights[i] * residuals[i] * residuals[i] / float64(len(residuals))
		}
		if err == nil && loss < s.unexplained {
			best, s.residuals, s.unexplained = form, residuals, loss
		}
	}
	if best == nil {
		return nil, nil
	}
	f, err := best.Fit(ctx, usable)
	if err != nil {
		return nil, unlessRefused(err)
	}
	if indicator {
		s.imitateIndicator(f, usable, sd)
		return s, nil
	}
	s.gradients = surrogate.WeightedGradients(f, usable)
	s.evaluate = func(dst []float64, points blas64.General) {
		f.Evaluate(dst, points)
		for i, v := range dst {
			dst[i] = (v - mean) / sd
		}
	}
	return s, nil
}

// heldOut returns each point's residual from a fit to the usable points outside its
// fold. A fold is a run of rows, and so is evenly spread by itself.
func heldOut(ctx context.Context, form surrogate.Form, data surrogate.Data, usable func(i int) bool) (residuals []float64, err error) {
	for fold := range pilotFolds {
		inside := func(i int) bool { return i*pilotFolds/data.Len() == fold }
		f, err := form.Fit(ctx, data.Select(data.Len(), func(i int) bool { return usable(i) && !inside(i) }))
		if err != nil {
			return nil, err
		}
		residuals = append(residuals, data.Select(data.Len(), inside).Residuals(f)...)
	}
	return residuals, nil
}

// imitateIndicator makes the stand-in jump as the values do: where f passes the
// level that leaves as many of the points on each side.
func (s *standIn) imitateIndicator(f surrogate.Function, data surrogate.Data, sd float64) {
	low, high := slices.Min(data.Values), slices.Max(data.Values)
	isLow := func(i int) bool { return data.Values[i] == low }
	lows := data.Select(data.Len(), isLow).Len()
	fitted := make([]float64, data.Len())
	f.Evaluate(fitted, data.Points)
	slices.Sort(fitted)
	level := (fitted[lows-1] + fitted[lows]) / 2
	s.evaluate = func(dst []float64, points blas64.General) {
		f.Evaluate(dst, points)
		for i, v := range dst {
			if dst[i] = 0; v > level {
				dst[i] = (high - low) / sd
			}
		}
	}
	s.gradients = surrogate.WeightedGradients(f, data)
}
