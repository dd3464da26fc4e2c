package quadrature

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/sdk"
)

// eachMethod runs check on a cloud of n points for every method.
func eachMethod(t *testing.T, model Model, n uint64, check func(t *testing.T, method Method, c cloud)) {
	for _, method := range Methods() {
		t.Run(string(method), func(t *testing.T) { check(t, method, drawCloud(t, model, Plan{Method: method}, n)) })
	}
}

func momentsWithin(model Model, limit float64) func(*testing.T, Method, cloud) {
	return func(t *testing.T, _ Method, c cloud) { wantBelow(t, "the moments", c.momentMiss(model), limit) }
}

// near returns the mass within 30 standard deviations of component j, and the
// mean square of that mass's distance from the centre, for each coordinate.
func (c cloud) near(m *sdk.Mixture, j int) (mass, meanSquare float64) {
	sds := coords.RowNorms(m.Scale(j))
	for i, w := range c.weights {
		offset := floats.SubTo(make([]float64, m.Dim()), c.point(i), m.Mean(j))
		floats.Div(offset, sds)
		if square := floats.Dot(offset, offset); square < 900 {
			mass, meanSquare = mass+w, meanSquare+w*square/float64(m.Dim())
		}
	}
	return mass, meanSquare / mass
}

func TestHardNarrowDistantModes(t *testing.T) {
	weights, means := []float64{0.2, 0.5, 0.3}, [][]float64{{-5, 0}, {0, 3}, {7, -1}}
	for name, model := range map[string]Model{
		"equal":   normalModel(weights, means, diagonalScale(1e-3, 1e-3)),
		"unequal": normalModel(weights, means, diagonalScale(1e-3, 2e-3), mat.NewDense(2, 2, []float64{1e-4, 0, 1e-4, 1e-4}), diagonalScale(3e-3, 1e-5)),
	} {
		t.Run(name, func(t *testing.T) {
			check := func(t *testing.T, _ Method, c cloud) {
				total := 0.0
				for j, w := range weights {
					mass, meanSquare := c.near(model.Mixture, j)
					wantBelow(t, "a mode's mass", mass-w, 0.004)
					wantBelow(t, "a mode's variance", meanSquare-1, 0.1)
					total += mass
				}
				wantBelow(t, "the mass between modes", total-1, 1e-9)
			}
			eachMethod(t, model, 2048, check)
			check(t, ODE, drawCloud(t, model, Plan{Method: ODE, Frame: FrameNone}, 2048))
		})
	}
}

func TestHardUnits(t *testing.T) {
	plain, units := shippedModel("three-gaussians"), []float64{1e-9, 1e9}
	var means [][]float64
	var scales []mat.Matrix
	for j := range 3 {
		var scale mat.Dense
		scale.Mul(diagonalScale(units...), plain.Mixture.Scale(j))
		means, scales = append(means, floats.MulTo(make([]float64, 2), units, plain.Mixture.Mean(j))), append(scales, &scale)
	}
	eachMethod(t, normalModel([]float64{0.3, 0.4, 0.3}, means, scales...), 512, func(t *testing.T, method Method, c cloud) {
		for point := range slices.Chunk(c.nodes, 2) {
			floats.Div(point, units)
		}
		wantBelow(t, "the same points as in plain units", floats.Distance(c.nodes, drawCloud(t, plain, Plan{Method: method}, 512).nodes, math.Inf(1)), 1e-9)
	})
}

