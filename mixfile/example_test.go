package mixfile_test

import (
	"fmt"
	"log"
	"os"

	"github.com/tqmc/tqmc/mixfile"
)

func ExampleRead() {
	file, err := mixfile.Read("../examples/iris.json", mixfile.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Distribution, "with", file.Mixture.Len(), "components in", file.Mixture.Dim(), "dimensions")
	// Output: gaussian-mixture with 3 components in 4 dimensions
}

// A normal distribution on the unbounded scale makes a positive coordinate lognormal.
func ExampleEncode() {
	file, err := mixfile.Parse("wind.yaml", []byte(`
names: [wind]
bounds: [[0, null]]
means: [[2]]
covariances: [0.25]
`), mixfile.Options{})
	if err == nil {
		err = mixfile.Encode(os.Stdout, file)
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// {
	// "distribution": "gaussian-mixture",
	// "names": [
	//   "wind"],
	// "bounds": [
	//   [0.0, null]],
	// "weights": [
	//   1.0],
	// "means": [
	//   [2.0]],
	// "covariance_type": "tied",
	// "scales": [
	//   [0.5]]
	// }
}
