package quadrature

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/sdk"
)

var fixedMethods = append(Methods()[1:], DM)

func TestEveryMethodReproducesTheMoments(t *testing.T) {
	three := shippedModel("three-gaussians")
	models := map[string]Model{
		"normal":  three,
		"iris":    shippedModel("iris"),
		"signed":  shippedModel("negative-weight"),
		"student": modelOf(three.Mixture, "student-mixture:df=12"),
		"gumbel":  {Mixture: three.Mixture, Distribution: gumbel{}},
		"tied":    {Mixture: structured(1, "tied", 2, 3), Distribution: gumbel{}},
	}
	for name, model := range models {
		for _, method := range Methods()[1:] {
			for _, widen := range []float64{1, 1.25} {
				c, err := tryCloud(model, Plan{Method: method, Widen: widen}, Draw{N: 4096})
				switch gaussian := sure(model.Distribution.Describe(t.Context(), model.Mixture.Dim())).Gaussian(); {
				case method == Triangular && !gaussian:
					wantRefusal(t, err, "method", "conditional distributions")
				case name == "signed" && (method == Composition || method == Componentwise):
					wantRefusal(t, err, "method", "negative")
				case err != nil:
					t.Errorf("%s by %s: %v", name, method, err)
				default: // Monte Carlo would miss by about 0.04.
					wantBelow(t, []any{name, method, widen}, c.momentMiss(model), 0.012)
				}
			}
		}
	}
}

func TestWideningMakesALatticeConvergeFast(t *testing.T) {
	cases := []struct {
		model Model
		plan  Plan
		limit float64
	}{
		{shippedModel("five-modes"), Plan{Method: Stratified, Widen: 3}, 1e-9},
		{shippedModel("negative-weight"), Plan{Method: Triangular, Widen: 3}, 1e-12},
		{shippedModel("negative-weight"), Plan{Method: ODE, Widen: 2.5, Tol: 1e-11}, 1e-9},
		{Model{Mixture: sure(sdk.NewMixture(nil, [][]float64{{0}, {1}}, []mat.Matrix{diagonalScale(2)})), Distribution: gumbel{}}, Plan{Method: Stratified, Widen: 4}, 1e-9},
	}
	for _, c := range cases {
		c.plan.Points = "lattice"
		wantBelow(t, c.plan, drawCloud(t, c.model, c.plan, 4096).momentMiss(c.model), c.limit)
	}
}

func TestSparseGrids(t *testing.T) {
	model, grid := shippedModel("three-gaussians"), "smolyak:rule=hermite,level=6"
	strata := drawCloud(t, model, Plan{Method: Stratified, Points: grid}, 0)
	if len(strata.weights) != 3*137 {
		t.Errorf("got %d nodes, want a grid of 137 for each component", len(strata.weights))
	}
	wantBelow(t, "a grid for each component", strata.momentMiss(model), 1e-13)
	smooth := kernelModel(2, 5, 2)
	for _, method := range []Method{ODE, Triangular, Auto} {
		c := drawCloud(t, smooth, Plan{Method: method, Points: grid}, 0)
		if wantBelow(t, method, c.momentMiss(smooth), 1e-3); len(c.weights) != 137 {
			t.Errorf("%s: got %d nodes, want 137", method, len(c.weights))
		}
	}
}

// plainPoints returns a generator's first n points of the cube.
func plainPoints(spec string, dim, n int) []float64 {
	points := make([]float64, n*dim)
	err := sure(ruleCatalog.Generator(context.Background(), spec)).Fill(context.Background(), points, nil, sdk.Request{Dim: dim, Size: uint64(n), Seed: 1})
	return sure(points, err)
}

func TestThePapersAlgorithmsLiterally(t *testing.T) {
	model := normalModel([]float64{0.29, 0, 0.355, 0.355}, [][]float64{{0}, {5}, {100}, {200}}, diagonalScale(2))
	quantile := distuv.UnitNormal.Quantile

	var want cloud
	for _, part := range []struct {
		mean, weight float64
		count        int
	}{{0, 0.29, 29}, {100, 0.355, 35}, {200, 0.355, 36}} {
		for _, u := range plainPoints("sobol", 1, part.count) {
			want.nodes, want.weights = append(want.nodes, part.mean+2*quantile(u)), append(want.weights, part.weight/float64(part.count))
		}
	}
	got := drawCloud(t, model, Plan{Method: Componentwise}, 100)
	if !floats.EqualApprox(got.nodes, want.nodes, 1e-13) || !slices.Equal(got.weights, want.weights) {
		t.Errorf("componentwise gives %v, want %v", got, want)
	}

	got = drawCloud(t, model, Plan{Method: Composition}, 64)
	for i, u := range slices.Collect(slices.Chunk(plainPoints("sobol", 2, 64), 2)) {
		mean := 0.0
		for _, threshold := range []float64{0.29, 0.645} {
			if u[0] >= threshold {
				mean += 100
			}
		}
		wantBelow(t, "composition", got.nodes[i]-mean-2*quantile(u[1]), 1e-12)
	}
}

