package quadrature_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// The same 256 evaluations give two digits of E exp(0.3 x1 + 0.4 x2) = 1.13315 by a
// plain rule, and all of those with learning.
func ExampleLearn() {
	ctx, catalog := context.Background(), plugins.Bundled()
	mixture, err := sdk.NewMixture(nil, [][]float64{{0, 0, 0, 0}}, []mat.Matrix{mat.NewDiagDense(4, []float64{1, 1, 1, 1})})
	if err != nil {
		log.Fatal(err)
	}
	normal, err := catalog.Distribution(ctx, "gaussian-mixture")
	if err != nil {
		log.Fatal(err)
	}
	problem := quadrature.Problem{
		Model:     quadrature.Model{Mixture: mixture, Distribution: normal},
		Integrand: quadrature.Func(func(x []float64) float64 { return math.Exp(0.3*x[0] + 0.4*x[1]) }),
	}
	for _, learn := range []quadrature.Learn{quadrature.LearnOff, quadrature.LearnAuto} {
		result, err := quadrature.Integrate(ctx, problem, quadrature.Settings{Catalog: catalog, MaxEvals: 256, Learn: learn})
		if err != nil {
			log.Fatal(err)
		}
		if result.Learning == nil {
			fmt.Printf("plain: %.1f\n", result.Estimate[0])
		} else {
			fmt.Printf("learned: %.5f\n", result.Estimate[0])
		}
	}
	// Output:
	// plain: 1.1
	// learned: 1.13315
}
