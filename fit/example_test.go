package fit_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/sdk"
)

// With no settings, BIC chooses the number of components.
func ExampleMixture() {
	rng := rand.New(rand.NewPCG(1, 1))
	data := fit.Data{Dim: 2}
	for i := range 2000 {
		x, y := rng.NormFloat64(), rng.NormFloat64()
		if i%4 == 0 {
			x, y = 10+2*x, 5+x+y
		}
		data.Points = append(data.Points, 20+x, 3+y)
	}
	result, err := fit.Mixture(context.Background(), data, fit.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	for j := range result.Mixture.Len() {
		fmt.Printf("weight %.2f at %.0f\n", result.Mixture.Weight(j), result.Mixture.Mean(j))
	}
	// Output:
	// weight 0.75 at [20 3]
	// weight 0.25 at [30 8]
}

// One round of adaptive importance sampling moves a proposal towards its target,
// which here has the mean 2 and the standard deviation 0.5.
func ExampleMixture_importance() {
	proposal, err := sdk.NewMixture(nil, [][]float64{{0}}, []mat.Matrix{mat.NewDiagDense(1, []float64{3})})
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 1))
	data := fit.Data{Dim: 1, Importance: true}
	for range 10000 {
		x := 3 * rng.NormFloat64()
		data.Points = append(data.Points, x)
		data.Weights = append(data.Weights, math.Exp(-2*(x-2)*(x-2)+x*x/18))
	}
	result, err := fit.Mixture(context.Background(), data, fit.Settings{Start: proposal, Shrinkage: 3})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.1f, standard deviation %.1f\n", result.Mixture.Mean(0)[0], result.Mixture.Scale(0).At(0, 0))
	// Output: mean 2.0, standard deviation 0.5
}
