package job

import (
	"context"

	"github.com/tqmc/tqmc/quadrature"
)

// Sample writes weighted points that stand for a mixture, or for a target. Its
// result is a [SampleSummary].
type Sample struct {
	// Copula maps each coordinate through its marginal distribution function.
	Copula bool `json:"copula,omitempty"`
}

// A SampleSummary describes the points that [Sample] wrote.
type SampleSummary struct {
	RowSummary
	Plan quadrature.Plan `json:"plan"`
	*quadrature.Importance
}

func (c *Sample) run(ctx context.Context, s *session) (Outcome, error) {
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	if c.Copula && s.hasTarget() {
		return Outcome{}, usagef("--copula uses the mixture's marginals, which are not the target's; leave out one of them")
	}
	if _, err := s.targetMixture(ctx); err != nil {
		return Outcome{}, err
	}
	_, traits, err := s.openGenerator(ctx, m.file.Mixture.Dim())
	if err != nil {
		return Outcome{}, err
	}
	run, err := s.openLongRun(ctx, m, m.coordinates(), runProblem{})
	if err != nil {
		return Outcome{}, err
	}
	var summary SampleSummary
	summary.Plan, err = run.plan(ctx, m, func() (quadrature.Plan, error) { return s.choosePlan(ctx, m) })
	if err == nil {
		err = c.write(ctx, s, m, run, &summary)
	}
	if err := run.close(ctx, err); err != nil {
		return Outcome{}, err
	}
	s.noteWeights(summary.RowSummary, traits)
	return Outcome{Result: summary}, nil
}

// write writes the points of the summary's plan, and fills in the rest of it.
func (c *Sample) write(ctx context.Context, s *session, m *mixture, run *longRun, summary *SampleSummary) error {
	source, err := s.ruleRows(ctx, m.model, summary.Plan)
	if err != nil {
		return err
	}
	if s.hasTarget() {
		source, summary.Importance, err = s.reweighted(ctx, source, m, run)
	} else {
		source, err = run.keep(ctx, source)
	}
	if err == nil && c.Copula {
		source, err = throughCopula(ctx, source, m.model)
	}
	if err == nil {
		summary.RowSummary, err = s.writeRows(ctx, source, m.file.Names)
	}
	return err
}

// compute gives a cluster's task the points themselves to compute.
func (*Sample) compute(ctx context.Context, s *session, problem quadrature.Problem) (quadrature.ComputeFunc, uint64, error) {
	source, err := s.ruleRows(ctx, problem.Model, s.Plan)
	if err != nil {
		return nil, 0, err
	}
	maxChunk := uint64(source.chunkLen)
	if problem.Target != nil {
		weigher, err := quadrature.NewWeigher(ctx, problem.Model, problem.Target)
		if err != nil {
			return nil, 0, err
		}
		source = withLogRatios(source, weigher, s.Workers)
	}
	return source.chunk, maxChunk, nil
}

// choosePlan fills the open fields of the request's plan, for a set of N points.
func (s *session) choosePlan(ctx context.Context, m *mixture) (quadrature.Plan, error) {
	catalog, err := s.env.Catalog()
	if err != nil {
		return quadrature.Plan{}, err
	}
	plan, err := quadrature.Choose(ctx, catalog, m.model, s.Plan, quadrature.Goal{N: s.N, Importance: s.hasTarget(), Workers: s.Workers})
	return plan, s.noteChoice(plan, err)
}

func (s *session) newRule(ctx context.Context, model quadrature.Model, plan quadrature.Plan) (*quadrature.Rule, error) {
	catalog, err := s.env.Catalog()
	if err != nil {
		return nil, err
	}
	return quadrature.NewRule(ctx, catalog, model, plan)
}

// warnOfRule reports what the user should know about a rule's N points.
func (s *session) warnOfRule(ctx context.Context, rule *quadrature.Rule) error {
	warnings, err := rule.Diagnostics(ctx, s.N)
	for _, warning := range warnings {
		s.report(fromEngine(warning))
	}
	return err
}

// ruleRows returns the N points of the plan's rule, and reports its warnings.
func (s *session) ruleRows(ctx context.Context, model quadrature.Model, plan quadrature.Plan) (rowSource, error) {
	rule, err := s.newRule(ctx, model, plan)
	if err != nil {
		return rowSource{}, err
	}
	if err := s.warnOfRule(ctx, rule); err != nil {
		return rowSource{}, err
	}
	if plan.Widen != 1 && s.N >= 1<<26 {
		s.notef("summing the widened weights, before any point is written")
	}
	set, err := rule.Points(ctx, quadrature.Draw{N: s.N, Seed: s.Seed, Workers: s.computeWorkers()})
	if err != nil {
		return rowSource{}, err
	}
	return rowSource{dim: model.Mixture.Dim(), rows: set.Len(), chunkLen: set.ChunkLen(), fill: set.Fill, layout: newRowLayout(set, rule.Traits())}, nil
}

// throughCopula returns the source whose points are those of the model's copula.
func throughCopula(ctx context.Context, source rowSource, model quadrature.Model) (rowSource, error) {
	copula, err := quadrature.NewCopula(ctx, model)
	fill := source.fill
	source.fill = func(ctx context.Context, nodes, weights []float64, start uint64) error {
		if err := fill(ctx, nodes, weights, start); err != nil {
			return err
		}
		_, err := copula.Apply(ctx, nodes)
		return err
	}
	return source, err
}
