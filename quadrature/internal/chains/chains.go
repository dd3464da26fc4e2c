// Package chains runs the Markov chains whose states become the kernels of LAIS.
package chains

import (
	"cmp"
	"slices"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// Chains describes the upper layer of layered adaptive importance sampling:
// random-walk Metropolis chains whose states become Gaussian kernels. Only Dim
// is required. Each slice has one entry for each coordinate, or one for all.
type Chains struct {
	Dim int `json:"dim"`
	// Count is the number of chains. The default is 10.
	Count int `json:"chains"`
	// Lower and Upper bound the box in which the chains start. The default is
	// from -4 to 4.
	Lower []float64 `json:"start_min"`
	Upper []float64 `json:"start_max"`

	// BurnIn is the number of first steps whose states are dropped. The default
	// is none if ProposalSD is given, and otherwise 100 times Dim, at least 400.
	BurnIn int `json:"burn_in"`
	// Steps is the number of steps after those. The default is 20 times Thin.
	Steps int `json:"steps"`
	// Thin keeps one state in this many. The default is 1 if Steps is given, and
	// otherwise 3 times Dim, at least 10.
	Thin int `json:"thin"`

	// ProposalSD is the standard deviation of a step. If it is nil, the steps'
	// size and correlations are tuned during the burn-in.
	ProposalSD []float64 `json:"proposal_sd"`
	// KernelSD is the kernels' standard deviation. If it is nil, their
	// covariance follows that of the states.
	KernelSD []float64 `json:"kernel_sd"`

	// Bounds, if not nil, confine the target's points. The chains and their kernels
	// are then on the unbounded scale, and so are ProposalSD, KernelSD and the
	// default box. A box that is given is in the target's own units.
	Bounds *sdk.Bounds `json:"-"`
}

// Limits far above real use, which keep a slip of the finger from exhausting memory.
const (
	maxChainDim     = 2000
	maxChainSteps   = 1 << 30
	maxChainNumbers = 1 << 25 // coordinates of all kernels together
)

// resolved checks c, and fills in its defaults and every coordinate's entries.
func (c Chains) resolved() (Chains, error) {
	if c.Dim < 1 || c.Dim > maxChainDim {
		return c, sdk.Invalid("dim", "%d is out of range; use from 1 to %d coordinates", c.Dim, maxChainDim)
	}
	for _, count := range []struct {
		name  string
		value int
	}{{"chains", c.Count}, {"burn-in", c.BurnIn}, {"steps", c.Steps}, {"thin", c.Thin}} {
		if count.value < 0 || count.value > maxChainSteps {
			return c, sdk.Invalid(count.name, "%d is out of range; use a positive number up to %d", count.value, maxChainSteps)
		}
	}
	c.Count = cmp.Or(c.Count, 10)
	if c.Steps == 0 {
		c.Thin = cmp.Or(c.Thin, max(10, 3*c.Dim))
		c.Steps = 20 * c.Thin
	}
	c.Thin = cmp.Or(c.Thin, 1)
	if len(c.ProposalSD) == 0 {
		c.BurnIn = cmp.Or(c.BurnIn, max(400, 100*c.Dim))
	}
	switch kernels := c.Count * (c.Steps / c.Thin); {
	case kernels == 0:
		return c, sdk.Invalid("thin", "keeping one state in %d leaves none of %d steps; thin less, or take more steps", c.Thin, c.Steps)
	case kernels > maxChainNumbers/c.Dim:
		return c, sdk.Invalid("steps", "%d kernels are too many; use fewer chains or steps, or thin them to at most %d", kernels, maxChainNumbers/c.Dim)
	}
	return c, c.resolveVectors()
}

// cost is the number of evaluations of the target.
func (c Chains) cost() uint64 { return uint64(c.Count) * uint64(1+c.BurnIn+c.Steps) }

func (c *Chains) resolveVectors() error {
	if c.Bounds != nil && c.Bounds.Dim() != c.Dim {
		return sdk.Invalid("bounds", "there are %d pairs for %d coordinates; give one for each", c.Bounds.Dim(), c.Dim)
	}
	given := [2]bool{len(c.Lower) > 0, len(c.Upper) > 0}
	if len(c.Lower) == 0 {
		c.Lower = []float64{-4}
	}
	if len(c.Upper) == 0 {
		c.Upper = []float64{4}
	}
	for _, vector := range []struct {
		name     string
		values   *[]float64
		positive bool
	}{{"start-min", &c.Lower, false}, {"start-max", &c.Upper, false}, {"proposal-sd", &c.ProposalSD, true}, {"kernel-sd", &c.KernelSD, true}} {
		for _, v := range *vector.values {
			switch {
			case !coords.Finite(v):
				return sdk.Invalid(vector.name, "%v is not allowed; give a finite number", v)
			case vector.positive && v <= 0:
				return sdk.Invalid(vector.name, "%v is not allowed; give a positive number", v)
			}
		}
		switch n := len(*vector.values); n {
		case 0:
			*vector.values = nil
		case 1, c.Dim:
			*vector.values = slices.Repeat(*vector.values, c.Dim/n)
		default:
			return sdk.Invalid(vector.name, "there are %d numbers for %d coordinates; give one for each, or one for all", n, c.Dim)
		}
	}
	if err := c.unboundBox(given); err != nil {
		return err
	}
	for k, lower := range c.Lower {
		if lower > c.Upper[k] {
			return sdk.Invalid("start-min", "%v is above start-max, which is %v; give a box to start in", lower, c.Upper[k])
		}
	}
	return nil
}

// unboundBox moves the corners that were given to the unbounded scale.
func (c *Chains) unboundBox(given [2]bool) error {
	if c.Bounds == nil {
		return nil
	}
	for i, corner := range [][]float64{c.Lower, c.Upper} {
		if given[i] && c.Bounds.ToUnbounded(corner) != nil {
			return sdk.Invalid([]string{"start-min", "start-max"}[i], "%v is not strictly inside the bounds; move it inwards", corner)
		}
	}
	for k := range c.Dim {
		// An upper bound alone reverses its axis, and a default corner may be overtaken.
		c.Lower[k], c.Upper[k] = min(c.Lower[k], c.Upper[k]), max(c.Lower[k], c.Upper[k])
	}
	return nil
}
