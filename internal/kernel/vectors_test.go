package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEveryVectorKernelGivesTheBitsOfGo(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	given := NewRows[float64](9)
	for i := range given {
		for l := range given[i] {
			given[i][l] = rng.NormFloat64()
		}
	}
	results := func(v Vectors) []Row[float64] {
		x, y := given[:3], given[3:6]
		var all []Row[float64]
		for _, kernel := range []func(dst, x, y []Row[float64]){
			v.Difference, v.Times, v.Maximum, v.AddTimes,
			func(dst, x, _ []Row[float64]) { v.Affine(dst, x, 0.3, -7) },
			func(dst, x, y []Row[float64]) { v.Inner(&dst[1], x, y) },
		} {
			dst := slices.Clone(given[6:])
			kernel(dst, x, y)
			kernel(dst, nil, nil)
			kernel(dst, dst[:1], y)
			all = append(all, dst...)
			kernel(dst, x, y)
			all = append(all, dst...)
		}
		return all
	}
	families := Available()
	for _, family := range families {
		if !slices.Equal(results(family.Dense.Vectors), results(families[len(families)-1].Dense.Vectors)) {
			t.Errorf("%s differs", family.Name)
		}
	}
}
