package quadrature

import (
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// A Problem is an expectation to be computed:
//
//	Model     Model     // the distribution of the points
//	Integrand Integrand // nil stands for the point itself, which gives the mean
//	Target    Integrand // if not nil, a log-density known up to a constant
//	Jumps     bool      // the integrand jumps, as the indicator of an event does
//
//	AllowFailures bool // go on where the integrand is NaN or infinite
//
// With a Target, expectations are under it, by self-normalised importance sampling
// with the model as proposal. It may be minus infinity, and the integrand is not
// evaluated there. With Jumps, the rule is chosen to suit (see [Goal]), and an output
// that has not varied is taken for an indicator that has yet to change.
//
// With AllowFailures, estimates are expectations given success, and the result has
// [Failures]. A call in which every point fails may give one NaN for each, whatever
// the number of outputs. It needs a randomised rule and no Target. Learning ends at the
// first failure. A plan with Widen 1 keeps out of the far tails, where models fail most.
type Problem = stage.Problem

// Settings says how accurate an estimate is to be, and how to compute it. Only
// Catalog is required.
//
//	Catalog    sdk.Catalog // supplies the generators and solvers that plans name
//	Plan       Plan        // its open fields are filled by Choose
//	Chosen     Plan        // if not zero, what ChoosePlan returned, to save the race
//	Learn      Learn       // whether to learn from the integrand
//	Pilot      Pilot       // if not zero, an earlier run's, to learn the same rule
//	N          uint64      // the points in each replicate, by default 4096
//	Replicates int         // independent randomisations, by default 8
//	Seed       uint64
//	Quantiles  []float64 // levels at which every output's Quantile is wanted
//
//	AbsTol, RelTol float64
//	MaxEvals       uint64  // a budget that Result.Evaluations never exceeds
//	Stages         *Stages // if not nil, several calls share MaxEvals
//
//	Workers  int                      // limits the goroutines; by default one for each CPU
//	Runner   Runner                   // if not nil, takes charge of all evaluations
//	Progress func(done, total uint64) // hears of evaluations; the total can grow
//	Interim  func(Result)             // hears the estimates that miss the tolerance
//
// If either tolerance is set, N starts at 256 by default and is doubled, with every
// evaluation reused, until each interval reaches no further from its estimate than
// the larger of AbsTol and RelTol times the estimate's size. MaxEvals then defaults
// to 2^24. Given alone, it sets N as high as it allows.
//
// A deterministic rule has one replicate. A sparse grid ignores N, and an adaptive
// one without a tolerance takes it as its budget. Calls of Progress and Interim do
// not overlap.
type Settings = stage.Settings

// Stages makes several calls one run, such as [Explore] and then [Integrate]. Give
// each call's [Settings] the same *Stages, whose zero value is ready for use. They
// then spend one budget, each result counts the evaluations of all calls so far, and
// their tasks have distinct series, so that one [Runner] can store them all. The
// calls must not overlap. The method Evaluations returns the count.
type Stages = stage.Stages

// A Result holds the estimates. Its slices have an entry for each output of the
// integrand, or are nil where they do not apply.
//
//	Estimate    []float64
//	StdErr      []float64    // from the replicates' scatter
//	Interval    [][2]float64 // 95%, with the solver's error, bias and rounding
//	Change      []float64    // a sparse grid's, from the level below
//	SolverError []float64    // bounds the ODE solver's part in the error
//	MonteCarlo  []float64    // how many random draws would give as narrow an interval
//	SD          []float64    // each output's own standard deviation
//	Quantiles   []Quantile   // one for each level in the settings
//
//	Evaluations uint64 // of the integrand or the target, in every stage
//	N           uint64 // the final number of points in each replicate
//	Replicates  int
//	Seed        uint64
//	Plan        Plan
//
//	Learning    *Learning // nil unless the run set out to learn
//	Failures    *Failures // nil unless the problem allows them
//	*Importance           // nil without a target
//	Converged   bool      // false if a tolerance was set and not reached
//	Reliable    bool      // false if the intervals cannot be trusted
//	Warnings    []string  // why the result may mislead; a missed tolerance is the last
//	Diagnostics []Warning // the same, with codes
//
// StdErr and Interval are nil for a deterministic rule or one replicate. The fields
// of [Importance], such as LogEvidence, are there only with a target, but the method
// Doubts is always safe to call. The method Warn adds warnings, such as an
// [Exploration]'s, and updates Reliable to suit.
type Result = result.Result
