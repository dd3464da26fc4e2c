package tail

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

var catalog = plugins.Bundled()

// sure is for steps of a test's set-up that cannot fail.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An event is an output's exceeding a threshold, with a probability known by a
// closed form or a one-dimensional integral.
type event struct {
	name        string
	model       quadrature.Model
	f           func(x []float64) float64
	threshold   float64
	probability float64
}

func modelOf(distribution string, weights []float64, means [][]float64, scales ...mat.Matrix) quadrature.Model {
	return quadrature.Model{Mixture: sure(sdk.NewMixture(weights, means, scales)), Distribution: sure(catalog.Distribution(context.Background(), distribution))}
}

func round(dim int, size float64) mat.Matrix {
	return mat.NewDiagDense(dim, slices.Repeat([]float64{size}, dim))
}

func normal(dim int) quadrature.Model {
	return modelOf("gaussian-mixture", nil, [][]float64{make([]float64, dim)}, round(dim, 1))
}

// standard is one unmoved copy of a third party's reference.
func standard(dim int, reference sdk.Distribution) quadrature.Model {
	return quadrature.Model{Mixture: normal(dim).Mixture, Distribution: reference}
}

// regimes is three correlated components of unlike weight and size.
func regimes(distribution string, dim int) quadrature.Model {
	rng := rand.New(rand.NewPCG(uint64(dim), 1))
	draws := func(n int, sd float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = sd * rng.NormFloat64()
		}
		return values
	}
	var means [][]float64
	var scales []mat.Matrix
	for _, size := range []float64{0.6, 0.75, 0.85} {
		var shape mat.SymDense
		shape.SymOuterK(size*size/float64(3*dim), mat.NewDense(dim, 3*dim, draws(3*dim*dim, 1)))
		var chol mat.Cholesky
		chol.Factorize(&shape)
		means, scales = append(means, draws(dim, 0.7)), append(scales, chol.RawU().T())
	}
	return modelOf(distribution, []float64{0.5, 0.3, 0.2}, means, scales...)
}

// kernels is a kernel density estimate from normal points.
func kernels(count, dim int) quadrature.Model {
	rng, means := rand.New(rand.NewPCG(3, 4)), make([][]float64, count)
	for j := range means {
		for range dim {
			means[j] = append(means[j], rng.NormFloat64())
		}
	}
	return modelOf("gaussian-mixture", nil, means, round(dim, 0.4))
}

// along is the distance along an oblique unit vector.
func along(x []float64) float64 {
	var sum, squares float64
	for k, v := range x {
		c := float64(k%5) - 1.5
		sum, squares = sum+c*v, squares+c*c
	}
	return sum / math.Sqrt(squares)
}

// across is the squared distance from the line of that vector.
func across(x []float64) float64 { return floats.Dot(x, x) - along(x)*along(x) }

func normalTail(z float64) float64 { return sdk.NormalCDF(-z) }

func studentTail(df float64) func(float64) float64 {
	return func(z float64) float64 { return distuv.StudentsT{Sigma: 1, Nu: df}.CDF(-z) }
}

// planeTail is the probability that sign times along exceeds t.
func planeTail(model quadrature.Model, tail func(float64) float64, sign, t float64) (p float64) {
	m := model.Mixture
	for j := range m.Len() {
		var variance float64
		for k := range m.Dim() {
			variance += math.Pow(along(mat.Col(nil, k, m.Scale(j))), 2)
		}
		p += m.Weight(j) * tail((t-sign*along(m.Mean(j)))/math.Sqrt(variance))
	}
	return p
}

func area(f func(float64) float64, low, high float64) float64 {
	return quad.Fixed(f, low, high, 400, nil, 1)
}

func paraboloid(name string, dim int, curvature, t float64) event {
	radius := distuv.Chi{K: float64(dim - 1)}
	return event{name, normal(dim), func(x []float64) float64 { return along(x) + curvature*across(x) }, t,
		area(func(r float64) float64 { return radius.Prob(r) * normalTail(t-curvature*r*r) }, 0, 20)}
}

func plane(name string, model quadrature.Model, tail func(float64) float64, t float64) event {
	return event{name, model, along, t, planeTail(model, tail, 1, t)}
}

func twoPlanes(name string, model quadrature.Model, tail func(float64) float64, t float64) event {
	return event{name, model, func(x []float64) float64 { return math.Abs(along(x)) }, t, planeTail(model, tail, 1, t) + planeTail(model, tail, -1, t)}
}

// either is the probability of one at least of n independent events.
func either(n, p float64) float64 { return -math.Expm1(n * math.Log1p(-p)) }

