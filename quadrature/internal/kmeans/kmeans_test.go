package kmeans

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMergingFindsGroupsThatNoiseInManyDimensionsHides(t *testing.T) {
	const groups, dim, count = 3, 100, 600
	rng := rand.New(rand.NewPCG(1, 2))
	points := make([][]float64, count)
	for i := range points {
		for range dim {
			points[i] = append(points[i], rng.NormFloat64())
		}
		points[i][i%groups] += 6
	}
	p := New(points, slices.Repeat([]float64{1}, count), 20, rng)
	for len(p.Centres) > groups {
		p = p.Merge()
	}
	p = p.Settle()
	for i, label := range p.Labels {
		if label != p.Labels[i%groups] || p.Totals()[label] != count/groups {
			t.Fatalf("point %d is in group %d, of sizes %v", i, label, p.Totals())
		}
	}
}

func TestCoincidentPointsMakeOneGroup(t *testing.T) {
	p := New([][]float64{{1}, {1}, {1}}, []float64{1, 2, 3}, 3, rand.New(rand.NewPCG(1, 2)))
	if !slices.Equal(p.Totals(), []float64{6}) {
		t.Errorf("the groups weigh %v", p.Totals())
	}
}