func TestStrataHaveTheirOwnRandomisation(t *testing.T) {
	twins := normalModel(nil, [][]float64{{0}, {0}}, diagonalScale(1))
	for _, method := range []Method{Stratified, DM} {
		if c := drawCloud(t, twins, Plan{Method: method}, 16); slices.Contains(c.nodes[8:], c.nodes[0]) {
			t.Errorf("%s gives both components the same points", method)
		}
	}
}

func TestPointsDoNotDependOnChunksOrWorkers(t *testing.T) {
	const n = 1 << 11
	model := wishartModel(37, 2) // The rows of an odd dimension are of every alignment.
	for _, method := range fixedMethods {
		for _, widen := range []float64{1, 1.05} {
			rule := sure(NewRule(t.Context(), ruleCatalog, model, Plan{Method: method, Widen: widen, Tol: 1e-3}))
			whole := sure(ruleCloud(rule, Draw{N: n, Seed: 4, Workers: 3}))
			set := sure(rule.Points(t.Context(), Draw{N: n, Seed: 4, Workers: 1}))
			for _, rows := range [][2]int{{0, 1}, {5, 8}, {n/2 - 3, n/2 + 4}, {n - 1, n}} {
				nodes, weights := make([]float64, 37*(rows[1]-rows[0])), make([]float64, rows[1]-rows[0])
				if err := set.Fill(t.Context(), nodes, weights, uint64(rows[0])); err != nil {
					t.Fatal(err)
				}
				if !slices.Equal(nodes, whole.nodes[37*rows[0]:37*rows[1]]) || !slices.Equal(weights, whole.weights[rows[0]:rows[1]]) {
					t.Errorf("%s widened by %v: rows %v differ when filled alone", method, widen, rows)
				}
				clear(weights)
				if err := set.Fill(t.Context(), nil, weights, uint64(rows[0])); err != nil || !slices.Equal(weights, whole.weights[rows[0]:rows[1]]) {
					t.Errorf("%s widened by %v: rows %v have other weights without their nodes (%v)", method, widen, rows, err)
				}
			}
			wantRefusal(t, set.Fill(t.Context(), make([]float64, 37), make([]float64, 1), n), "", "only 2048")
		}
	}
}

func TestDoublingKeepsEveryNode(t *testing.T) {
	model := shippedModel("five-modes")
	for _, method := range []Method{ODE, Triangular, Stratified, Composition, DM} {
		rule := sure(NewRule(t.Context(), ruleCatalog, model, Plan{Method: method, Widen: 1.5}))
		small, large := sure(ruleCloud(rule, Draw{N: 100})).nodes, sure(ruleCloud(rule, Draw{N: 200})).nodes
		longer := sure(rule.Points(t.Context(), Draw{N: 200})).Blocks()
		for b, length := range sure(rule.Points(t.Context(), Draw{N: 100})).Blocks() {
			if longer[b] < length || !slices.Equal(small[:2*length], large[:2*length]) {
				t.Errorf("%s drops nodes of block %d", method, b)
			}
			small, large = small[2*length:], large[2*longer[b]:]
		}
		if len(small)+len(large) > 0 {
			t.Errorf("%s has rows in no block", method)
		}
	}
}

