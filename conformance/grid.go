package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A grid integrates against a density without the cube map, by the trapezoidal
// rule along each axis. It holds three rules: the full one, one with twice the
// step and one without the outer nodes.
type grid struct {
	sample
	logs []float64 // the log-density at each node
	// reach is each coordinate's range under the cube map.
	reach [][2]float64
}

// A gridNode is a node of one axis, with its weight in each of the three rules.
type gridNode struct {
	z       float64
	weights [3]float64
}

// gridAxis returns nodes at centre + width sinh(y), for equal steps in y. On a
// support, that is the logarithm of the distance to its end, or of the ratio of
// those to its two ends, so that the nodes crowd towards them.
func (r reference) gridAxis(centre, width float64) []gridNode {
	half, step := 1792, 1.0/64 // nodes on each side of the centre, and their distance in y
	if r.dim > 1 {
		half, step = 112, 1.0/8
	}
	// On a half-line, nodes go as many widths out as in the whole line's rule for d = 1.
	const farthest, outer = 1e12, 1e6
	origin, bend := r.unbend(centre)
	_, stretch := bend(origin)
	var nodes []gridNode
	for j := -half; j <= half; j++ {
		sinh := math.Sinh(float64(j) * step)
		z, slope := bend(origin + width/stretch*sinh)
		w := step * width / stretch * math.Sqrt(1+sinh*sinh) * slope
		node := gridNode{z, [3]float64{w, w * float64(2-2*(j&1)), w}}
		distance := math.Abs(z-centre) / width
		if r.Support != nil && !(z > r.Support.Low && z < r.Support.High && distance < farthest && w > 0x1p-450) {
			continue
		}
		if 2*max(j, -j) > half || r.Support != nil && (r.nearEnd(z) || distance > outer || w < 0x1p-225) {
			node.weights[2] = 0
		}
		nodes = append(nodes, node)
	}
	return nodes
}

// unbend returns a map, with its slope, from the whole line to the support, and
// the point that it takes to centre.
func (r reference) unbend(centre float64) (origin float64, bend func(t float64) (z, slope float64)) {
	switch s := r.Support; {
	case s == nil:
		return centre, func(t float64) (float64, float64) { return t, 1 }
	case math.IsInf(s.High, 0):
		return math.Log(centre - s.Low), func(t float64) (float64, float64) { return s.Low + math.Exp(t), math.Exp(t) }
	case math.IsInf(s.Low, 0):
		return math.Log(s.High - centre), func(t float64) (float64, float64) { return s.High - math.Exp(t), math.Exp(t) }
	default:
		return math.Log((centre - s.Low) / (s.High - centre)), func(t float64) (float64, float64) {
			share := 1 / (1 + math.Exp(math.Abs(t))) // of the width, from the nearer end
			gap := (s.High - s.Low) * share
			if t < 0 {
				return s.Low + gap, gap * (1 - share)
			}
			return s.High - gap, gap * (1 - share)
		}
	}
}

func (b *bench) newGrid(ctx context.Context, r reference) (grid, error) {
	centre, width, err := b.bulk(ctx, r)
	if err != nil {
		return grid{}, err
	}
	faces, err := r.fromUnit(ctx, axisPoints(r.dim, 0x1p-50, 1-0x1p-50))
	if err != nil {
		return grid{}, err
	}
	g := grid{sample: sample{dim: r.dim, size: 1}}
	axes := make([][]gridNode, r.dim)
	for k := range axes {
		axes[k] = r.gridAxis(centre[k], width[k])
		g.size *= len(axes[k])
		ends := column(faces, r.dim, k)
		g.reach = append(g.reach, [2]float64{slices.Min(ends), slices.Max(ends)})
	}
	points := make([]float64, g.size*r.dim)
	g.weights = slices.Repeat([]float64{1}, 3*g.size)
	for i := range g.size {
		rest := i
		for k, axis := range axes {
			node := axis[rest%len(axis)]
			points[i*r.dim+k], rest = node.z, rest/len(axis)
			for j, w := range node.weights {
				g.weights[j*g.size+i] *= w
			}
		}
	}
	g.points = slices.Repeat(points, 3)
	g.logs, err = r.logDensity(ctx, points)
	for i, v := range g.logs {
		for j := i; j < len(g.weights); j += g.size {
			if g.weights[j] *= math.Exp(v); math.IsInf(v, 1) {
				g.weights[j] = 0 // the node is within rounding of an end
			}
		}
	}
	return g, err
}

// require compares an integral with its exact value, within the error that the
// grid's three rules suggest.
func (g grid) require(st statistic) error {
	sums := g.means(st.f)
	allowed := 10*(math.Abs(sums[1]-sums[0])+math.Abs(sums[2]-sums[0])) + 1e-5*(1+math.Abs(st.exact))
	// A divergent integral must not excuse itself by its own error.
	err := requireNear(st.name, st.exact, sums[0], min(allowed, 1+math.Abs(st.exact)))
	if err == nil {
		return nil
	}
	if far := g.blameFarNodes(st); far != nil {
		return far
	}
	return err
}

// blameFarNodes returns a failure if the integral would be right but for nodes
// beyond the reach of the cube map. It names the nearest that matters.
func (g grid) blameFarNodes(st statistic) error {
	tol := 1e-3 * (1 + math.Abs(st.exact))
	near, culprit := 0.0, -1
	point := func(i int) []float64 { return g.points[i*g.dim : (i+1)*g.dim] }
	for i := range g.size {
		term, far := g.weights[i]*st.f(point(i)), false
		for k, z := range point(i) {
			far = far || z < g.reach[k][0] || z > g.reach[k][1]
		}
		switch {
		case !far:
			near += term
		case math.Abs(term) < 1e-4*tol:
		case culprit < 0 || floats.Norm(point(i), 2) < floats.Norm(point(culprit), 2):
			culprit = i
		}
	}
	if culprit < 0 || !(math.Abs(near-st.exact) <= tol) {
		return nil
	}
	return fail(fmt.Sprintf("the log-density far out, at %.4g", point(culprit)),
		"a much lower value, since FromUnit never goes so far; look for a floor, an overflow or a formula that holds only near the centre",
		fmt.Sprintf("%.6g", g.logs[culprit]))
}

// column returns coordinate k of each point.
func column(points []float64, dim, k int) (values []float64) {
	for i := k; i < len(points); i += dim {
		values = append(values, points[i])
	}
	return values
}
