package smolyak

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/sdk"
)

// The rules that a grid holds: its own, the nearest different one below, and for
// nested families those at three quarters and at half of its level.
const (
	upper = iota
	lower
	threeQuarters
	half
	levels
)

// weights has an entry for each of those rules.
type weights [levels]float64

const (
	// maxDim is the most axes that a key can name.
	maxDim = 1 << 16
	// cancellation is the share of its terms' size below which a weight is zero
	// but for rounding.
	cancellation = 1e-14
)

// A node is named by integers, never by its coordinates: its key has two bytes
// for the axis and two for the ID of each coordinate that is not 0.
type node struct {
	key    string
	weight weights
}

type grid struct {
	dim         int
	coordinates []float64 // by ID
	// nodes has the size nodes of the upper rule, and then those that only the
	// lower one uses. lowerSize is 0 if there is no lower rule.
	nodes           []node
	size, lowerSize int
}

// expand writes the coordinates of the node with the given key.
func (g *grid) expand(dst []float64, key string) {
	clear(dst)
	for ; key != ""; key = key[4:] {
		dst[int(key[0])<<8|int(key[1])] = g.coordinates[int(key[2])<<8|int(key[3])]
	}
}

// newGrid combines the set's tensor products of rules.
func newGrid(ctx context.Context, set indexSet, rules []sdk.AxisRule, nested bool) (*grid, error) {
	b := builder{rules: rules, places: map[string]int32{}}
	coefficient, step := set.coefficients(), set.cheapest[0]
	below := set.budget - step
	budgets := [levels]int64{set.budget, below, below, below}
	if nested { // Otherwise each further level would cost its own nodes.
		budgets[threeQuarters], budgets[half] = min(below, set.budget/4*3), min(below, (set.budget+step)/2)
	}
	key := make([]byte, 0, 4*maxLevel)
	for product, cost := range set.products {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		var weight weights
		for which, budget := range budgets {
			weight[which] = coefficient(budget - cost)
		}
		if weight != (weights{}) {
			b.add(product, key, weight)
		}
	}
	g := &grid{dim: len(set.costs)}
	for _, rule := range rules {
		for i, id := range rule.IDs {
			if id == len(g.coordinates) {
				g.coordinates = append(g.coordinates, rule.Nodes[i])
			}
		}
	}
	g.nodes, g.size = b.finish()
	if set.budget >= step {
		g.lowerSize = len(g.nodes)
	}
	return g, nil
}

// A builder sums the weights of nodes, in the order in which they first appear.
type builder struct {
	rules      []sdk.AxisRule
	places     map[string]int32
	nodes      []node
	magnitudes []weights // the sums of the absolute terms of each weight
}

// add adds the nodes of a tensor product, after the coordinates in key.
func (b *builder) add(product []factor, key []byte, weight weights) {
	if len(product) == 0 {
		b.addNode(key, weight)
		return
	}
	axis, rule := product[0].axis, &b.rules[product[0].rule]
	for i, id := range rule.IDs {
		longer := key
		if id != 0 {
			longer = append(key, byte(axis>>8), byte(axis), byte(id>>8), byte(id)) //nolint:gocritic // siblings share key's array
		}
		scaled := weight
		for which := range scaled {
			scaled[which] *= rule.Weights[i]
		}
		b.add(product[1:], longer, scaled)
	}
}

func (b *builder) addNode(key []byte, weight weights) {
	place, ok := b.places[string(key)]
	if !ok {
		place = int32(len(b.nodes))
		b.nodes = append(b.nodes, node{key: string(key)})
		b.magnitudes = append(b.magnitudes, weights{})
		b.places[b.nodes[place].key] = place
	}
	for which, term := range weight {
		b.nodes[place].weight[which] += term
		b.magnitudes[place][which] += math.Abs(term)
	}
}

// finish returns the nodes that have any weight, and how many of them, at the
// front, the upper rule uses.
func (b *builder) finish() (nodes []node, size int) {
	var lowerOnly []node
	nodes = b.nodes[:0]
	for place, n := range b.nodes {
		for which, weight := range n.weight {
			if math.Abs(weight) <= cancellation*b.magnitudes[place][which] {
				n.weight[which] = 0
			}
		}
		if n.weight[upper] != 0 {
			nodes = append(nodes, n)
		} else if n.weight != (weights{}) {
			lowerOnly = append(lowerOnly, n)
		}
	}
	return append(nodes, lowerOnly...), len(nodes)
}
