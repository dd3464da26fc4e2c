package triangular

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A normal kernel is so smooth a function of its centre that, over a cell two
// standard deviations wide, it equals to rounding a combination of kernels at 20
// Chebyshev nodes. So any number of kernels with one scale can be replaced by a
// grid of proxies, as in the fast Gauss transform.
const (
	cellWidth = 2
	cellNodes = 20
)

// A proxyAxis is the grid's layout along one coordinate.
type proxyAxis struct {
	start, width float64 // of the first cell
	sharpness    float64
	nodes        []float64
}

// proxies stand in for a mixture with one diagonal scale, in its first two
// coordinates. Their cost for a point does not grow with the number of kernels.
type proxies struct {
	axes    []proxyAxis
	first   *charted
	weights []float64 // a row for each node of the first axis
}

// newProxies returns nil unless the grid is cheaper than the components.
func newProxies(components []component) *proxies {
	p := &proxies{axes: make([]proxyAxis, min(2, len(components[0].mean)))}
	size, length := 1, 0
	for k := range p.axes {
		if !p.axes[k].layOut(components, k) {
			return nil
		}
		size *= len(p.axes[k].nodes)
		length += len(p.axes[k].nodes)
	}
	if length > len(components) || size > min(32*len(components), 1<<22) {
		return nil
	}
	first := make(line, len(p.axes[0].nodes))
	for i, node := range p.axes[0].nodes {
		first[i] = term{mean: node, sharpness: p.axes[0].sharpness}
	}
	p.weights = make([]float64, size)
	for _, c := range components {
		row, rowShares := p.axes[0].shares(c.mean[0])
		for i, share := range rowShares {
			first[row+i].weight += c.weight * share
		}
		if len(p.axes) == 1 {
			continue
		}
		column, columnShares := p.axes[1].shares(c.mean[1])
		for i, share := range rowShares {
			floats.AddScaled(p.weights[(row+i)*len(p.axes[1].nodes)+column:][:cellNodes], c.weight*share, columnShares[:])
		}
	}
	p.first = newCharted(first)
	return p
}

// beat reports whether the proxies are faster than the vector kernels. In
// BenchmarkTriangular a node costs as much as 15 terms do there.
func (p *proxies) beat(dim, count int) bool {
	nodes := 0
	for _, axis := range p.axes {
		nodes += len(axis.nodes)
	}
	return dim == len(p.axes) && 15*nodes < count*dim
}

// layOut covers coordinate k with cells, unless they would need more nodes than
// there are components, or finer positions than a float64 has.
func (a *proxyAxis) layOut(components []component, k int) bool {
	lowest, highest := components[0].mean[k], components[0].mean[k]
	for _, c := range components {
		widenTo(&lowest, &highest, c.mean[k])
	}
	a.sharpness = components[0].sharpness[k]
	span := max(1, (highest-lowest)*a.sharpness)
	cells := math.Ceil(span / cellWidth)
	if !(cells*cellNodes <= float64(len(components)) && math.Abs(lowest)*a.sharpness < 1e6) {
		return false
	}
	a.start, a.width = lowest, span/cells/a.sharpness
	for cell := range int(cells) {
		for n := range cellNodes {
			a.nodes = append(a.nodes, a.start+a.width*(float64(cell)+(1-math.Cos(math.Pi*float64(n)/(cellNodes-1)))/2))
		}
	}
	return true
}

// shares returns the first node of the cell that holds x, and the Lagrange
// polynomial of each of that cell's nodes at x, by the barycentric formula.
func (a *proxyAxis) shares(x float64) (first int, shares [cellNodes]float64) {
	first = min(int((x-a.start)/a.width)*cellNodes, len(a.nodes)-cellNodes)
	nodes := a.nodes[first:][:cellNodes]
	if n := slices.IndexFunc(nodes, func(node float64) bool { return math.Abs(x-node) < 1e-30*a.width }); n >= 0 {
		shares[n] = 1
		return first, shares
	}
	sum := 0.0
	for n, node := range nodes {
		shares[n] = float64(1-n%2*2) * a.width / (x - node)
		if n == 0 || n == cellNodes-1 {
			shares[n] /= 2
		}
		sum += shares[n]
	}
	floats.Scale(1/sum, shares[:])
	return first, shares
}

// solve sets the first coordinates of x from those of z, and returns how many.
// That is fewer than it has axes where the density is so low that the proxies'
// error, about 1e-15 of the envelope below, would show.
func (p *proxies) solve(x, z []float64, w *workspace) int {
	const leastDensity = 1e-4
	if !(math.Abs(z[0]) < 6) {
		return 0
	}
	r := p.first.quantile(z[0])
	w.terms += r.terms
	if w.column == nil {
		w.column = make([]float64, len(p.weights)/len(p.first.line))
	}
	clear(w.column)
	envelope := 0.0
	for i, c := range p.first.line {
		if t := (r.x - c.mean) * c.sharpness; math.Abs(t) < 13 {
			decay := math.Exp(-t * t / 4)
			envelope += math.Abs(c.weight) * decay
			floats.AddScaled(w.column, decay*decay, p.weights[i*len(w.column):][:len(w.column)])
		}
	}
	w.terms += len(p.first.line) + len(p.weights)/64
	envelope = max(envelope, 1e-2) // below this, the rounding of sums matters more
	if !(r.density/p.axes[0].sharpness > leastDensity*envelope) {
		return 0
	}
	x[0] = r.x
	if len(p.axes) == 1 || !(math.Abs(z[1]) < 6) {
		return 1
	}
	w.line = w.line[:0]
	for i, node := range p.axes[1].nodes {
		w.line = append(w.line, term{w.column[i], node, p.axes[1].sharpness})
	}
	o := w.line.outline()
	r = w.line.quantile(z[1], o, o.search(z[1]))
	w.terms += r.terms
	if !(r.density/p.axes[1].sharpness > leastDensity*envelope) {
		return 1
	}
	x[1] = r.x
	return 2
}
