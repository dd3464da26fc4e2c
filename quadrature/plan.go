package quadrature

import (
	"context"

	"github.com/tqmc/tqmc/quadrature/internal/choose"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A Model is a mixture and the reference distribution of its components:
//
//	Mixture      *sdk.Mixture
//	Distribution sdk.Distribution
//	Bounds       *sdk.Bounds
//
// With Bounds, the mixture lives on the unbounded scale, while point sets,
// transports, integrands and targets are all in the user's own units.
type Model = rule.Model

// A Method is a way to carry a generator's points to a mixture.
type Method = rule.Method

// The methods.
const (
	// Auto leaves the choice to [Choose].
	Auto = rule.Auto
	// ODE moves all points along the flow of Klebanov and Sullivan.
	ODE = rule.ODE
	// Triangular inverts each coordinate's conditional distribution in turn. The
	// reference must be an [sdk.Conditioner].
	Triangular = rule.Triangular
	// Stratified gives each component its own randomised block of 2^k points, or
	// the whole of a sparse grid.
	Stratified = rule.Stratified
	// Composition lets one extra coordinate, the first, pick the component.
	Composition = rule.Composition
	// Componentwise maps the first floor(w N) points of one sequence to each
	// component of weight w. The last component takes the remainder.
	Componentwise = rule.Componentwise
	// DM draws floor(w N) independent points from each component, as classical
	// deterministic-mixture importance sampling does. It is a baseline for LAIS.
	DM = rule.DM
)

// Methods returns the methods for general use: all but [DM].
func Methods() []Method { return rule.Methods() }

// A Frame says in which coordinates a method works.
type Frame = rule.Frame

// The frames.
const (
	// FrameAuto centres, whitens and rotates the mixture, as far as the
	// reference's symmetries allow. Results then do not depend on units.
	FrameAuto = rule.FrameAuto
	// FrameNone takes the mixture as it is given.
	FrameNone = rule.FrameNone
)

// A Plan describes a rule. A zero field is open: [Choose] fills it, and elsewhere
// it stands for its default. Plans can be compared with ==.
//
//	Method Method  // by default ODE
//	Points string  // a generator's spec; by default "sobol", or "random" for DM
//	Widen  float64 // spreads the reference points and reweights them; by default 1
//	Frame  Frame   // by default FrameAuto
//	Solver string  // a solver's spec, for ODE; by default "dopri5"
//	Tol    float64 // its tolerance for each point; by default sdk.DefaultTol
//
//	RacePoints string // the spec of one more generator for Auto to try
//
// Its method Flags returns the command-line flags that repeat it.
type Plan = rule.Plan

// A Goal is what a rule is wanted for:
//
//	N          uint64 // the points in each replicate
//	Importance bool   // the mixture is a proposal for importance sampling
//	Jumps      bool   // the integrand jumps, as the indicator of an event does
//	Workers    int    // limits the goroutines at work; by default one for each CPU
//
// Proposals are judged on narrow bumps as well, and are not widened. For jumps,
// rules are widened only a little, which finds rare events and costs common ones
// next to nothing.
type Goal = choose.Goal

// Choose returns plan with no field open. If plan names a method, open fields
// take their defaults.
//
// If the method is [Auto] or open, Choose takes two of the generators that the catalog
// lists (see [sdk.Lister]) by their traits, one of them periodic, and the plan's
// RacePoints. The candidates that agree with plan then race on
// the mixture's moments, on waves and on a kink, and the most accurate wins,
// unless it is widened so far that it fails on indicators. An open tolerance is
// then tightened to suit the winner. The race has random streams of its own and
// counts operations rather than time, so its result depends on the catalog, model,
// plan and goal alone.
func Choose(ctx context.Context, catalog sdk.Catalog, model Model, plan Plan, goal Goal) (Plan, error) {
	return choose.Plan(ctx, catalog, model, plan, goal)
}
