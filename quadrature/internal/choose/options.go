package choose

import (
	"cmp"
	"context"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
)

// firstLayouts returns the first plan that suits method and the goal, for each generator.
func (r *race) firstLayouts(ctx context.Context, method rule.Method) (layouts []*rule.Layout, _ error) {
	for _, plan := range r.plans(method) {
		if slices.ContainsFunc(layouts, func(l *rule.Layout) bool { return l.Plan().Points == plan.Points }) {
			continue
		}
		layout, err := r.layout(ctx, plan)
		if err != nil {
			return nil, err
		}
		if layout != nil {
			layouts = append(layouts, layout)
		}
	}
	return layouts, nil
}

// layout returns that of a plan, or nil if it does not suit the goal.
func (r *race) layout(ctx context.Context, plan rule.Plan) (*rule.Layout, error) {
	layout, err := rule.NewLayout(ctx, r.catalog, r.model, r.ref, plan)
	if err != nil {
		return nil, r.dropIfInfeasible(err)
	}
	strata, err := layout.Strata(r.goal.N)
	if err != nil || !r.suits(layout, strata) {
		return nil, r.dropIfInfeasible(err)
	}
	return layout, nil
}

// raceOptions are the kinds of generator and the widenings to try, those most often
// best first. A widening is given by the share of points that it wastes, which suits
// any dimension.
var raceOptions = []struct {
	periodic bool
	waste    float64
}{
	{false, 1}, {true, 2.6}, {true, 1.5}, {false, 1.1}, {true, 3.6},
	{true, 5.2}, {true, 1.9}, {false, 1.5}, {true, 1},
}

// plans returns the plans for method that agree with what the user gave.
func (r *race) plans(method rule.Method) (plans []rule.Plan) {
	for _, option := range raceOptions {
		for _, points := range r.generators[option.periodic] {
			plan := r.given
			plan.Method, plan.Points = method, points
			plan.Widen = cmp.Or(plan.Widen, r.widening(method, option.waste))
			if !slices.Contains(plans, plan) {
				plans = append(plans, plan)
			}
		}
	}
	return plans
}

// widening returns the factor to try for an option that may waste so many points.
func (r *race) widening(method rule.Method, waste float64) float64 {
	// In BenchmarkGain, no wider rule won in more dimensions, or on steps.
	const mostWidenedDim, jumpWaste, jumpFactor = 10, 1.5, 1.35
	switch dim := r.model.Mixture.Dim(); {
	case r.goal.Importance || rule.Describe(method).Picks || dim > mostWidenedDim && waste > 1.1:
		return 1
	case r.goal.Jumps:
		return min(widenFor(min(waste, jumpWaste), dim), jumpFactor)
	default:
		return widenFor(waste, dim)
	}
}

// widenFor returns the largest round factor, up to 3, that keeps within waste.
func widenFor(waste float64, dim int) float64 {
	factors := []float64{3, 2.5, 2, 1.75, 1.5, 1.35, 1.25, 1.15, 1.1, 1.05}
	if i := slices.IndexFunc(factors, func(f float64) bool { return rule.WideningWaste(f, dim) <= waste }); i >= 0 {
		return factors[i]
	}
	return 1
}

// suits reports whether a valid rule is also a fair choice to make for the user.
func (r *race) suits(layout *rule.Layout, strata []rule.Stratum) bool {
	widened := r.widens(layout)
	if traits := layout.Traits(); traits.FixedSize {
		// A grid for each component is more than was asked for, and a sparse
		// grid's nodes already reach into the tails.
		return len(strata) == 1 && (!widened || !traits.Weighted)
	}
	// Normalising the weights of a few points would bias them.
	return !widened || !slices.ContainsFunc(strata, func(s rule.Stratum) bool { return s.Count < fairBlock })
}