func TestHardVanishingDeterminant(t *testing.T) {
	const dim, sd = 200, 1e-3 // The determinants are near 1e-1200.
	rng := rand.New(rand.NewPCG(1, 1))
	var means [][]float64
	var scales []mat.Matrix
	for range 2 {
		scale := mat.NewDense(dim, dim, normalDraws(rng, dim*dim, sd/200))
		scale.Add(scale, coords.Isotropic(dim, sd))
		means, scales = append(means, normalDraws(rng, dim, sd/8)), append(scales, scale)
	}
	model := normalModel([]float64{0.25, 0.75}, means, scales...)
	mean, _ := model.Mixture.Moments(sure(model.Distribution.Describe(t.Context(), model.Mixture.Dim())))
	apart := floats.SubTo(make([]float64, dim), means[1], means[0])
	eachMethod(t, model, 256, func(t *testing.T, _ Method, c cloud) {
		along := c.expect(func(x []float64) float64 { return floats.Dot(x, apart) }) - floats.Dot(mean, apart)
		wantBelow(t, "the second component's weight", along/floats.Dot(apart, apart), 0.03)
		square := c.expect(func(x []float64) float64 { return math.Pow(floats.Distance(x, mean, 2), 2) })
		wantBelow(t, "the total variance", square/(dim*sd*sd*(1+dim/200.0/200)+0.25*0.75*floats.Dot(apart, apart))-1, 0.005)
	})
}

func TestHardTinyWeight(t *testing.T) {
	model := normalModel([]float64{1e-12, 1 - 1e-12}, [][]float64{{-100}, {0}}, diagonalScale(1))
	for _, method := range []Method{ODE, Triangular, Composition, Auto} {
		wantBelow(t, method, drawCloud(t, model, Plan{Method: method}, 1024).momentMiss(model), 0.01)
	}
	_, err := tryCloud(model, Plan{Method: Componentwise}, Draw{N: 1024})
	wantRefusal(t, err, "n", "none of the 1024 points")

	mass, meanSquare := drawCloud(t, model, Plan{Method: Stratified}, 1024).near(model.Mixture, 0)
	wantBelow(t, "its mass, stratified", mass/1e-12-1, 1e-13)
	wantBelow(t, "its variance, stratified", meanSquare-1, 0.03)
	for _, method := range []Method{ODE, Triangular} {
		median := sure(transported(model, Plan{Method: method, Tol: 1e-10}, sdk.TransportSettings{Input: sdk.UnitCube}, []float64{0.5e-12}))
		wantBelow(t, []any{"its median by", method}, median[0]+100, 1e-6)
	}
}

func TestHardDuplicateComponents(t *testing.T) {
	a, b := mat.NewDense(2, 2, []float64{1, 0, 0.5, 2}), diagonalScale(0.5, 1)
	twice := normalModel([]float64{0.25, 0.5, 0.25}, [][]float64{{1, 2}, {-1, 0}, {1, 2}}, a, b, a)
	once := normalModel(nil, [][]float64{{1, 2}, {-1, 0}}, a, b)
	eachMethod(t, twice, 2048, momentsWithin(once, 0.02))
	tiedTwice := normalModel([]float64{0.25, 0.5, 0.25}, [][]float64{{1, 2}, {-1, 0}, {1, 2}}, a)
	tiedOnce := normalModel(nil, [][]float64{{1, 2}, {-1, 0}}, a)
	for _, plan := range []Plan{{Method: ODE, Tol: 1e-11}, {Method: Triangular}} {
		wantBelow(t, plan, floats.Distance(drawCloud(t, tiedTwice, plan, 64).nodes, drawCloud(t, tiedOnce, plan, 64).nodes, math.Inf(1)), 1e-12)
		wantBelow(t, plan, floats.Distance(drawCloud(t, twice, plan, 64).nodes, drawCloud(t, once, plan, 64).nodes, math.Inf(1)), 1e-8)
	}
}

func TestHardOneComponent(t *testing.T) {
	model := normalModel(nil, [][]float64{{1, -2}}, mat.NewDense(2, 2, []float64{2, 0, 1, 3}))
	eachMethod(t, model, 2048, momentsWithin(model, 0.01))
	for _, plan := range []Plan{{Method: ODE}, {Method: ODE, Frame: FrameNone}, {Method: Triangular}} {
		got := sure(transported(model, plan, sdk.TransportSettings{}, []float64{0.5, -1}))
		wantBelow(t, plan, floats.Distance(got, []float64{2, -4.5}, 2), 1e-6)
	}
}

