package warp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/dense"
)

// A Sum is a linear combination of features.
type Sum struct {
	Features     []Feature `json:"features"`
	Coefficients []float64 `json:"coefficients"`
}

// A Feature is a function of earlier rows. Its entries are a row, the index of a
// shape to apply to that row's value, and a row whose whitened value multiplies
// the result. Either row may be none, which stands for a factor of 1.
type Feature [3]int

const none = -1

var constant = Feature{none, 0, none}

// The shapes. All but the first take the standardised value.
const (
	whitened = iota
	linear
	square
	logSpread // log(1 + u²)
	firstStep
	firstRamp = firstStep + 2*len(stepCentres)
	shapes    = firstRamp + 2*len(rampCentres)
)

// Steps are logistic functions, and ramps their integrals, facing either way.
// They are how shrinkage and spread depend on the logarithm of a scale in a
// hierarchical model. Neighbours overlap, so that sums of them are smooth.
var (
	stepCentres = [...]float64{-1.5, -0.5, 0.5, 1.5}
	rampCentres = [...]float64{-1, 0, 1}
)

const (
	steepness = 2
	// maxInput keeps a chain of squares finite, however far out a point lies.
	maxInput = 1e6
)

func (s Sum) valid(row int) bool {
	return len(s.Features) == len(s.Coefficients) && !slices.ContainsFunc(s.Features, func(f Feature) bool {
		return f[0] < none || f[0] >= row || f[1] < 0 || f[1] >= shapes || f[2] < none || f[2] >= row
	})
}

func (s *Sum) add(f Feature) {
	s.Features, s.Coefficients = append(s.Features, f), append(s.Coefficients, 0)
}

func (s Sum) clone() Sum { return Sum{slices.Clone(s.Features), slices.Clone(s.Coefficients)} }

func (s Sum) evaluate(dst []float64, in *inputs) {
	clear(dst)
	for j, f := range s.Features {
		floats.AddScaled(dst, s.Coefficients[j], in.feature(f))
	}
}

// inputs holds each row's values at some points, and the features computed so far.
type inputs struct {
	n               int
	standard, white [][]float64
	features        map[Feature][]float64
}

func newInputs(dim, n int) *inputs {
	return &inputs{n, columns(dim, n), columns(dim, n), map[Feature][]float64{}}
}

// feature returns the values of f, which the caller must not change.
func (in *inputs) feature(f Feature) []float64 {
	values, ok := in.features[f]
	if !ok {
		values = make([]float64, in.n)
		in.write(values, f)
		in.features[f] = values
	}
	return values
}

// write is feature without keeping a product, of which there are many to try.
func (in *inputs) write(dst []float64, f Feature) {
	row, shape, times := f[0], f[1], f[2]
	switch {
	case times != none:
		floats.MulTo(dst, in.feature(Feature{row, shape, none}), in.feature(Feature{times, whitened, none}))
	case in.features[f] != nil:
		copy(dst, in.features[f])
	case row == none:
		for i := range dst {
			dst[i] = 1
		}
	case shape == whitened:
		copy(dst, in.white[row])
		clamp(dst, maxInput)
	default:
		copy(dst, in.standard[row])
		clamp(dst, maxInput)
		applyShape(dst, shape)
	}
}

func applyShape(u []float64, shape int) {
	switch {
	case shape == linear:
	case shape == square:
		floats.Mul(u, u)
	case shape == logSpread:
		floats.Mul(u, u)
		floats.AddConst(1, u)
		dense.Log(u, u)
	case shape < firstRamp:
		shift(u, stepCentres[:], shape-firstStep)
		clamp(u, 100)
		dense.Exp(u, u)
		for i, v := range u {
			u[i] = 1 / (1 + v)
		}
	default:
		shift(u, rampCentres[:], shape-firstRamp)
		bend := make([]float64, len(u))
		for i, v := range u {
			bend[i] = max(-math.Abs(v), -100)
		}
		dense.Exp(bend, bend)
		floats.AddConst(1, bend)
		dense.Log(bend, bend)
		for i, v := range u {
			u[i] = max(v, 0) + bend[i]
		}
	}
}

// shift centres and scales u for a step or a ramp, whose index gives its centre
// and its direction.
func shift(u, centres []float64, index int) {
	floats.AddConst(-centres[index/2], u)
	floats.Scale(steepness*float64(1-index%2*2), u)
}
