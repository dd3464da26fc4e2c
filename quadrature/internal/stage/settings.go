package stage

import (
	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/result"
	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/sdk"
)

// A Problem is an expectation to be computed.
type Problem struct {
	// Model is the distribution of the points.
	Model rule.Model
	// Integrand is the function whose expectation is wanted. Nil stands for the
	// point itself, whose expectation is the mean.
	Integrand function.Integrand
	// Target, if not nil, is a log-density known up to a constant, and may be
	// minus infinity. Expectations are then under the target, by self-normalised
	// importance sampling with the model as proposal. The integrand is not
	// evaluated where the target's density is zero.
	Target function.Integrand
	// Jumps says that the integrand has jumps, as the indicator of an event does.
	// The rule is then chosen to suit, and an output that has not
	// varied is taken for an indicator that has yet to change.
	Jumps bool
	// AllowFailures goes on when the integrand is not finite at a point.
	AllowFailures bool
}

// Settings says how accurate an estimate is to be, and how to compute it. Only
// Catalog is required.
type Settings struct {
	// Catalog supplies the generators and solvers that plans name.
	Catalog sdk.Catalog
	// Plan's open fields are filled by Choose.
	Plan rule.Plan
	// Chosen, if not zero, is what ChoosePlan returned for the same problem and
	// settings. It saves the race, while Plan still says what was left open.
	Chosen rule.Plan
	// Learn says whether Integrate learns from the integrand.
	Learn Learn
	// Pilot, if not zero, replaces the one that suits the other settings.
	Pilot Pilot
	// N is the number of points in each replicate, by default 4096. With a
	// tolerance it is the first such number, by default 256, and is doubled at once
	// if the method needs more. A sparse grid ignores it, and an adaptive one
	// without a tolerance takes it as its budget.
	N uint64
	// Replicates is the number of independent randomisations, by default 8. A
	// deterministic rule has one.
	Replicates int
	Seed       uint64

	// If either tolerance is set, N is doubled, with every evaluation reused,
	// until each interval reaches no further from its estimate than the larger
	// of AbsTol and RelTol times the estimate's size.
	AbsTol, RelTol float64
	// MaxEvals is a budget that Result.Evaluations never exceeds. With a
	// tolerance the default is 2^24. Given alone, it sets N as high as it allows.
	MaxEvals uint64
	// Stages, if not nil, makes this call one of several that share MaxEvals.
	Stages *Stages
	// Quantiles lists levels, between 0 and 1, at which every output's quantile is wanted.
	Quantiles []float64

	// Workers limits the goroutines at work. The default is one for each CPU.
	Workers int
	// Runner, if not nil, takes charge of all evaluations.
	Runner Runner
	// Progress, if not nil, hears how many evaluations are done, of a total that
	// can grow. Its calls do not overlap.
	Progress func(done, total uint64)
	// Interim, if not nil, is given the estimates after each round that misses the
	// tolerance. Its calls do not overlap.
	Interim func(result.Result)
}

// Stages makes several calls one run. They spend one budget, each reports the
// evaluations of all so far, and their tasks have distinct series. The zero value
// is a run that has not begun. The calls must not overlap.
type Stages struct {
	evaluations uint64
	// plain counts the calls of [Run.Plain], of which only the first can take the
	// series without a prefix.
	plain int
}

// Evaluations returns the number made so far.
func (s *Stages) Evaluations() uint64 { return s.evaluations }

// maxReplicates is far above real use, and keeps a slip from exhausting memory.
const maxReplicates = 1 << 16

func check(s Settings) error {
	replicates := Limits{Replicates: s.Replicates}.ReplicateCount()
	for _, level := range s.Quantiles {
		if !(level > 0 && level < 1) {
			return sdk.Invalid("quantile", "%v is out of range; give a level between 0 and 1, such as 0.975", level)
		}
	}
	switch {
	case s.Learn != "" && s.Learn != LearnAuto && s.Learn != LearnOn && s.Learn != LearnOff:
		return sdk.Invalid("learn", "%q is not a choice; use %s, %s or %s", s.Learn, LearnAuto, LearnOn, LearnOff)
	case s.Replicates < 0 || s.Replicates > maxReplicates:
		return sdk.Invalid("replicates", "%d is out of range; use from 1 to %d", s.Replicates, maxReplicates)
	case !(s.AbsTol >= 0 && coords.Finite(s.AbsTol)):
		return sdk.Invalid("abs-tol", "%v is not allowed; give a finite number above 0", s.AbsTol)
	case !(s.RelTol >= 0 && coords.Finite(s.RelTol)):
		return sdk.Invalid("rel-tol", "%v is not allowed; give a finite number above 0", s.RelTol)
	case s.N > rule.MaxSize/uint64(replicates):
		return sdk.Invalid("n", "%d replicates of %d points are more than 2^53; ask for fewer", replicates, s.N)
	}
	return nil
}
