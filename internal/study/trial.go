package study

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A trial is the repeated estimates of one rule at one size.
type trial struct {
	plan      quadrature.Plan
	points    uint64
	estimates [][]float64 // by repeat, then by output
}

var errOutputsChanged = errors.New("the integrand's number of outputs changed; it must be the same at every point")

// unsuited marks the reason why a plan gives no rule for a model or a size.
type unsuited struct{ error }

func markUnsuited(err error) error {
	if _, ok := errors.AsType[*sdk.InputError](err); ok {
		return unsuited{err}
	}
	return err
}

// trials tries plan at each of the design's sizes that it can serve.
func (l Lab) trials(ctx context.Context, d Design, plan quadrature.Plan) ([]trial, error) {
	rungs, err := l.ladder(ctx, d, plan)
	if err != nil {
		return nil, markUnsuited(err)
	}
	var rule *quadrature.Rule
	return collect(rungs, func(r rung) (trial, error) {
		next, err := l.ruleFor(ctx, d, r, rule)
		if err != nil {
			return trial{}, err
		}
		rule = next
		return l.try(ctx, d, rule, r.size)
	})
}

// collect tries each size, and keeps the trials that have more points than the one
// before. If every size is unsuited, it returns the last refusal.
func collect[Size any](sizes []Size, try func(Size) (trial, error)) ([]trial, error) {
	var trials []trial
	var refusal error
	for _, size := range sizes {
		t, err := try(size)
		switch _, refused := errors.AsType[unsuited](err); {
		case refused:
			refusal = err
		case err != nil:
			return nil, err
		case len(trials) == 0 || t.points > trials[len(trials)-1].points:
			trials = append(trials, t)
		}
	}
	if len(trials) == 0 {
		return nil, refusal
	}
	return trials, nil
}

// A rung is a plan for one size.
type rung struct {
	plan quadrature.Plan
	size uint64
}

// ladder returns a rung for each size, or for each level that stands for one.
func (l Lab) ladder(ctx context.Context, d Design, plan quadrature.Plan) ([]rung, error) {
	var rungs []rung
	for _, size := range d.Sizes {
		rungs = append(rungs, rung{plan, size})
	}
	if plan.Points == "" {
		return rungs, nil
	}
	traits, err := l.describe(ctx, plan.Points, d.Model)
	switch {
	case err != nil || !traits.FixedSize:
		return rungs, err
	case traits.Adaptive:
		return nil, sdk.Invalid("points", "an adaptive grid has no levels to compare; leave out adaptive")
	}
	levels, err := l.levels(ctx, d, plan)
	if len(levels) == 0 { // the generator has one rule, and no more
		return []rung{{plan, traits.Capacity}}, err
	}
	rungs = nil
	for _, size := range d.Sizes {
		fitting := slices.DeleteFunc(slices.Clone(levels), func(r rung) bool { return r.size > size })
		if len(fitting) > 0 {
			rungs = append(rungs, fitting[len(fitting)-1])
		}
	}
	return slices.Compact(rungs), err
}

// levels returns the different grids that fit in the largest size, up to any
// level that the plan names.
func (l Lab) levels(ctx context.Context, d Design, plan quadrature.Plan) (levels []rung, err error) {
	spec, err := sdk.ParseSpec(plan.Points)
	if err != nil {
		return nil, err
	}
	top, err := strconv.Atoi(spec.Options["level"])
	if err != nil {
		top = 1000 // the generator will refuse a level long before this
	}
	smaller := uint64(1) // a single node is no rule to compare
	for level := 1; level <= top; level++ {
		spec.Options["level"] = strconv.Itoa(level)
		plan.Points = spec.String()
		traits, err := l.describe(ctx, plan.Points, d.Model)
		if _, refused := errors.AsType[*sdk.InputError](err); refused || traits.Capacity > slices.Max(d.Sizes) {
			break
		}
		if err != nil {
			return nil, err
		}
		if traits.Capacity > smaller {
			smaller = traits.Capacity
			levels = append(levels, rung{plan, traits.Capacity})
		}
	}
	return levels, nil
}

