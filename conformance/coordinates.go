package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// highDimensions are tried in turn, and the last that a generator serves is checked.
var highDimensions = []int{12, 16, 20, 24, 32, 40, 64, 100, 128, 200, 256, mostRandomizedDim}

const (
	mostRandomizedDim = 300
	// mostDeterministicDim is lower, since the later coordinates of a sound
	// sequence, such as Halton's, even out only over a great many nodes.
	mostDeterministicDim = 64
	// mostGridNodes limits a rule of fixed size in high dimensions.
	mostGridNodes = 1 << 13
)

// checkHighDimensions looks at the coordinates beyond those of the other checks,
// where tables of constants run out or wrap around.
func (b *bench) checkHighDimensions(ctx context.Context) error {
	var highest rule
	for _, dim := range highDimensions {
		r, err := describeRule(ctx, b.generator, dim)
		if errors.Is(err, errRefused) {
			continue
		}
		if err != nil {
			return within(err, "d = %d", dim)
		}
		if r.affordable(mostGridNodes) != nil || !r.Randomized && dim > mostDeterministicDim {
			break
		}
		highest = r
	}
	if highest.dim == 0 {
		return skip("it has no rule of moderate size above ten dimensions")
	}
	b.note = fmt.Sprint("up to d = ", highest.dim)
	if highest.Randomized {
		return within(b.requireRandomizedCoordinates(ctx, highest, 128), "d = %d", highest.dim)
	}
	return within(b.requireDeterministicCoordinates(ctx, highest, 1<<14), "d = %d", highest.dim)
}

// requireRandomizedCoordinates tests every coordinate's moments, and the
// correlations that look worst in the first experiment.
func (b *bench) requireRandomizedCoordinates(ctx context.Context, r rule, size int) error {
	var statistics []statistic
	return confirm(func(s stage) ([]observation, error) {
		drawn, err := b.draw(ctx, r, size, s)
		if err != nil {
			return nil, err
		}
		if statistics == nil {
			statistics = append(r.marginals(), r.strongestCorrelations(drawn)...)
		}
		return drawn.observe(statistics), nil
	})
}

// strongestCorrelations returns the few pairs of coordinates whose correlation
// over the whole sample is largest in size.
func (r rule) strongestCorrelations(s sample) []statistic {
	const few = 4
	centre, _ := r.standardisation()
	rows := slices.Clone(s.points)
	floats.AddConst(-centre, rows)
	for i, w := range s.weights {
		floats.Scale(math.Sqrt(math.Abs(w)), rows[i*r.dim:(i+1)*r.dim])
	}
	var products mat.SymDense
	products.SymOuterK(1, mat.NewDense(len(s.weights), r.dim, rows).T())
	size := func(pair [2]int) float64 { return math.Abs(products.At(pair[0], pair[1])) }
	var pairs [][2]int // each coordinate with its closest predecessor
	for k := 1; k < r.dim; k++ {
		closest := [2]int{0, k}
		for i := range k {
			if size([2]int{i, k}) > size(closest) {
				closest[0] = i
			}
		}
		pairs = append(pairs, closest)
	}
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return cmp.Compare(size(b), size(a)) })
	var statistics []statistic
	for _, pair := range pairs[:min(few, len(pairs))] {
		statistics = append(statistics, r.correlation(pair[0], pair[1]))
	}
	return statistics
}

// requireDeterministicCoordinates tests every coordinate's moments. Sound rules
// have strongly correlated pairs, so only an outright copy counts against one.
func (b *bench) requireDeterministicCoordinates(ctx context.Context, r rule, size int) error {
	const fewestToCompare = 1 << 12 // nodes, below which a lattice may repeat a coordinate by chance
	nodes, weights, err := r.whole(ctx, b.request(r, size))
	if err != nil {
		return err
	}
	whole := ruleSample(r.dim, nodes, weights)
	if err := whole.requireLikeMonteCarlo(r.marginals()); err != nil {
		return err
	}
	if r.Weighted {
		if err := r.requireExactGrid(whole, whole); err != nil {
			return err
		}
	}
	// A grid needs only enough nodes to leave the centre along each axis.
	if grid := r.FixedSize && r.Weighted && whole.size > 2*r.dim; !grid && whole.size < fewestToCompare {
		return nil
	}
	for k := range r.dim {
		for i := range k {
			if r.copies(nodes, i, k) {
				return fail(fmt.Sprintf("x%d, over %d nodes", k+1, whole.size), "a coordinate of its own", fmt.Sprintf("a copy or mirror image of x%d", i+1))
			}
		}
	}
	return nil
}

// copies reports whether coordinate k varies, and always lies as far from the
// centre as coordinate i.
func (r rule) copies(nodes []float64, i, k int) bool {
	centre, _ := r.standardisation()
	varies := false
	for node := range slices.Chunk(nodes, r.dim) {
		if math.Abs(math.Abs(node[i]-centre)-math.Abs(node[k]-centre)) > 1e-12 {
			return false
		}
		varies = varies || node[k] != nodes[k]
	}
	return varies
}

// standardisation returns the mean of a coordinate, and the inverse of its
// standard deviation.
func (r rule) standardisation() (centre, scale float64) {
	if r.Measure == sdk.UnitCube {
		return 0.5, math.Sqrt(12)
	}
	return 0, 1
}

// marginals returns each coordinate's first two moments, in that order. Like
// the correlations they are standardised, and have a standard deviation of at
// most the root of 2.
func (r rule) marginals() []statistic {
	centre, scale := r.standardisation()
	var all []statistic
	for k := range r.dim {
		all = append(all,
			statistic{fmt.Sprintf("the mean of standardised x%d", k+1), func(x []float64) float64 { return (x[k] - centre) * scale }, 0},
			statistic{fmt.Sprintf("the mean square of standardised x%d", k+1), r.correlation(k, k).f, 1},
		)
	}
	return all
}

func (r rule) correlation(i, k int) statistic {
	centre, scale := r.standardisation()
	product := func(x []float64) float64 { return (x[i] - centre) * (x[k] - centre) * scale * scale }
	return statistic{fmt.Sprintf("the correlation of x%d and x%d", i+1, k+1), product, 0}
}

// polynomials returns the marginals, and then the correlations of all pairs.
func (r rule) polynomials() []statistic {
	all := r.marginals()
	for k := range r.dim {
		for i := range k {
			all = append(all, r.correlation(i, k))
		}
	}
	return all
}
