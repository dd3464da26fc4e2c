package quadrature

import (
	"github.com/tqmc/tqmc/quadrature/internal/learn"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// Learn says whether [Integrate] learns from the integrand. The zero value is
// [LearnAuto].
//
// A run that learns evaluates its first replicate as a pilot, and tries other rules on
// a surrogate fitted to that, keeping whatever the plan sets. If one is clearly better,
// the other replicates use it. Control variates are then fitted to the values, and
// improve each output's estimate where held-out points show that they do. All of this
// costs no extra evaluations, and about a second. It needs at least two replicates of
// a randomised sequence, and no target.
type Learn = stage.Learn

// The choices.
const (
	// LearnAuto learns unless the plan names a method.
	LearnAuto = stage.LearnAuto
	// LearnOn learns with any method, and warns if it cannot.
	LearnOn = stage.LearnOn
	// LearnOff applies the plain rule.
	LearnOff = stage.LearnOff
)

// Learning is what a run learned from its integrand:
//
//	Summary string          // all of it in one line, for people
//	Outputs []LearnedOutput // one for each output
//	Jumps   bool            // every output jumped in the pilot, or did not vary
//
//	Pilot       uint64 // evaluations before the rule was changed; 0 if it was kept
//	Plan        Plan   // of the final rule; Result.Plan is the pilot's
//	Rotated     bool   // the components were turned onto the directions that matter
//	Reallocated bool   // they did not get points in proportion to their weights
//
// If the rule was changed, the pilot counts in Result.Evaluations, and
// Result.Replicates is one fewer than the settings ask for.
type Learning = result.Learning

// A LearnedOutput is what learning did for one output:
//
//	Surrogate   string  // names the control variate, for people; "" if there is none
//	Unexplained float64 // its held-out residuals' size, over the output's SD
//	Gain        float64 // about how many times narrower the interval became
type LearnedOutput = result.LearnedOutput

// A Pilot holds the sizes that decide which rule a run learns:
//
//	N    uint64 // the points that are evaluated first
//	Goal uint64 // the points in each replicate that the rule is to suit
//
// A run with a larger budget learns the same rule as an earlier one, and so asks its
// [Runner] for the same series, if it is given that run's Pilot and its chosen plan.
type Pilot = stage.Pilot

// ChoosePilot returns the pilot that suits the settings' sizes and tolerances.
func ChoosePilot(settings Settings) Pilot {
	return learn.PilotFor(stage.Limits{
		N: settings.N, Replicates: settings.Replicates, AbsTol: settings.AbsTol, RelTol: settings.RelTol, MaxEvals: settings.MaxEvals,
	})
}
