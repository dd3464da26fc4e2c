package adapt

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/internal/proposal"
)

// checked runs the chains on a target of one coordinate, from a sample of the
// standard normal with no defence.
func checked(t *testing.T, log func(x float64) float64) *adapter {
	t.Helper()
	a := &adapter{Settings: Settings{Budget: 1 << 20, MaxBudget: 1 << 20}, dim: 1, size: 4096, rng: rand.New(rand.NewPCG(1, 1))}
	a.f = func(_ context.Context, points []float64) (values []float64, _ error) {
		for _, x := range points {
			values = append(values, log(x))
		}
		return values, nil
	}
	a.Fitted, a.Pool = proposal.Proposal{Mixture: proposal.Standard(1)}, &proposal.Pool{MaxRounds: 1}
	a.Defended = a.Fitted
	points, logs, _ := a.Fitted.Draw(t.Context(), plugins.Bundled(), "sobol", quadrature.Draw{N: 1024})
	values, _ := a.f(t.Context(), points)
	if err := a.Pool.Add(t.Context(), a.Fitted, points, logs, values); err != nil || a.check(t.Context()) != nil {
		t.Fatal(err)
	}
	return a
}

func TestChainsKeepTheTargetAndRaiseNoFalseAlarm(t *testing.T) {
	a := checked(t, func(x float64) float64 { return -2 * (x - 0.5) * (x - 0.5) })
	var mean, square float64
	for i, x := range a.Visits.Points {
		mean, square = mean+a.Visits.Masses[i]*x, square+a.Visits.Masses[i]*x*x
	}
	if math.Abs(mean-0.5) > 0.05 || math.Abs(square-0.5) > 0.06 || a.reachedFurther() {
		t.Errorf("the moments are %v and %v, and the alarm is %v", mean, square, a.reachedFurther())
	}
}

// Student's t on 3 degrees of freedom has 1.5% of its mass beyond 5.
func TestChainsFindATailThatTheWeightsCannotShow(t *testing.T) {
	a := checked(t, func(x float64) float64 { return -2 * math.Log1p(x*x/3) })
	if beyond := a.Visits.Beyond(math.Log(1000)); !a.reachedFurther() || beyond < 0.003 || beyond > 0.03 {
		t.Errorf("the chains found a mass of %v", beyond)
	}
}