// fourBranches is the series system of Waarts (2000), with its limit moved out.
func fourBranches() event {
	f := func(x []float64) float64 {
		u, v := (x[0]+x[1])/math.Sqrt2, (x[0]-x[1])/math.Sqrt2
		return max(math.Abs(u)-3-0.2*v*v, math.Sqrt2*(math.Abs(v)-3.5))
	}
	const t = 1.5
	edge := 3.5 + t/math.Sqrt2
	inner := area(func(v float64) float64 { return distuv.UnitNormal.Prob(v) * normalTail(3+t+0.2*v*v) }, -edge, edge)
	return event{"four branches", normal(2), f, t, 2*normalTail(edge) + 2*inner}
}

func events() []event {
	gaussian, density := "gaussian-mixture", distuv.UnitNormal.Prob
	outlier := modelOf(gaussian, []float64{1 - 1e-4, 1e-4}, [][]float64{make([]float64, 10), make([]float64, 10)}, round(10, 1), round(10, 2.5))
	exponentials := modelOf(gaussian, []float64{0.99, 0.01}, [][]float64{{0, 0, 0}, {1, 1, 1}}, round(3, 1), round(3, 1.2))
	exponentials.Distribution = exponential{}
	lognormal, uniform := normal(3), normal(3)
	lognormal.Bounds = sure(sdk.NewBounds(make([]float64, 3), slices.Repeat([]float64{math.Inf(1)}, 3)))
	uniform.Bounds = sure(sdk.NewBounds(make([]float64, 3), []float64{1, 1, 1}))
	return []event{
		plane("plane, even odds", normal(3), normalTail, 0),
		plane("plane, 1e-15", normal(5), normalTail, 7.94),
		plane("plane, 100 inputs", normal(100), normalTail, 4.75),
		plane("plane, three components", regimes(gaussian, 20), normalTail, 4.5),
		plane("plane, a light wide component", outlier, normalTail, 5),
		plane("plane, Student", regimes("student-mixture:df=5", 20), studentTail(5), 12),
		twoPlanes("two planes", regimes(gaussian, 10), normalTail, 4.3),
		twoPlanes("two planes, 60 inputs", normal(60), normalTail, 4.5),
		twoPlanes("two planes, Student", regimes("student-mixture:df=3", 4), studentTail(3), 1000),
		plane("plane, 300 kernels", kernels(300, 3), normalTail, 4),
		plane("plane, a negative weight", modelOf(gaussian, []float64{0.6, -0.2, 0.6}, [][]float64{{-1, 0}, {0, 0}, {1, 0}}, round(2, 1)), normalTail, 5),
		{"three planes, 100 inputs", normal(100), func(x []float64) float64 { return max(x[0], 2*x[50]-4.6, math.Exp(x[99]-4.7)*4.5) }, 4.5,
			normalTail(4.5) + normalTail(4.55) + normalTail(4.7)},
		fourBranches(),
		{"twenty planes", normal(10), func(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }, 5, either(10, 2*normalTail(5))},
		{"a hidden branch", normal(20), func(x []float64) float64 { return max(x[0], 4.5+8*(x[7]-4.5)) }, 4.5, either(2, normalTail(4.5))},
		{"corner", normal(2), func(x []float64) float64 { return min(x[0], x[1]) }, 3.5, math.Pow(normalTail(3.5), 2)},
		{"corner of four", normal(20), func(x []float64) float64 { return slices.Min(x[3:7]) }, 2, math.Pow(normalTail(2), 4)},
		paraboloid("bowl", 10, -0.1, 3.5),
		paraboloid("bowl, 50 inputs", 50, -0.05, 2),
		paraboloid("dome", 10, 0.08, 6),
		paraboloid("dome, 100 inputs", 100, 0.02, 6.5),
		{"sphere", normal(10), func(x []float64) float64 { return floats.Dot(x, x) }, 50, distuv.ChiSquared{K: 10}.Survival(50)},
		{"sphere, 100 inputs", normal(100), func(x []float64) float64 { return floats.Norm(x, 2) }, 13.5, distuv.ChiSquared{K: 100}.Survival(13.5 * 13.5)},
		{"sphere, Student", modelOf("student-mixture:df=4", nil, [][]float64{make([]float64, 8)}, round(8, 1)), func(x []float64) float64 { return floats.Norm(x, 2) }, 100,
			distuv.F{D1: 4, D2: 8}.CDF(8e-4)},
		{"corner, two components", modelOf(gaussian, []float64{0.9, 0.1}, [][]float64{make([]float64, 6), {0, 0, -1, 0, 0, 0}}, round(6, 1), round(6, 1.3)),
			func(x []float64) float64 { return min(x[0], x[1], x[2]) }, 2.5, 0.9*math.Pow(normalTail(2.5), 3) + 0.1*math.Pow(normalTail(2.5/1.3), 2)*normalTail(3.5/1.3)},
		{"two corners", normal(10), func(x []float64) float64 { return max(min(x[0], x[1]), min(x[2], x[3])) }, 3, either(2, math.Pow(normalTail(3), 2))},
		{"quartic", normal(5), func(x []float64) float64 { return x[0] + 0.02*math.Pow(x[1], 4) - math.Abs(x[2]) }, 5, area(func(a float64) float64 {
			return area(func(b float64) float64 { return 4 * density(a) * density(b) * normalTail(5-0.02*math.Pow(a, 4)+b) }, 0, 8)
		}, 0, 9)},
		{"island", normal(2), func(x []float64) float64 { return -math.Hypot(x[0]-4, x[1]) }, -0.2, area(func(a float64) float64 {
			return density(4+0.2*math.Sin(a)) * (1 - 2*normalTail(0.2*math.Cos(a))) * 0.2 * math.Cos(a)
		}, -math.Pi/2, math.Pi/2)},
		{"steep", normal(10), func(x []float64) float64 { return math.Exp(2 * along(x)) }, math.Exp(10), normalTail(5)},
		{"waves", normal(4), func(x []float64) float64 { return x[1] + math.Sin(3*x[0]) }, 5.5,
			area(func(v float64) float64 { return density(v) * normalTail(5.5-math.Sin(3*v)) }, -8, 8)},
		{"product", normal(6), func(x []float64) float64 { return x[0] * x[1] }, 12,
			area(func(v float64) float64 { return 2 * density(v) * normalTail(12/v) }, 0.1, 12)},
		{"noisy plane", normal(8), func(x []float64) float64 { return along(x) + 0.5*math.Sin(1e6*x[0]) }, 4.5,
			area(func(a float64) float64 { return normalTail(4.5-0.5*math.Sin(a)) / 2 / math.Pi }, 0, 2*math.Pi)},
		{"staircase", normal(5), func(x []float64) float64 { return math.Floor(2 * along(x)) }, 8.5, normalTail(4.5)},
		{"exponential, two sums", exponentials, floats.Sum, 20, 0.99*distuv.Gamma{Alpha: 3, Beta: 1}.Survival(20) + 0.01*distuv.Gamma{Alpha: 3, Beta: 1}.Survival(17/1.2)},
		{"lognormal ratio", lognormal, func(x []float64) float64 { return x[0] * x[1] / x[2] }, 1000, normalTail(math.Log(1000) / math.Sqrt(3))},
		{"uniform sum", uniform, floats.Sum, 2.95, 0.05 * 0.05 * 0.05 / 6},
		{"logistic, largest", standard(5, logistic{}), slices.Max[[]float64], 15, either(5, 1/(1+math.Exp(15)))},
		{"logistic, sum", standard(6, logistic{}), func(x []float64) float64 { return x[0] + x[1] }, 16,
			area(func(v float64) float64 { return 1 / (2 + 2*math.Cosh(v)) / (1 + math.Exp(16-v)) }, -30, 46)},
	}
}

