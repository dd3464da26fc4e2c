package limitstate

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

const (
	// tuningPoints choose the kernel's lengths, at a cost that grows as their cube.
	tuningPoints = 256
	// maxSmoothDim is the most coordinates in which a correction was seen to help.
	maxSmoothDim = 64
)

// A correction adds a smooth function to a multiple of a polynomial score.
type correction struct {
	slope    float64
	function surrogate.Function
}

// apply corrects the scores at some points, which come one after another.
func (c *correction) apply(scores, points []float64) {
	added := make([]float64, len(scores))
	c.function.Evaluate(added, surrogate.Matrix(points, len(points)/len(scores)))
	floats.AddScaledTo(scores, added, c.slope, scores)
}

// correct fits a kernel, and then a sum of ridges, to what a score leaves of the
// values, or of their logarithms if it is more nearly linear in those. It returns
// nil if neither does better on the held-out points.
func (f *fitter) correct(ctx context.Context, base candidate) (best *correction, rankErr float64, err error) {
	rankErr = base.rankError
	if rankErr <= exact || base.score.basis.dim > maxSmoothDim {
		return nil, rankErr, nil
	}
	data, slope := f.residuals(base.score)
	held, _ := base.score.at(base.score.basis.design(f.test.points))
	try := func(form surrogate.Form) (surrogate.Function, error) {
		function, err := form.Fit(ctx, data)
		if err != nil {
			return nil, err
		}
		c, scores := &correction{slope, function}, slices.Clone(held)
		c.apply(scores, slices.Concat(f.test.points...))
		if e := rankError(scores, f.test.values); e < leastGain*rankErr {
			best, rankErr = c, e
		}
		return function, nil
	}
	var kernel surrogate.Function
	form, err := surrogate.TuneKernel(ctx, data.Head(tuningPoints))
	if err == nil {
		kernel, err = try(form)
	}
	if err == nil && rankErr > 4*exact && data.Len() >= surrogate.RidgePoints {
		var ridges *surrogate.RidgeForm
		if ridges, err = surrogate.NewRidgeForm(kernel, data, rankErr*rankErr/(base.rankError*base.rankError)); err == nil {
			_, err = try(ridges)
		}
	}
	if errors.Is(err, surrogate.ErrNoFit) {
		err = nil
	}
	return best, rankErr, err
}

// residuals returns the training points in a random order, with what remains of
// their values after a line in the score, and that line's slope.
func (f *fitter) residuals(s *score) (data surrogate.Data, slope float64) {
	scores, _ := s.at(s.basis.design(f.train.points))
	values := f.train.values
	if values[0] > 0 {
		logs := make([]float64, len(values))
		for i, v := range values {
			logs[i] = math.Log(v)
		}
		if stat.Correlation(scores, logs, nil) > stat.Correlation(scores, values, nil) {
			values = logs
		}
	}
	intercept, slope := stat.LinearRegression(scores, values, nil, false)
	var points []float64
	for _, i := range f.rng.Perm(len(values)) {
		points = append(points, f.train.points[i]...)
		data.Values, data.Weights = append(data.Values, values[i]-intercept-slope*scores[i]), append(data.Weights, 1)
	}
	data.Points = surrogate.Matrix(points, s.basis.dim)
	return data, slope
}
