package control

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// A sample is a design with one output's values. Residuals, losses and errors are
// in units of their standard deviation, so that no square overflows.
type sample struct {
	Design
	data     surrogate.Data
	count    int // of the points that are not extra
	mean, sd float64
	plain    float64 // the plain rule's standard error
}

func newSample(design Design, values []float64) *sample {
	s := &sample{Design: design, data: surrogate.Data{Points: design.Points, Values: values}}
	for _, r := range design.Replicate {
		if r != Extra {
			s.count++
		}
	}
	for _, w := range design.Weights {
		s.data.Weights = append(s.data.Weights, math.Abs(w)*float64(s.count)/float64(design.Replicates))
	}
	s.mean, s.sd = s.data.Moments()
	return s
}

// negligibleWeight keeps a widened rule's farthest points, where an integrand may be
// wild, out of the fits.
const negligibleWeight = 1e-7

// training returns up to limit points from outside a fold. Replicate r is in fold r
// modulo folds.
func (s *sample) training(fold, folds, limit int) surrogate.Data {
	return s.data.Select(limit, func(i int) bool { return s.Replicate[i]%folds != fold && s.data.Weights[i] > negligibleWeight })
}

// holdOut sets f's residuals at the points of a fold that are among the first
// len(residuals).
func (s *sample) holdOut(residuals []float64, f surrogate.Function, fold, folds int) {
	const block = 4096
	for start := 0; start < len(residuals); start += block {
		end := min(start+block, len(residuals))
		var rows []int
		part := surrogate.Data{Points: surrogate.Rows(s.Points, start, end), Values: s.data.Values[start:end], Weights: s.data.Weights[start:end]}
		held := part.Select(block, func(i int) bool {
			if s.Replicate[start+i]%folds != fold {
				return false
			}
			rows = append(rows, start+i)
			return true
		})
		for i, r := range held.Residuals(f) {
			residuals[rows[i]] = r / s.sd
		}
	}
}

// inner returns the mean product of two sets of weighted residuals.
func (s *sample) inner(a, b []float64) (sum float64) {
	count := 0
	for i, r := range a {
		if w := s.data.Weights[i]; s.Replicate[i] != Extra {
			sum += (w * r) * (w * b[i])
			count++
		}
	}
	return sum / float64(count)
}

// loss is the variance that independent points would give the residuals' mean,
// times their number. It is +Inf if any residual is not finite.
func (s *sample) loss(residuals []float64) float64 {
	if loss := s.inner(residuals, residuals); loss <= math.MaxFloat64 {
		return loss
	}
	return math.Inf(1)
}

// replicateSums returns each replicate's weighted sum of the residuals.
func (s *sample) replicateSums(residuals []float64) []float64 {
	sums := make([]float64, s.Replicates)
	for i, r := range s.Replicate {
		if r != Extra {
			sums[r] += s.Weights[i] * residuals[i]
		}
	}
	return sums
}

// plainLoss is the loss that would match the plain rule's error.
func (s *sample) plainLoss() float64 { return s.plain * s.plain * float64(s.count) }

// maxWorkers bounds the memory, since each fit holds a large matrix.
const maxWorkers = 3

// parallel calls do for each index below count.
func parallel(ctx context.Context, workers, count int, do func(ctx context.Context, i int) error) error {
	if workers <= 0 || workers > maxWorkers {
		workers = maxWorkers
	}
	work := func(ctx context.Context, r pipeline.Range) (struct{}, error) {
		return struct{}{}, do(ctx, int(r.Start))
	}
	return pipeline.Ordered(ctx, workers, pipeline.Range{End: uint64(count)}.Split(1), work, func(struct{}) error { return nil })
}