func (l Lab) describe(ctx context.Context, points string, model quadrature.Model) (sdk.GeneratorTraits, error) {
	generator, err := l.Catalog.Generator(ctx, points)
	if err != nil {
		return sdk.GeneratorTraits{}, err
	}
	return generator.Describe(ctx, model.Mixture.Dim())
}

// ruleFor returns the rule of a rung, which is often that of the one before.
func (l Lab) ruleFor(ctx context.Context, d Design, r rung, before *quadrature.Rule) (*quadrature.Rule, error) {
	plan, err := quadrature.Choose(ctx, l.Catalog, d.Model, r.plan, quadrature.Goal{N: r.size, Jumps: d.Jumps, Workers: l.Workers})
	if err != nil {
		return nil, markUnsuited(err)
	}
	if before != nil && before.Plan() == plan {
		return before, nil
	}
	rule, err := quadrature.NewRule(ctx, l.Catalog, d.Model, plan)
	return rule, markUnsuited(err)
}

// A batch is some rows of one repeat's points, and then their weighted sums.
type batch struct {
	repeat int
	set    *quadrature.PointSet
	rows   pipeline.Range
	sums   []float64
}

// try estimates the integrand's expectation with each repeat of a rule.
func (l Lab) try(ctx context.Context, d Design, rule *quadrature.Rule, size uint64) (trial, error) {
	repeats := l.Repeats
	if !rule.Traits().Randomized {
		repeats = 1
	}
	t := trial{plan: rule.Plan(), estimates: make([][]float64, repeats)}
	parts := make([][][]float64, repeats) // by repeat, then by output, then by batch
	outputs := 0
	err := pipeline.Ordered(ctx, l.Workers, l.batches(ctx, rule, size, repeats), d.sum, func(b batch) error {
		if outputs = cmp.Or(outputs, len(b.sums)); len(b.sums) != outputs {
			return errOutputsChanged
		}
		if b.rows.Start == 0 {
			t.points, parts[b.repeat] = b.set.Len(), make([][]float64, outputs)
		}
		for k, sum := range b.sums {
			parts[b.repeat][k] = append(parts[b.repeat][k], sum)
		}
		l.advance(b.rows.Len())
		return nil
	})
	for repeat := range parts {
		for _, sums := range parts[repeat] {
			t.estimates[repeat] = append(t.estimates[repeat], floats.SumCompensated(sums))
		}
	}
	return t, err
}

func (l Lab) batches(ctx context.Context, rule *quadrature.Rule, size uint64, repeats int) iter.Seq2[batch, error] {
	return func(yield func(batch, error) bool) {
		for repeat := range repeats {
			set, err := rule.Points(ctx, quadrature.Draw{N: size, Seed: l.Seed, Replicate: uint64(repeat), Workers: l.Workers})
			if err != nil {
				yield(batch{}, markUnsuited(err))
				return
			}
			for rows, err := range (pipeline.Range{End: set.Len()}).Split(set.ChunkLen()) {
				if !yield(batch{repeat: repeat, set: set, rows: rows}, err) {
					return
				}
			}
		}
	}
}

// sum fills in a batch's sums.
func (d Design) sum(ctx context.Context, b batch) (batch, error) {
	n, dim := b.rows.Len(), d.Model.Mixture.Dim()
	nodes, weights := make([]float64, n*dim), make([]float64, n)
	if err := b.set.Fill(ctx, nodes, weights, b.rows.Start); err != nil {
		return b, err
	}
	values, err := d.Integrand.Evaluate(ctx, nil, nodes, dim)
	if err != nil {
		return b, err
	}
	b.sums = make([]float64, len(values)/n)
	terms := make([]float64, n)
	for k := range b.sums {
		for i, w := range weights {
			terms[i] = w * values[i*len(b.sums)+k]
		}
		b.sums[k] = floats.SumCompensated(terms)
	}
	return b, nil
}
