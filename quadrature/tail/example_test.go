package tail_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/quadrature/tail"
	"github.com/tqmc/tqmc/sdk"
)

// A part fails when its load exceeds its strength. Their difference is five of its
// standard deviations from 0, so the probability is 2.87e-07.
func ExampleEstimate() {
	ctx, catalog := context.Background(), plugins.Bundled()
	normal, err := catalog.Distribution(ctx, "gaussian-mixture")
	if err != nil {
		log.Fatal(err)
	}
	inputs, err := sdk.NewMixture(nil, [][]float64{{40, 15}}, []mat.Matrix{mat.NewDiagDense(2, []float64{3, 4})})
	if err != nil {
		log.Fatal(err)
	}
	margin := quadrature.Func(func(x []float64) float64 { return x[0] - x[1] })

	problem := tail.Problem{Model: quadrature.Model{Mixture: inputs, Distribution: normal}, Integrand: margin, Lower: true, Threshold: 0}
	r, err := tail.Estimate(ctx, problem, quadrature.Settings{Catalog: catalog, MaxEvals: 2000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("probability %.1e, reliable %v\n", r.Probability, r.Reliable)
	fmt.Printf("most likely at strength and load %.0f\n", r.DesignPoints[0].Point)
	// Output:
	// probability 2.9e-07, reliable true
	// most likely at strength and load [31 31]
}
