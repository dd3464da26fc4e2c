package assess

import (
	"context"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// A headPiece is a range of the points of a head.
type headPiece struct {
	head *Head
	stage.Range
}

func headPieces(heads []Head) iter.Seq2[headPiece, error] {
	return func(yield func(headPiece, error) bool) {
		for h := range heads {
			for piece := range (pipeline.Range{End: uint64(heads[h].Len())}).Pieces(HeadPoints) {
				if !yield(headPiece{&heads[h], stage.Range{Source: heads[h].Source, Start: piece.Start, End: piece.End}}, nil) {
					return
				}
			}
		}
	}
}

// A SolverError measures the bias that the solver gives all replicates alike.
// Solving again is cheap beside a costly integrand, so it finds how far each of
// many points is misplaced. It then evaluates again at only a few, drawn in
// proportion to the harm that they can do, and scales up their differences.
type SolverError struct {
	samples int
	// errors has the bound for each output, and last for the log evidence.
	errors []float64
	// found keeps the evaluations of one measurement for the next.
	found map[stage.Task]sums.Batch
}

// solverSamples is how many evaluations to spend, after so many in all: 3% of them,
// within limits. Stored series depend on it, so it never changes.
func solverSamples(evaluations uint64) int { return int(min(max(evaluations/32, 8), 64)) }

// Cost returns the most evaluations that a measurement takes, after so many in all.
func (m *SolverError) Cost(evaluations uint64) uint64 {
	if !m.stale(evaluations) {
		return 0
	}
	return uint64(solverSamples(evaluations))
}

// stale reports whether a run of so many evaluations can afford a better measurement.
func (m *SolverError) stale(evaluations uint64) bool {
	return solverSamples(evaluations) >= 4*m.samples
}

// A displacement is how far the solver has put a point from where it belongs.
type displacement struct {
	head     *Head
	index    int
	distance float64 // in components' widths
	score    float64 // how much it may matter
	priority float64
}

func (s displacement) task() stage.Task {
	return stage.Task{Series: s.head.Series(stage.Tight), Start: uint64(s.index), End: uint64(s.index) + 1}
}

// MeasureReplicates is Measure for an assessment of s.
func (m *SolverError) MeasureReplicates(ctx context.Context, e *stage.Evaluator, s *Snapshot, a *Assessment) error {
	for k := 0; k < len(a.steps) && m.stale(e.Evaluations()); k++ {
		a.steps[k] = max(a.steps[k], weightedJump(s.stratum(0), k, a.Evidence.Estimate))
	}
	return m.Measure(ctx, e, s.Heads(), a)
}

// Measure sets the solver's part of a's errors, from the points of heads.
func (m *SolverError) Measure(ctx context.Context, e *stage.Evaluator, heads []Head, a *Assessment) error {
	if m.stale(e.Evaluations()) {
		m.samples = solverSamples(e.Evaluations())
		moved, err := displacements(ctx, e, heads)
		if err != nil {
			return err
		}
		if m.errors, err = m.bounds(ctx, e, moved, a); err != nil {
			return err
		}
	}
	m.Apply(a)
	return nil
}

// Apply sets the solver's part of a's errors to the last measurement, if any.
func (m *SolverError) Apply(a *Assessment) {
	a.MeasuredSolver = m.errors != nil
	if a.MeasuredSolver {
		k := 0
		a.Each(func(o *Output, _ func(sums.Sums) float64) { o.SolverError, k = m.errors[k], k+1 })
	}
}

// displacements solves for the heads' points again, both ways.
func displacements(ctx context.Context, e *stage.Evaluator, heads []Head) (moved []displacement, err error) {
	tight, err := e.TightRule(ctx)
	if err != nil {
		return nil, err
	}
	dim, mixture := e.Rule.Dim(), e.Rule.Model().Mixture
	widths := make([]float64, dim)
	for j := range mixture.Len() {
		floats.AddScaled(widths, math.Abs(mixture.Weight(j))*math.Sqrt(float64(dim)), coords.RowNorms(mixture.Scale(j)))
	}
	solve := func(ctx context.Context, j headPiece) (found []displacement, err error) {
		used, _, err := e.Nodes(ctx, e.Rule, j.Range)
		if err != nil {
			return nil, err
		}
		right, _, err := e.Nodes(ctx, tight, j.Range)
		if err != nil {
			return nil, err
		}
		floats.Sub(used, right)
		for offset := range slices.Chunk(used, dim) {
			floats.Div(offset, widths)
			found = append(found, displacement{head: j.head, index: int(j.Start) + len(found), distance: floats.Norm(offset, 2)})
		}
		return found, nil
	}
	err = pipeline.Ordered(ctx, e.Run.Settings.Workers, headPieces(heads), solve, func(found []displacement) error {
		moved = append(moved, found...)
		return nil
	})
	return moved, err
}

// bounds returns a bound on the bias of each output and of the log evidence:
// the size of an unbiased estimate of it, plus two of its standard errors.
func (m *SolverError) bounds(ctx context.Context, e *stage.Evaluator, moved []displacement, a *Assessment) ([]float64, error) {
	var weight, drift float64
	for _, s := range moved {
		weight += s.head.Weights[s.index]
	}
	// terms returns a point's part in the error of each output and of the evidence.
	terms := func(s displacement, b sums.Batch, i int) []float64 {
		terms := make([]float64, len(a.Outputs)+1)
		mass := s.head.Weights[s.index] / weight * math.Exp(min(b.LogRatios[i]-a.Evidence.Estimate, 300))
		for k, f := range b.At(i) {
			terms[k] = mass * (f - a.Outputs[k].Estimate)
		}
		terms[len(a.Outputs)] = mass
		return terms
	}
	for i, s := range moved {
		own := terms(s, s.head.Batch, s.index)
		mass, reach := math.Abs(own[len(a.Outputs)]), 0.0
		for k := range a.Outputs {
			if deviation := a.Total.Deviation(k); deviation > 0 {
				reach = max(reach, math.Abs(own[k])/deviation)
			}
		}
		// A point of no mass may have some where it belongs.
		moved[i].score = s.distance * (mass + reach + math.Abs(s.head.Weights[s.index]/weight)/16)
		if e.AllowsFailures() && failed(s.head.Batch, s.index) {
			moved[i].score = 0
		}
		drift += s.distance * mass
	}
	drawn, threshold := prioritySample(moved, m.samples, e.Seed)
	if store, ok := e.Run.Settings.Runner.(earlierStore); ok {
		drawn = preferStored(store, moved, drawn)
	}
	if err := m.evaluateTightly(ctx, e, drawn, len(a.Outputs)); err != nil {
		return nil, err
	}
	bias, spread := make([]float64, len(a.Outputs)+1), make([]float64, len(a.Outputs)+1)
	for _, s := range drawn {
		if e.AllowsFailures() && failed(m.found[s.task()], 0) {
			continue // Far more likely by chance than because the solver moved it.
		}
		chance, finitePopulation := min(1, s.score/threshold), 1.0
		if !e.Rule.Traits().Randomized { // These are all of the points, not a sample of them.
			finitePopulation = math.Sqrt(1 - chance)
		}
		used := terms(s, s.head.Batch, s.index)
		for k, right := range terms(s, m.found[s.task()], 0) {
			bias[k] += (used[k] - right) / chance
			spread[k] = math.Hypot(spread[k], finitePopulation*(used[k]-right)/chance)
		}
	}
	for k := range bias {
		bias[k] = math.Abs(bias[k]) + 2*spread[k]
		// A jump shows no difference unless a point crosses it, which few do.
		if k < len(a.steps) && a.steps[k] > 0 {
			bias[k] = max(bias[k], drift*min(a.steps[k], 2*a.Total.Deviation(k)))
		}
	}
	return bias, nil
}

func (m *SolverError) evaluateTightly(ctx context.Context, e *stage.Evaluator, drawn []displacement, outputs int) error {
	if m.found == nil {
		m.found = map[stage.Task]sums.Batch{}
	}
	var spans []stage.Span
	for _, s := range drawn {
		task := s.task()
		if _, done := m.found[task]; done {
			continue
		}
		spans = append(spans, stage.Span{Range: stage.Range{Source: s.head.Source, Start: task.Start, End: task.End}, Kind: stage.Tight, UseBatch: func(_ uint64, b sums.Batch) error {
			m.found[task] = b
			_, err := sums.SameOutputs(outputs, b.Outputs)
			return err
		}})
	}
	return e.Evaluate(ctx, spans)
}
