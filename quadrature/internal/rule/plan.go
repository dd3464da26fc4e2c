package rule

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
	"github.com/tqmc/tqmc/sdk/flow"
)

// A Frame says in which coordinates a method works.
type Frame string

// The frames.
const (
	// FrameAuto centres, whitens and rotates the mixture, as far as the
	// reference's symmetries allow. Results then do not depend on units.
	FrameAuto Frame = "auto"
	// FrameNone takes the mixture as it is given.
	FrameNone Frame = "none"
)

// A Plan describes a rule. A zero field is open: Choose fills it, and
// elsewhere it stands for its default.
type Plan struct {
	// Method defaults to ODE.
	Method Method `json:"method"`
	// Points is a generator's spec. It defaults to "sobol", or "random" for DM.
	Points string `json:"points"`
	// Widen spreads the reference points by this factor, and reweights them. It
	// defaults to 1.
	Widen float64 `json:"widen"`
	// Frame defaults to FrameAuto.
	Frame Frame `json:"frame"`
	// Solver is a solver's spec, and Tol its tolerance for each point. Only ODE
	// uses them. They default to "dopri5" and [sdk.DefaultTol].
	Solver string  `json:"solver"`
	Tol    float64 `json:"tol"`
	// RacePoints is the spec of one more generator for Auto to try. It is empty in
	// a finished plan.
	RacePoints string `json:"race_points,omitempty"`
}

const (
	defaultPoints = "sobol"
	defaultSolver = "dopri5"
	maxWiden      = 100 // Even in one dimension, more would waste all but a point in 70.
)

// Defaults returns p with the default in each open field.
func Defaults(p Plan) Plan {
	if Describe(p.Method).Independent {
		p.Points = cmp.Or(p.Points, "random")
	}
	return Plan{
		Method: cmp.Or(p.Method, ODE),
		Points: cmp.Or(p.Points, defaultPoints),
		Widen:  cmp.Or(p.Widen, 1),
		Frame:  cmp.Or(p.Frame, FrameAuto),
		Solver: cmp.Or(p.Solver, defaultSolver),
		Tol:    cmp.Or(p.Tol, sdk.DefaultTol),
	}
}

// Check vets each field by itself.
func Check(p Plan) error {
	p = Defaults(p)
	if p.Method != Auto && Describe(p.Method).Method == "" {
		var names []string
		for _, method := range Methods() {
			names = append(names, string(method))
		}
		return sdk.Invalid("method", "there is no method %q; %s", p.Method, suggest.Hint(string(p.Method), names))
	}
	switch {
	case p.Frame != FrameAuto && p.Frame != FrameNone:
		return sdk.Invalid("frame", "there is no frame %q; use %s or %s", p.Frame, FrameAuto, FrameNone)
	case !(p.Widen >= 1 && p.Widen <= maxWiden):
		return sdk.Invalid("widen", "%v is out of range; use a factor from 1 to %v, and seldom above 3", p.Widen, maxWiden)
	case !(p.Tol >= flow.MinTol && p.Tol < 1):
		return sdk.Invalid("tol", "%v is out of range; use a tolerance from %v to below 1", p.Tol, flow.MinTol)
	}
	return nil
}

// Flags returns the command-line flags that repeat the plan, quoted for a POSIX
// shell. It leaves out those that the method ignores.
func (p Plan) Flags() string {
	p = Defaults(p)
	flags := fmt.Sprintf("--method %s --points %s --widen %v --frame %s", p.Method, shellWord(p.Points), p.Widen, p.Frame)
	if Describe(p.Method).SolvesODE {
		flags += fmt.Sprintf(" --solver %s --tol %v", shellWord(p.Solver), p.Tol)
	}
	return flags
}

func shellWord(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_:=,./+"
	if strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Open reports whether p leaves the method to be chosen.
func Open(p Plan) bool { return p.Method == Auto || p.Method == "" }
