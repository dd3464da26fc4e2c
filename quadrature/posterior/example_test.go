package posterior_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/posterior"
	"github.com/tqmc/tqmc/sdk"
)

// Seven successes in twenty trials, under a uniform prior. The posterior is
// Beta(8, 14), whose mean is 4/11, and the evidence is 1/21.
func ExampleIntegrate() {
	bounds, err := sdk.NewBounds([]float64{0}, []float64{1})
	if err != nil {
		log.Fatal(err)
	}
	const ways = 77520 // to choose 7 of 20
	logDensity := func(x []float64) float64 { return math.Log(ways) + 7*math.Log(x[0]) + 13*math.Log1p(-x[0]) }

	result, err := posterior.Integrate(context.Background(),
		posterior.Problem{Dim: 1, Target: quadrature.Func(logDensity), Bounds: bounds},
		quadrature.Settings{Catalog: plugins.Bundled()})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.4f, sd %.3f\n", result.Estimate[0], result.SD[0])
	fmt.Printf("95%% between %.2f and %.2f\n", result.Quantiles[0].Estimate[0], result.Quantiles[2].Estimate[0])
	fmt.Printf("evidence 1/%.2f, reliable %v\n", math.Exp(-result.LogEvidence), result.Reliable)
	// Output:
	// mean 0.3636, sd 0.100
	// 95% between 0.18 and 0.57
	// evidence 1/21.00, reliable true
}
