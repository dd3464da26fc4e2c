package posterior_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
)

// A known target has its means, standard deviations and log evidence in closed form.
type known struct {
	log         func(x []float64) float64
	mean, sd    []float64
	logEvidence float64
}

func normal(x, mean, sd float64) float64 {
	z := (x - mean) / sd
	return -z*z/2 - math.Log(sd) - math.Log(2*math.Pi)/2
}

func logAdd(a, b float64) float64 { return floats.LogSumExp([]float64{a, b}) }

func line(log func(x float64) float64, mean, sd float64) known {
	return known{func(x []float64) float64 { return log(x[0]) }, []float64{mean}, []float64{sd}, 0}
}

func positive(log func(x float64) float64) func(float64) float64 {
	return func(x float64) float64 {
		if x <= 0 {
			return math.Inf(-1)
		}
		return log(x)
	}
}

var (
	gaussian    = line(func(x float64) float64 { return normal(x, 0, 1) }, 0, 1)
	logistic    = line(func(x float64) float64 { return -2 * logAdd(x/2, -x/2) }, 0, math.Pi/math.Sqrt(3))
	laplace     = line(func(x float64) float64 { return -math.Abs(x-1) - math.Ln2 }, 1, math.Sqrt2)
	exponential = line(positive(func(x float64) float64 { return -x }), 1, 1)
	gumbel      = line(func(x float64) float64 { return x - math.Exp(x) }, mathext.Digamma(1), math.Pi/math.Sqrt(6))
	lognormal   = line(positive(func(x float64) float64 { return normal(math.Log(x), 0, 1) - math.Log(x) }), math.Exp(0.5), math.Sqrt(math.E*(math.E-1)))
	invGamma    = line(positive(func(x float64) float64 { return -6*math.Log(x) - 4/x + math.Log(1024./24) }), 1, 1/math.Sqrt(3))
)

// uniform is flat between two edges, and has the given floor outside.
func uniform(low, high, floor float64) known {
	return line(func(x float64) float64 {
		if x < low || x > high {
			return floor
		}
		return -math.Log(high - low)
	}, (low+high)/2, (high-low)/math.Sqrt(12))
}

func product(factors ...known) (p known) {
	for _, f := range factors {
		p.mean, p.sd, p.logEvidence = append(p.mean, f.mean...), append(p.sd, f.sd...), p.logEvidence+f.logEvidence
	}
	p.log = func(x []float64) (sum float64) {
		for _, f := range factors {
			sum, x = sum+f.log(x[:len(f.mean)]), x[len(f.mean):]
		}
		return sum
	}
	return p
}

func (k known) power(n int) known { return product(slices.Repeat([]known{k}, n)...) }

// moved is the distribution of shift + scale x.
func (k known) moved(scale float64, shift ...float64) known {
	m := known{mean: slices.Clone(k.mean), sd: slices.Clone(k.sd), logEvidence: k.logEvidence}
	floats.Scale(scale, m.sd)
	floats.AddScaledTo(m.mean, shift, scale, k.mean)
	m.log = func(x []float64) float64 {
		z := floats.SubTo(make([]float64, len(x)), x, shift)
		floats.Scale(1/scale, z)
		return k.log(z) - float64(len(x))*math.Log(scale)
	}
	return m
}

// turned rotates a target whose coordinates are uncorrelated.
func (k known) turned() known {
	dim, rng := len(k.mean), rand.New(rand.NewPCG(1, 2))
	var qr mat.QR
	var q mat.Dense
	random := mat.NewDense(dim, dim, nil)
	random.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, random)
	qr.Factorize(random)
	qr.QTo(&q)
	t := known{logEvidence: k.logEvidence}
	for i := range dim {
		row := q.RawRowView(i)
		t.mean = append(t.mean, floats.Dot(row, k.mean))
		t.sd = append(t.sd, floats.Norm(floats.MulTo(make([]float64, dim), row, k.sd), 2))
	}
	t.log = func(x []float64) float64 {
		z := make([]float64, dim)
		for i, v := range x {
			floats.AddScaled(z, v, q.RawRowView(i))
		}
		return k.log(z)
	}
	return t
}