func TestHardOneDimension(t *testing.T) {
	model := normalModel([]float64{0.3, 0.7}, [][]float64{{-2}, {1}}, diagonalScale(0.5), diagonalScale(2))
	eachMethod(t, model, 2048, momentsWithin(model, 0.01))
	for _, method := range []Method{ODE, Triangular} { // Both are the quantile function.
		x := drawCloud(t, model, Plan{Method: method, Tol: 1e-10}, 64).nodes
		for i, u := range plainPoints("sobol", 1, 64) {
			wantBelow(t, method, 0.3*sdk.NormalCDF((x[i]+2)/0.5)+0.7*sdk.NormalCDF((x[i]-1)/2)-u, 1e-8)
		}
	}
}

func TestHardManyKernels(t *testing.T) {
	const count = 100_000
	model := kernelModel(2, count, 0.5)
	for _, c := range []struct {
		plan  Plan
		n     uint64
		limit float64
	}{
		{Plan{Method: ODE, Points: "lattice", Widen: 1.5, Tol: 1e-3}, 64, 0.02},
		{Plan{Method: Triangular, Points: "lattice", Widen: 2}, 512, 1e-4},
		{Plan{Method: Auto}, 512, 1e-4},
		{Plan{Method: Composition}, 1 << 14, 0.04},
		{Plan{Method: Stratified, Points: "random"}, count, 0.01},
	} {
		wantBelow(t, c.plan, drawCloud(t, model, c.plan, c.n).momentMiss(model), c.limit)
	}
	for _, method := range []Method{Stratified, Componentwise} {
		_, err := tryCloud(model, Plan{Method: method}, Draw{N: 4096})
		wantRefusal(t, err, "n", "each of the 100000 components")
	}
}

func TestHardPointsFarOut(t *testing.T) {
	// That far out the wider component holds all the tail, with 0.7 of the mass.
	model := normalModel([]float64{0.3, 0.7}, [][]float64{{-2}, {1}}, diagonalScale(0.5), diagonalScale(2))
	z := []float64{-30, 30}
	for _, plan := range []Plan{{Method: ODE, Tol: 1e-10}, {Method: ODE, Tol: 1e-10, Frame: FrameNone}, {Method: Triangular}} {
		x := sure(transported(model, plan, sdk.TransportSettings{}, z))
		for i := range x {
			wantBelow(t, plan, 0.7*sdk.NormalCDF(-math.Copysign(1, z[i])*(x[i]-1)/2)/sdk.NormalCDF(-30)-1, 1e-5)
		}
		if plan.Method == ODE {
			wantBelow(t, plan, floats.Distance(sure(transported(model, plan, sdk.TransportSettings{From: 1}, x)), z, 2), 1e-6)
		}
	}
}

func TestHardUnscrambledOrigin(t *testing.T) {
	const edge = -8.209536151601387 // the normal quantile of 2^-53
	single := normalModel(nil, [][]float64{{1, 2}}, diagonalScale(3, 4))
	for _, method := range Methods()[1:] {
		plan := Plan{Method: method, Points: "sobol:scramble=none"}
		c := drawCloud(t, single, plan, 8)
		wantBelow(t, method, floats.Distance(c.point(0), []float64{1 + 3*edge, 2 + 4*edge}, 2), 1e-9)
		wantBelow(t, method, c.weights[0]-0.125, 0)

		model := shippedModel("three-gaussians")
		wantBelow(t, method, drawCloud(t, model, plan, 1<<14).momentMiss(model), 0.02)
	}
	student := drawCloud(t, shippedModel("three-students"), Plan{Method: ODE, Points: "sobol:scramble=none"}, 8)
	wantBelow(t, "Student's origin", floats.Norm(student.nodes, 1), math.MaxFloat64)
}
