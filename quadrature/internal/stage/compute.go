package stage

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// batchSize holds a batch's coordinates to two megabytes.
func batchSize(dim int) uint64 { return uint64(min(maxBatch, max(64, 1<<18/dim))) }

// A partial is a task's result so far.
type partial struct {
	kind   Kind
	source Source
	end    uint64
	values sums.Batch
	tally  sums.Tally
}

// Compute is the stage's [BatchFunc].
func (e *Evaluator) Compute(ctx context.Context, tasks []Task) ([][]byte, error) {
	partials := make([]partial, len(tasks))
	for i, task := range tasks {
		kind, source, err := parseSeries(e.prefix(), task.Series)
		if err != nil {
			return nil, err
		}
		partials[i] = partial{kind: kind, source: source, end: task.End}
	}
	for start := 0; start < len(tasks); {
		// Tight tasks have a rule of their own, so they share no batch with others.
		tight, end := partials[start].kind == Tight, start
		for end < len(tasks) && tasks[end].Start < tasks[end].End && (partials[end].kind == Tight) == tight {
			end++
		}
		if err := e.computeAlike(ctx, tasks[start:end], partials[start:end], tight); err != nil {
			return nil, err
		}
		start = max(end, start+1)
	}
	results := make([][]byte, len(tasks))
	for i := range partials {
		if p := &partials[i]; p.kind == Sums {
			results[i] = p.tally.Encode()
		} else {
			results[i] = p.values.Encode()
		}
	}
	return results, nil
}

// computeAlike fills in the results of tasks that use the same rule.
func (e *Evaluator) computeAlike(ctx context.Context, tasks []Task, partials []partial, tight bool) (err error) {
	by := e.Rule
	if tight {
		if by, err = e.TightRule(ctx); err != nil {
			return err
		}
	}
	for pieces := range batches(tasks, batchSize(by.Dim())) {
		// Only a batch's last piece can leave its task unfinished.
		ranges := make([]Range, len(pieces))
		for i, piece := range pieces {
			ranges[i] = Range{partials[i].source, piece.Start, piece.End}
		}
		nodes, weights, err := e.Nodes(ctx, by, ranges...)
		if err != nil {
			return err
		}
		b, err := e.evaluate(ctx, nodes, weights)
		if err != nil {
			return e.blameWidening(ctx, err, nodes, weights)
		}
		for _, r := range ranges {
			if err := partials[0].add(r.Start, b.Slice(0, r.Len()), e.HasTarget()); err != nil {
				return err
			}
			b = b.Slice(r.Len(), b.Len())
			if r.End == partials[0].end {
				partials = partials[1:]
			}
		}
	}
	return nil
}

func (p *partial) add(start uint64, b sums.Batch, target bool) error {
	if p.kind == Sums {
		return p.tally.AddBatch(start, b, target)
	}
	return p.values.Extend(b)
}

// evaluate calls the target, and then the integrand wherever the target is positive.
func (e *Evaluator) evaluate(ctx context.Context, nodes, weights []float64) (b sums.Batch, err error) {
	problem, dim := e.Run.Problem, e.Rule.Dim()
	unbounded, logJacobians := nodes, make([]float64, len(weights))
	if e.warp != nil {
		unbounded = slices.Clone(nodes)
		e.warp.Apply(unbounded, logJacobians)
	}
	if e.latent {
		if unbounded, err = rule.FromLatent(ctx, problem.Model, nodes); err != nil {
			return b, err
		}
		dim = problem.Model.Mixture.Dim()
	}
	points := function.Bounded(problem.Model.Bounds, unbounded)
	b = sums.Batch{Weights: weights, LogRatios: make([]float64, len(weights))}
	if e.HasTarget() {
		if b.LogRatios, err = e.logTarget(ctx, points); err != nil {
			return b, err
		}
		function.AddLogJacobians(b.LogRatios, problem.Model.Bounds, unbounded)
		floats.Add(b.LogRatios, logJacobians)
		logProposals := make([]float64, b.Len())
		if err := e.proposal.DivideAndKeep(ctx, b.LogRatios, logProposals, nodes); err != nil {
			return b, err
		}
		if e.outermost {
			b.LogProposals = logProposals
		}
	}
	if e.AllowsFailures() {
		return e.evaluateFallibly(ctx, b, points)
	}
	if !slices.Contains(b.LogRatios, math.Inf(-1)) {
		b.Values, b.Outputs, err = function.Values(ctx, problem.Integrand, points, dim)
		return b, err
	}
	var inside []int
	var kept []float64
	for i, logRatio := range b.LogRatios {
		if !math.IsInf(logRatio, -1) {
			inside, kept = append(inside, i), append(kept, points[i*dim:][:dim]...)
		}
	}
	if len(inside) == 0 {
		return b, nil
	}
	values, outputs, err := function.Values(ctx, problem.Integrand, kept, dim)
	if err != nil {
		return b, err
	}
	b.Values, b.Outputs = make([]float64, b.Len()*outputs), outputs
	for j, i := range inside {
		copy(b.At(i), values[j*outputs:])
	}
	return b, nil
}

// logTarget returns the target's log-densities, with the stage's floor applied.
func (e *Evaluator) logTarget(ctx context.Context, points []float64) ([]float64, error) {
	if e.floor == nil {
		return function.LogDensities(ctx, e.Run.Problem.Target, points, e.Rule.Dim())
	}
	logs, err := function.RawLogDensities(ctx, e.Run.Problem.Target, points, e.Rule.Dim())
	for i, v := range logs {
		if !(v >= *e.floor && v <= math.MaxFloat64) {
			logs[i] = math.Inf(-1)
		}
	}
	return logs, err
}