// mixed gives b the stated weight, and a the rest. Both must be normalised.
func mixed(a, b known, weight float64) (m known) {
	for k := range a.mean {
		gap := b.mean[k] - a.mean[k]
		m.mean = append(m.mean, a.mean[k]+weight*gap)
		m.sd = append(m.sd, math.Sqrt((1-weight)*a.sd[k]*a.sd[k]+weight*b.sd[k]*b.sd[k]+weight*(1-weight)*gap*gap))
	}
	m.log = func(x []float64) float64 { return logAdd(a.log(x)+math.Log(1-weight), b.log(x)+math.Log(weight)) }
	return m
}

// farGaussian has correlations of 0.9, and units that differ by 1e4.
func farGaussian(dim int) (g known) {
	rng := rand.New(rand.NewPCG(5, 0))
	for range dim {
		g.mean, g.sd = append(g.mean, 200*rng.Float64()-100), append(g.sd, math.Pow(10, 4*rng.Float64()-2))
	}
	constant := -float64(dim-1)*math.Log(0.19)/2 - float64(dim)*math.Log(2*math.Pi)/2
	for _, sd := range g.sd {
		constant -= math.Log(sd)
	}
	g.log = func(x []float64) float64 {
		sum, previous, variance := constant, 0.0, 1.0
		for k, v := range x {
			z := (v - g.mean[k]) / g.sd[k]
			sum -= (z - 0.9*previous) * (z - 0.9*previous) / variance / 2
			previous, variance = z, 0.19
		}
		return sum
	}
	return g
}

// regression is the posterior of a linear model's coefficients and log sigma
// under flat priors, with n observations whose residual variance is 1e-2.
func regression(coefficients, n int) known {
	design, dof := farGaussian(coefficients), float64(n-coefficients)
	peak, squares := design.log(design.mean), dof*1e-2
	logGamma, _ := math.Lgamma(dof / 2)
	r := known{
		mean:        append(slices.Clone(design.mean), (math.Log(squares/2)-mathext.Digamma(dof/2))/2),
		sd:          append(floats.ScaleTo(make([]float64, coefficients), math.Sqrt(squares/(dof-2)), design.sd), math.Sqrt(mathext.Zeta(2, dof/2))/2),
		logEvidence: -peak + logGamma - math.Ln2 - dof/2*math.Log(squares/2),
	}
	r.log = func(x []float64) float64 {
		logSigma := x[coefficients]
		return (design.log(x[:coefficients])-peak-squares/2)*math.Exp(-2*logSigma) - float64(n)*logSigma
	}
	return r
}

func student(dim int, df float64) known {
	a, _ := math.Lgamma(df / 2)
	b, _ := math.Lgamma((df + float64(dim)) / 2)
	return known{
		func(x []float64) float64 { return -(df + float64(dim)) / 2 * math.Log1p(floats.Dot(x, x)/df) },
		make([]float64, dim), slices.Repeat([]float64{math.Sqrt(df / (df - 2))}, dim), a - b + float64(dim)/2*math.Log(df*math.Pi),
	}
}

// funnel is Neal's (2003), with the log-variance last.
func funnel(dim int) known {
	return known{func(x []float64) float64 {
		v, rest := x[dim-1], x[:dim-1]
		return normal(v, 0, 3) - floats.Dot(rest, rest)*math.Exp(-v)/2 - float64(dim-1)*(v+math.Log(2*math.Pi))/2
	}, make([]float64, dim), append(slices.Repeat([]float64{math.Exp(2.25)}, dim-1), 3), 0}
}

// banana is the strongly twisted Gaussian of Haario, Saksman and Tamminen (1999).
var banana = known{func(x []float64) float64 {
	return normal(x[0], 0, 10) + normal(x[1]+0.1*x[0]*x[0]-10, 0, 1)
}, []float64{0, 0}, []float64{10, math.Sqrt(201)}, 0}

// ring has a radius of 5 and a width of 0.2.
var ring = known{func(x []float64) float64 {
	r := math.Hypot(x[0]-1, x[1])
	return normal(r, 5, 0.2) - math.Log(2*math.Pi*5)
}, []float64{1, 0}, []float64{3.5440, 3.5440}, 0}