func TestRuleRefusals(t *testing.T) {
	three := shippedModel("three-gaussians")
	for _, c := range []struct {
		model        Model
		plan         Plan
		n            uint64
		field, words string
	}{
		{three, Plan{Method: "stratifed"}, 8, "method", `did you mean "stratified"`},
		{three, Plan{Frame: "pca"}, 8, "frame", "auto or none"},
		{three, Plan{Widen: 0.5}, 8, "widen", "from 1"},
		{three, Plan{Widen: math.NaN()}, 8, "widen", "from 1"},
		{three, Plan{Tol: -1}, 8, "tol", "out of range"},
		{three, Plan{Method: ODE}, 0, "n", "out of range"},
		{three, Plan{Method: Auto}, 0, "n", "out of range"},
		{three, Plan{Method: ODE, Points: "lattice"}, 1 << 40, "n", "has only"},
		{three, Plan{Method: Stratified}, 2, "n", "lose their mass"},
		{three, Plan{Method: Componentwise}, 3, "n", "component 0, of weight 0.3, none"},
		{three, Plan{Method: Composition, Points: "smolyak"}, 0, "method", "as a whole"},
		{three, Plan{Method: Componentwise, Points: "smolyak"}, 0, "method", "as a whole"},
		{three, Plan{Method: ODE, Points: "smolyak:adaptive=true"}, 0, "points", "adapts"},
		{three, Plan{Method: Stratified, Solver: "dopri"}, 8, "", `did you mean "dopri5"`},
		{three, Plan{Method: Auto, Solver: "dopri"}, 8, "", `did you mean "dopri5"`},
		{three, Plan{Method: Auto, Points: "sobel"}, 8, "", `did you mean "sobol"`},
		{kernelModel(50, 2, 1), Plan{Method: ODE, Widen: 2}, 8, "widen", "one point in a million"},
		{Model{}, Plan{}, 8, "model", "both"},
	} {
		_, err := tryCloud(c.model, c.plan, Draw{N: c.n})
		wantRefusal(t, err, c.field, c.words)
	}
}

func TestRuleWarnings(t *testing.T) {
	for _, c := range []struct {
		plan Plan
		n    uint64
		want string
	}{
		{Plan{}, 1024, ""},
		{Plan{Points: "halton"}, 1000, ""},
		{Plan{Points: "smolyak"}, 0, ""},
		{Plan{Points: "halton:scramble=none,skip=1"}, 8, ""},
		{Plan{}, 1000, "use 512 or 1024"},
		{Plan{Method: Stratified}, 1000, "uses 768 of the 1000"},
		{Plan{Method: Stratified, Solver: "rk4"}, 1024, "play no part"},
		{Plan{Points: "sobol:scramble=none"}, 1024, "edge of the cube"},
		{Plan{Widen: 10}, 1024, "one point in 50"},
	} {
		got := strings.Join(sure(sure(NewRule(t.Context(), ruleCatalog, shippedModel("three-gaussians"), c.plan)).Warnings(t.Context(), c.n)), "\n")
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: got %q, want %q", c.plan, got, c.want)
		}
	}
}

func TestFlagsAreQuoted(t *testing.T) {
	got := Plan{Points: "lattice:file=it's here", Widen: 1.5, Tol: 1e-8}.Flags()
	if want := `--method ode --points 'lattice:file=it'\''s here' --widen 1.5 --frame auto --solver dopri5 --tol 1e-08`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCopulaHasUniformMarginals(t *testing.T) {
	for _, name := range []string{"iris", "three-students", "negative-weight"} {
		model := shippedModel(name)
		c := drawCloud(t, model, Plan{Method: Stratified}, 4096)
		sure(sure(NewCopula(t.Context(), model)).Apply(t.Context(), c.nodes))
		for k := range model.Mixture.Dim() {
			for power := 1.0; power <= 4; power++ {
				wantBelow(t, []any{name, k, power}, c.expect(func(u []float64) float64 { return math.Pow(u[k], power) })-1/(power+1), 5e-4)
			}
		}
	}
}

func TestCopulaStaysInsideTheCube(t *testing.T) {
	model := normalModel(nil, [][]float64{{1, 2}}, mat.NewDense(2, 2, []float64{2, 0, 3, 4}))
	u := []float64{1 - 2*30, 2 + 5, -1e6, 1e6}
	sure(sure(NewCopula(t.Context(), model)).Apply(t.Context(), u))
	wantBelow(t, "30 standard deviations down", u[0]/4.906713927148187e-198-1, 1e-12)
	wantBelow(t, "one up", u[1]-0.8413447460685429, 1e-15)
	if !(u[2] > 0 && u[3] < 1) {
		t.Errorf("got %v, on the edge", u[2:])
	}
	_, err := NewCopula(t.Context(), Model{Mixture: model.Mixture, Distribution: gumbel{}})
	wantRefusal(t, err, "copula", "spherical")
}
