package smolyak

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/tqmc/tqmc/sdk"
)

// A family is a sequence of one-dimensional rules. The first is the origin
// alone, which has ID 0; the other IDs count up as their nodes first appear.
type family struct {
	// step is the number of levels from one rule to the next.
	step int
	// nested means that each rule has all the nodes of those before it.
	nested bool
	// rules returns the first count rules.
	rules func(count int) []sdk.AxisRule
}

func hermiteRules(count int) []sdk.AxisRule {
	rules := make([]sdk.AxisRule, count)
	lastID := 0
	for level := range rules {
		rule := &rules[level]
		rule.Nodes, rule.Weights = gaussHermite(level + 1)
		rule.IDs = make([]int, level+1)
		for i := range rule.IDs {
			if 2*i != level {
				lastID++
				rule.IDs[i] = lastID
			}
		}
	}
	return rules
}

// gaussHermite returns the n-point rule for the standard normal distribution,
// exactly symmetric and with weights that sum to 1.
func gaussHermite(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	quad.Hermite{}.FixedLocations(nodes, weights, math.Inf(-1), math.Inf(1))
	if n%2 == 1 {
		nodes[n/2] = 0
	}
	for i := range (n + 1) / 2 {
		// gonum's rules are for exp(-x^2), and lose digits in the tails: one step
		// of Newton's method restores them.
		x := math.Sqrt2 * math.Abs(nodes[i])
		value, slope := hermite(n, x)
		x -= value / slope
		_, slope = hermite(n, x)
		nodes[i], weights[i] = -x, 1/(slope*slope)
		nodes[n-1-i], weights[n-1-i] = x, weights[i]
	}
	normalize(weights)
	return nodes, weights
}

// hermite returns the orthonormal Hermite polynomial of a degree, and its slope.
func hermite(degree int, x float64) (value, slope float64) {
	before, value := 0.0, 1.0
	for k := range degree {
		before, value = value, (x*value-math.Sqrt(float64(k))*before)/math.Sqrt(float64(k+1))
	}
	return value, math.Sqrt(float64(degree)) * before
}

func normalize(weights []float64) {
	var sum float64
	for _, weight := range weights {
		sum += weight
	}
	for i := range weights {
		weights[i] /= sum
	}
}

// lejaRules returns the rules of the even levels. An odd level adds half of a
// symmetric pair, which has weight zero: it is the rule before it.
func lejaRules(count int) []sdk.AxisRule {
	rules := make([]sdk.AxisRule, count)
	nodes := []float64{0}
	for j := range rules {
		if j > 0 {
			x := nextLeja(nodes)
			nodes = append(nodes, -x, x)
		}
		rules[j] = sdk.AxisRule{Nodes: slices.Clone(nodes), Weights: interpolatoryWeights(nodes), IDs: make([]int, len(nodes))}
		for i := range nodes {
			rules[j].IDs[i] = i
		}
	}
	return rules
}

// nextLeja returns the x > 0 that maximises exp(-x^2/4) prod |x - node|, for
// symmetric nodes. Its logarithm is concave between nodes, so each gap has one
// peak, which bisection of the slope finds.
func nextLeja(nodes []float64) float64 {
	edges := slices.Sorted(slices.Values(nodes))[len(nodes)/2:]
	// The slope is negative this far beyond the last node.
	edges = append(edges, edges[len(edges)-1]+math.Sqrt(2*float64(len(nodes)))+1)
	var best, highest float64
	for gap := range len(edges) - 1 {
		low, high := edges[gap], edges[gap+1]
		x := (low + high) / 2
		for ; low < x && x < high; x = (low + high) / 2 {
			var pull float64
			for _, node := range nodes {
				pull += 1 / (x - node)
			}
			if pull > x/2 {
				low = x
			} else {
				high = x
			}
		}
		height := math.Exp(-x * x / 4)
		for _, node := range nodes {
			height *= math.Abs(x - node)
		}
		if height > highest {
			best, highest = x, height
		}
	}
	return best
}

// interpolatoryWeights integrates the Lagrange polynomials of the origin and of
// the pairs that follow it, by a Gauss rule that is exact for them.
func interpolatoryWeights(nodes []float64) []float64 {
	points, masses := gaussHermite(len(nodes)/2 + 1)
	weights := make([]float64, len(nodes))
	for i := 0; i < len(nodes); i += 2 {
		for q, x := range points {
			term := masses[q]
			for j, other := range nodes {
				if j != i {
					term *= (x - other) / (nodes[i] - other)
				}
			}
			weights[i] += term
		}
		if i > 0 {
			weights[i-1] = weights[i]
		}
	}
	normalize(weights)
	return weights
}
