package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/tensor"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
	"github.com/tqmc/tqmc/quadrature/internal/weights"
	"github.com/tqmc/tqmc/sdk"
)

// ErrNoCatalog refuses settings that name no plugins.
var ErrNoCatalog = sdk.Invalid("catalog", "there is none; give the plugins to choose from")

// An Evaluator is one stage with a finished rule. It has the run's functions
// evaluated at the rule's points.
type Evaluator struct {
	Run  *Run
	Rule *rule.Rule
	// Seed randomises the stage's points.
	Seed uint64
	// Axes is nil unless the rule is an adaptive grid.
	Axes tensor.Rules

	stage     *Stage            // nil for the plain stage
	proposal  *weights.Proposal // nil without a target
	warp      *warp.Map
	latent    bool
	floor     *float64
	outermost bool
	spent     uint64

	mu    sync.Mutex
	tight *rule.Rule // made when it is first needed
}

// Plain returns the stage that applies a finished plan to the problem's own mixture,
// with the run's own seed. Its series have no prefix, unless an earlier call's had none.
func (r *Run) Plain(ctx context.Context, plan rule.Plan) (*Evaluator, error) {
	r.stages.plain++
	if r.stages.plain > 1 {
		name := fmt.Sprintf("plain-%d", r.stages.plain)
		return r.Begin(ctx, Definition{Name: name, Mixture: r.Problem.Model.Mixture, Plan: plan, Outermost: true})
	}
	return r.open(ctx, Definition{Plan: plan, Outermost: true}, r.Settings.Seed, nil)
}

// Begin returns the stage that def describes, whose plan must name its method.
func (r *Run) Begin(ctx context.Context, def Definition) (*Evaluator, error) {
	def.Plan = rule.Defaults(def.Plan)
	seed := stageSeed(r.Settings.Seed, def.Name)
	stage, err := storeDefinition(def, seed).encode()
	if err != nil {
		return nil, err
	}
	return r.open(ctx, def, seed, stage)
}

// Model returns the model of a stage with this definition.
func (r *Run) Model(ctx context.Context, def Definition) (model rule.Model, err error) {
	if r.Settings.Catalog == nil {
		return model, ErrNoCatalog
	}
	model = r.Problem.Model
	model.Mixture = cmp.Or(def.Mixture, model.Mixture)
	if def.Distribution != "" {
		model.Distribution, err = r.Settings.Catalog.Distribution(ctx, def.Distribution)
	}
	return model, err
}

func (r *Run) open(ctx context.Context, def Definition, seed uint64, stage *Stage) (*Evaluator, error) {
	model, err := r.Model(ctx, def)
	if err != nil {
		return nil, err
	}
	e := &Evaluator{Run: r, Seed: seed, stage: stage, outermost: def.Outermost, warp: def.Warp, latent: def.Latent, floor: def.Floor}
	if e.Rule, err = rule.New(ctx, r.Settings.Catalog, model, def.Plan); err != nil {
		return nil, err
	}
	if e.Rule, err = e.Rule.WithShares(def.Shares); err != nil {
		return nil, err
	}
	if traits := e.Rule.Traits(); len(r.Settings.Quantiles) > 0 && (traits.FixedSize && traits.Weighted || traits.Adaptive) {
		return nil, sdk.Invalid("quantile", "%s is a sparse grid, whose few nodes and negative weights describe no distribution; use points such as sobol", def.Plan.Points)
	}
	if err := e.checkFailures(); err != nil {
		return nil, err
	}
	if e.HasTarget() {
		if e.proposal, err = weights.NewProposal(ctx, model.Mixture, model.Distribution); err != nil {
			return nil, err
		}
	}
	if e.Rule.Traits().Adaptive {
		e.Axes, err = tensor.NewRules(ctx, e.Rule.Generator())
	}
	return e, err
}

// HasTarget reports whether points have importance weights.
func (e *Evaluator) HasTarget() bool { return e.Run.Problem.Target != nil }

// Evaluations returns the number that this stage has made.
func (e *Evaluator) Evaluations() uint64 { return e.spent }

func (e *Evaluator) prefix() string {
	if e.stage == nil {
		return ""
	}
	return e.stage.Name + "."
}

// Evaluate has the spans evaluated, in one round.
func (e *Evaluator) Evaluate(ctx context.Context, spans []Span) error {
	spans = slices.DeleteFunc(spans, func(s Span) bool { return s.Start >= s.End })
	round := Round{Tasks: make([]Task, len(spans)), ComputeBatch: e.Compute, Local: e.stage != nil, Stage: e.stage}
	for i, s := range spans {
		round.Tasks[i] = Task{e.prefix() + s.Series(s.Kind), s.Start, s.End}
	}
	round.Accept = func(piece Task, result []byte) error {
		if err := spans[0].accept(piece, result); err != nil {
			return err
		}
		if piece.End == spans[0].End {
			spans = spans[1:]
		}
		e.spent += piece.End - piece.Start
		return nil
	}
	return e.Run.do(ctx, round, 0)
}

// TightRule returns the rule with a far tighter solve. It is safe for concurrent use.
func (e *Evaluator) TightRule(ctx context.Context) (_ *rule.Rule, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.tight == nil {
		e.tight, err = e.Rule.Tightened(ctx, e.Run.Settings.Catalog)
	}
	return e.tight, err
}

// Nodes returns the points of the ranges on the mixture's own scale, with their raw
// weights, by the stage's rule or its tight rule. It is safe for concurrent use.
func (e *Evaluator) Nodes(ctx context.Context, by *rule.Rule, ranges ...Range) (nodes, weights []float64, err error) {
	if err := context.Cause(ctx); err != nil {
		return nil, nil, err
	}
	dim, n := by.Dim(), 0
	segments := make([]rule.Segment, len(ranges))
	for i, r := range ranges {
		if r.Stratum >= len(by.Masses()) {
			return nil, nil, errSeries(r.Series(Values))
		}
		segments[i], n = e.Segment(r), n+r.Len()
	}
	nodes, weights = make([]float64, n*dim), make([]float64, n)
	if e.Axes == nil {
		return nodes, weights, locate(by.Fill(ctx, nodes, weights, segments), ranges)
	}
	at := 0
	for _, r := range ranges {
		if err := e.Axes.NewNodes(nodes[at*dim:][:r.Len()*dim], weights[at:][:r.Len()], r.Index, r.Start); err != nil {
			return nil, nil, err
		}
		at += r.Len()
	}
	return nodes, weights, by.Place(ctx, nodes, weights)
}

// Segment returns what the rule is asked for, to make the points of r.
func (e *Evaluator) Segment(r Range) rule.Segment {
	req := sdk.Request{Size: cmp.Or(r.Size, r.End), Start: r.Start, Seed: e.Seed, Replicate: uint64(r.Replicate)}
	req.Lower = r.Start >= req.Size // Beyond a sparse grid lie the nodes that only the level below has.
	return rule.Segment{Stratum: r.Stratum, Request: req, Len: r.Len()}
}

// locate makes the index in a point's error count within its own source.
func locate(err error, ranges []Range) error {
	if failed, ok := errors.AsType[*sdk.PointError](err); ok {
		for len(ranges) > 1 && failed.Index >= uint64(ranges[0].Len()) {
			failed.Index, ranges = failed.Index-uint64(ranges[0].Len()), ranges[1:]
		}
		failed.Index += ranges[0].Start
	}
	return err
}
