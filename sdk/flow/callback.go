package flow

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/internal/kernel"
)

// callbackBlocks returns how many blocks to keep in flight for n points when
// each evaluation calls out, perhaps to another process.
func callbackBlocks(n, dim int) int {
	const maxBlocks, maxRows = 64, 1024
	return max(1, min((n+kernel.Lanes-1)/kernel.Lanes, maxBlocks, maxRows/dim))
}

// A callback gathers the points at which a tile needs the reference's LogDensity.
type callback[T float] struct {
	z, logDensity []float64
	// Each result is for a whole row of lanes or, if there is a table, for one lane.
	rows      []*row[T]
	lanes     []*T
	component scratch[T] // one component's part, kept here to spare an allocation
}

// solveAndCall solves a tile, and replaces each component's square by the
// reference's log-density at its z.
func (e *fieldEvaluator[T]) solveAndCall(ctx context.Context, tile *tile[T], queries []query[T]) error {
	c, dim := &e.callback, e.Dim()
	c.z, c.rows, c.lanes = c.z[:0], c.rows[:0], c.lanes[:0]
	for b := range queries {
		if e.table != nil && e.table.radial {
			e.solveRadial(tile, &e.scratch[b], &queries[b])
		} else {
			e.solveEach(tile, &e.scratch[b], &queries[b])
		}
	}
	n := len(c.z) / dim
	if n == 0 {
		return nil
	}
	if cap(c.logDensity) < n {
		c.logDensity = make([]float64, n)
	}
	logs := c.logDensity[:n]
	if err := callFinite(c.z, dim, logs, 1, func() error { return e.ref.LogDensity(ctx, logs, c.z) }); err != nil {
		return err
	}
	for i, lane := range c.lanes {
		*lane = T(logs[i])
	}
	for i, square := range c.rows {
		for l, v := range logs[i*kernel.Lanes:][:kernel.Lanes] {
			square[l] = T(v)
		}
	}
	return nil
}

// solveEach solves one component at a time, since a kernel leaves only its last z.
func (e *fieldEvaluator[T]) solveEach(tile *tile[T], s *scratch[T], q *query[T]) {
	c, dim, stride := &e.callback, e.Dim(), len(tile.coef)/tile.count
	c.component.Z = s.Z
	for j := range tile.count {
		c.component.Terms, c.component.U = s.Terms[j*kernel.TermRows:][:kernel.TermRows], s.U[j*dim:]
		tile.solve(&c.component, q, tile.coef[j*stride:])
		square := &c.component.Terms[kernel.TermSquare]
		if e.table == nil {
			c.askForRow(square, s.Z[:dim])
		} else if !lookUp(e.table.table, square, s.Z[:dim]) {
			c.askForGaps(square, s.Z[:dim])
		}
	}
}

// solveRadial needs only the squares, so the kernel can take the whole tile.
func (e *fieldEvaluator[T]) solveRadial(tile *tile[T], s *scratch[T], q *query[T]) {
	c := &e.callback
	tile.solve(s, q, tile.coef)
	for j := range tile.count {
		square := s.Terms[j*kernel.TermRows+kernel.TermSquare:][:1]
		given := square[0]
		if lookUp(e.table.table, &square[0], square) {
			continue
		}
		for l, v := range &square[0] {
			if math.IsNaN(float64(v)) {
				c.z = append(append(c.z, math.Sqrt(float64(given[l]))), make([]float64, e.Dim()-1)...)
				c.lanes = append(c.lanes, &square[0][l])
			}
		}
	}
}

// lookUp sets dst to the sums of the table's values at the rows, and reports
// whether it had them all.
func lookUp[T float](t *table, dst *row[T], rows []row[T]) bool {
	var sum row[float64]
	addTo(t, &sum, rows)
	all := true
	for l, v := range &sum {
		if dst[l] = T(v); math.IsNaN(v) {
			all = false
		}
	}
	return all
}

func (c *callback[T]) askForRow(dst *row[T], z []row[T]) {
	start, dim := len(c.z), len(z)
	c.z, c.rows = append(c.z, make([]float64, dim*kernel.Lanes)...), append(c.rows, dst)
	for i := range z {
		points := c.z[start+i:]
		for l, v := range &z[i] {
			points[l*dim] = float64(v)
		}
	}
}

func (c *callback[T]) askForGaps(dst *row[T], z []row[T]) {
	for l, v := range dst {
		if !math.IsNaN(float64(v)) {
			continue
		}
		c.lanes = append(c.lanes, &dst[l])
		for i := range z {
			c.z = append(c.z, float64(z[i][l]))
		}
	}
}

// callFinite runs call, which maps the points of in to width numbers each in
// out. A trial step can overflow, so points that are not finite are hidden from
// call and given NaN, which makes the driver shorten the step.
func callFinite(in []float64, dim int, out []float64, width int, call func() error) error {
	var hidden []int
	for i, v := range in {
		if !finite(v) {
			in[i], hidden = 0, append(hidden, i/dim)
		}
	}
	if err := call(); err != nil {
		return err
	}
	for _, i := range hidden {
		out[i*width] = math.NaN()
	}
	return nil
}
