package job

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// coordinates say what the entries of a point are called, and where they lie.
type coordinates struct {
	dim    int
	names  []string    // nil if they go by x1 to xd
	bounds *sdk.Bounds // nil if there are none
}

func coordinatesOf(file *mixfile.File) coordinates {
	return coordinates{file.Mixture.Dim(), file.Names, file.Bounds}
}

// labels returns the names, or else x1 to xd.
func (c coordinates) labels() []string {
	if c.names != nil {
		return c.names
	}
	return numbered("x", c.dim)
}

func numbered(prefix string, count int) []string {
	labels := make([]string, count)
	for k := range labels {
		labels[k] = prefix + strconv.Itoa(k+1)
	}
	return labels
}

// describe returns c with the request's names and bounds in place of its own. A
// command without a mixture starts from coordinates{dim: d}.
func (r Request) describe(c coordinates) (coordinates, error) {
	if r.Names != nil {
		if len(r.Names) != c.dim {
			return c, sdk.Invalid("--names", "there are %d, but the points have %d coordinates; give one for each", len(r.Names), c.dim)
		}
		if err := mixfile.CheckNames(r.Names); err != nil {
			return c, err
		}
		c.names = r.Names
	}
	if r.Bounds == nil {
		return c, nil
	}
	low, high, given := make([]float64, c.dim), make([]float64, c.dim), make([]bool, c.dim)
	for k := range c.dim {
		low[k], high[k] = c.bounds.Range(k)
	}
	for _, text := range r.Bounds {
		k, ends, err := c.parseBound(text)
		if err != nil {
			return c, err
		}
		if given[k] {
			return c, sdk.Invalid("--bounds", "%s has two ranges; keep one", c.labels()[k])
		}
		low[k], high[k], given[k] = ends[0], ends[1], true
	}
	var err error
	c.bounds, err = sdk.NewBounds(low, high)
	return c, err
}

// parseBound reads NAME=LOW:HIGH, and returns the coordinate and its range.
func (c coordinates) parseBound(text string) (k int, ends [2]float64, err error) {
	cut := strings.LastIndex(text, "=") // A name may have one too.
	sides := strings.Split(text[cut+1:], ":")
	if cut < 0 || len(sides) != 2 {
		return 0, ends, sdk.Invalid("--bounds", "%q is not a range; write NAME=LOW:HIGH, as in x1=0:1, or x1=0: to leave a side open", text)
	}
	if k, err = c.find(text[:cut]); err != nil {
		return 0, ends, blame("bounds", err)
	}
	for side, end := range sides {
		if end = strings.TrimSpace(end); end == "" {
			ends[side] = math.Inf(2*side - 1)
		} else if ends[side], err = strconv.ParseFloat(end, 64); err != nil {
			return 0, ends, sdk.Invalid("--bounds", "%s: %q is not a number; give one, or nothing to leave the side open", text, end)
		}
	}
	_, err = sdk.NewBounds(ends[:1], ends[1:])
	if fault, ok := errors.AsType[*sdk.InputError](err); ok {
		return 0, ends, sdk.Invalid("--bounds", "%s: %s", text, fault.Reason)
	}
	return k, ends, err
}

// find returns the index of the coordinate with a name, or else with a label
// such as x2.
func (c coordinates) find(name string) (int, error) {
	for _, labels := range [][]string{c.names, numbered("x", c.dim)} {
		if k := max(slices.Index(labels, name), slices.Index(labels, strings.TrimSpace(name))); k >= 0 {
			return k, nil
		}
	}
	return 0, sdk.Invalid("", "there is no coordinate named %q; %s", name, suggest.Hint(name, c.labels()))
}