// logGamma has four narrow, skewed modes (Beaujean and Caldwell, 2013).
func logGamma(dim int) known {
	both := func(k known) known { return mixed(k.moved(1./30, 1./3), k.moved(1./30, 2./3), 0.5) }
	skewed := (dim+2)/2 - 2
	return product(both(gumbel), both(gaussian), gumbel.moved(1./30, 2./3).power(skewed), gaussian.moved(1./30, 2./3).power(dim-2-skewed))
}

// hierarchy is a centred normal model of eight groups, with their mean and the
// logarithm of their spread last. Given the spread all else is Gaussian, so the
// trapezoid rule in one coordinate gives the truth.
func hierarchy() known {
	y, errors := []float64{21, -4, 9, 2, 15, -7, 12, 5}, []float64{12, 9, 14, 10, 11, 15, 9, 16}
	prior := func(s float64) float64 { return s - math.Log1p(math.Exp(2*s)/25) }
	h := known{mean: make([]float64, 10), sd: make([]float64, 10), log: func(x []float64) float64 {
		sum, tau := normal(x[8], 0, 5)+prior(x[9]), math.Exp(x[9])
		for j := range y {
			sum += normal(y[j], x[j], errors[j]) + normal(x[j], x[8], tau)
		}
		return sum
	}}
	total := 0.0
	for s := -40.0; s < 10; s += 0.05 {
		tau2, precision, mu := math.Exp(2*s), 1./25, 0.0
		for j, e := range errors {
			precision, mu = precision+1/(tau2+e*e), mu+y[j]/(tau2+e*e)
		}
		mu /= precision
		log := prior(s) + normal(mu, 0, 5) - normal(0, 0, 1/math.Sqrt(precision))
		means, variances := make([]float64, 8), make([]float64, 8)
		for j, e := range errors {
			log += normal(y[j], mu, math.Sqrt(tau2+e*e))
			pull := e * e / (tau2 + e*e)
			means[j], variances[j] = y[j]+pull*(mu-y[j]), pull*tau2+pull*pull/precision
		}
		mass := 0.05 * math.Exp(log)
		total, variances = total+mass, append(variances, 1/precision, 0)
		for k, mean := range append(means, mu, s) {
			h.mean[k] += mass * mean
			h.sd[k] += mass * (mean*mean + variances[k])
		}
	}
	for k := range h.mean {
		h.mean[k] /= total
		h.sd[k] = math.Sqrt(h.sd[k]/total - h.mean[k]*h.mean[k])
	}
	h.logEvidence = math.Log(total)
	return h
}

func blob(sd float64, centre ...float64) known {
	return gaussian.power(len(centre)).moved(sd, centre...)
}

type namedTarget struct {
	name string
	known
}

var ordinary = []namedTarget{
	{"regression-3", regression(2, 40)},
	{"regression-26", regression(25, 5000)},
	{"far-gaussian-50", farGaussian(50)},
	{"logistic-1", logistic},
	{"skewed-turned-8", product(gumbel.power(3), logistic.power(2), gaussian.power(3)).turned()},
	{"three-modes-5", mixed(mixed(blob(1, 4, 0, 0, 0, 0), blob(0.3, -3, 2, 0, 0, 1), 0.3), blob(0.5, 0, -9, 3, 0, 0), 0.02)},
	{"student-1", student(1, 5)},
	{"student-10", student(10, 4)},
	{"lognormal-1", lognormal},
	{"inverse-gamma-1", invGamma},
	{"edges-3", product(exponential, uniform(0.3, 0.4, -1e300), lognormal)},
	{"kinks-6", laplace.power(6)},
}

var hard = []namedTarget{
	{"funnel-2", funnel(2)},
	{"funnel-10", funnel(10)},
	{"banana-10", product(banana, gaussian.power(8))},
	{"banana-turned-4", product(banana, gaussian.power(2)).turned()},
	{"funnel-turned-3", funnel(3).turned()},
	{"hierarchy-10", hierarchy()},
	{"ring-2", ring},
	{"loggamma-10", logGamma(10)},
	{"loggamma-30", logGamma(30)},
}
