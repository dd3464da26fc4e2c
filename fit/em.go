package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/internal/pipeline"
)

// A fitter holds what one call of Mixture works with.
type fitter struct {
	Settings
	data   Data
	units  units
	all    *sample
	floors []float64 // each column's least variance, given the columns before it
	survey survey
	rng    *rand.Rand // used on the caller's goroutine alone
	memory sync.Pool  // of *scratch
}

// minVariance is the floor of a standardised column that has no repeated
// values. Residuals of this size still have six digits.
const minVariance = 1e-20

func newFitter(data Data, settings Settings) (*fitter, error) {
	f := &fitter{Settings: settings, data: data, floors: slices.Repeat([]float64{minVariance}, data.Dim), rng: rand.New(rand.NewPCG(settings.Seed, 0))}
	err := f.checkRows()
	if err != nil {
		return nil, err
	}
	if f.Start != nil {
		f.units = unitsOfMixture(f.Start)
	} else if f.units, err = unitsOfData(data); err != nil {
		return nil, err
	}
	if f.Covariance == Spherical {
		f.units.share()
	}
	f.all = newSample(data, f.units)
	return f, nil
}

// A trial is a model, with how it fared on some rows.
type trial struct {
	*model
	sums          *sums
	logLikelihood float64 // the mean, in standard units
	iterations    int
	converged     bool
}

// An effort says how far one run of EM goes.
type effort struct {
	iterations int
	tolerance  float64
	// wanted is a mean log-likelihood. A run that is far from reaching it gives up.
	wanted float64
	// alone says that the run has the caller's goroutine and all the workers.
	alone bool
	// impatient ends the run once an iteration gains a third of the tolerance. On a
	// large table, creeping along a plateau costs much and gains little.
	impatient bool
}

// refine runs EM to the caller's tolerance.
func (f *fitter) refine(ctx context.Context, rows *sample, m *model) (*trial, error) {
	return f.iterate(ctx, rows, m, effort{iterations: f.MaxIterations, tolerance: f.Tolerance, wanted: none, alone: true})
}

// maxRate caps the estimated rate of convergence, so that a plateau ends a run
// once an iteration gains a fiftieth of the tolerance.
const maxRate = 0.98

// iterate runs EM from m.
func (f *fitter) iterate(ctx context.Context, rows *sample, m *model, effort effort) (*trial, error) {
	t, lastGain := &trial{model: m, logLikelihood: math.Inf(-1)}, math.Inf(1)
	for {
		e := newEStep(t.model)
		s, err := f.expect(ctx, rows, e, effort.alone)
		if err != nil {
			return nil, err
		}
		mean := s.logLikelihood / rows.total
		gain := math.Abs(mean - t.logLikelihood) // Shrinkage can make it fall.
		// Gains fall geometrically, so their ratio tells what is still to come.
		rate := maxRate
		if !math.IsInf(lastGain, 0) && gain < maxRate*lastGain {
			rate = gain / lastGain
		}
		if effort.impatient {
			rate = min(rate, 2.0/3)
		}
		t.sums, t.logLikelihood, t.converged, lastGain = s, mean, gain <= effort.tolerance*(1-rate), gain
		if effort.alone {
			f.report(rows, t)
		}
		hopeless := t.iterations > 1 && effort.wanted-mean > gain/(1-maxRate)
		if t.converged || hopeless || t.iterations == effort.iterations {
			return t, nil
		}
		next := f.maximise(rows, e, s, f.Shrinkage)
		if len(next.components) < len(t.components) {
			t.logLikelihood = math.Inf(-1)
		}
		t.model = next
		t.iterations++
	}
}

// blocksPerTask sets the size of the workers' tasks. It is fixed, so that sums
// are added in the same order for any number of workers.
const blocksPerTask = 8

// expect is the E step.
func (f *fitter) expect(ctx context.Context, rows *sample, e *eStep, parallel bool) (*sums, error) {
	total := e.newSums()
	work := func(ctx context.Context, r pipeline.Range) (*sums, error) {
		memory, ok := f.memory.Get().(*scratch)
		if !ok {
			memory = new(scratch)
		}
		defer f.memory.Put(memory)
		return e.over(rows.blocks(int(r.Start), int(r.End), &memory.block), memory), context.Cause(ctx)
	}
	tasks := pipeline.Range{End: uint64(len(rows.starts))}.Split(blocksPerTask)
	if parallel && f.Workers != 1 && len(rows.starts) > blocksPerTask {
		return total, pipeline.Ordered(ctx, f.Workers, tasks, work, func(s *sums) error {
			total.add(s)
			return nil
		})
	}
	for r, err := range tasks {
		var s *sums
		if err == nil {
			s, err = work(ctx, r)
		}
		if err != nil {
			return nil, err
		}
		total.add(s)
	}
	return total, nil
}

func (f *fitter) report(rows *sample, t *trial) {
	if f.Progress != nil {
		f.Progress(Progress{len(t.components), t.covariance, rows.rows, t.iterations, t.logLikelihood - f.units.logVolume()})
	}
}