// exponential is a third party's reference on a half-line.
type exponential struct{}

func (exponential) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	return sdk.DistributionTraits{
		Mean: slices.Repeat([]float64{1}, dim), Covariance: mat.DenseCopyOf(round(dim, 1)).RawMatrix().Data,
		Independent: true, Support: &sdk.Support{High: math.Inf(1)},
	}, nil
}

func (exponential) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	clear(dst)
	for i, v := range z {
		if dst[i/dim] -= v; v < 0 {
			dst[i/dim] = math.Inf(-1)
		}
	}
	return nil
}

func (exponential) FromUnit(_ context.Context, points []float64, _ int) error {
	for i, u := range points {
		points[i] = -math.Log1p(-u)
	}
	return nil
}

// logistic is a third party's reference, with independent coordinates.
type logistic struct{}

func (logistic) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	return sdk.DistributionTraits{Mean: make([]float64, dim), Covariance: mat.DenseCopyOf(round(dim, math.Pi*math.Pi/3)).RawMatrix().Data, Independent: true}, nil
}

func (logistic) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	clear(dst)
	for i, v := range z {
		dst[i/dim] -= math.Abs(v) + 2*math.Log1p(math.Exp(-math.Abs(v)))
	}
	return nil
}

func (logistic) FromUnit(_ context.Context, points []float64, _ int) error {
	for i, u := range points {
		points[i] = math.Log(u / (1 - u))
	}
	return nil
}
