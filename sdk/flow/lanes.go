package flow

import (
	"context"

	"github.com/tqmc/tqmc/internal/kernel"
)

type (
	float            = kernel.Float
	row[T float]     = kernel.Row[T]
	query[T float]   = kernel.Query[T]
	scratch[T float] = kernel.Scratch[T]
)

// An evaluator answers queries, on one goroutine.
type evaluator[T float] interface {
	// blocks returns the number of queries that evaluate takes.
	blocks() int
	evaluate(ctx context.Context, queries []query[T]) error
	// evaluateAtStart is evaluate for the time at which a problem starts.
	evaluateAtStart(ctx context.Context, queries []query[T]) error
}

func setLane[T float](rows []row[T], lane int, point []float64) {
	point = point[:len(rows)]
	for i := range rows {
		rows[i][lane] = T(point[i])
	}
}

// setLanes fills every lane with the points from the given one on. Spare lanes
// repeat the last point.
func setLanes(rows []row[float64], points []float64, first int) {
	dim := len(rows)
	point := func(lane int) []float64 { return points[min((first+lane)*dim, len(points)-dim):][:dim] }
	// Stores to one cache line are quicker together.
	for l := 0; l < kernel.Lanes; l += 4 {
		a, b, c, d := point(l), point(l+1), point(l+2), point(l+3)
		for i := range rows {
			four := (*[4]float64)(rows[i][l:])
			four[0], four[1], four[2], four[3] = a[i], b[i], c[i], d[i]
		}
	}
}

func getLane[T float](point []float64, rows []row[T], lane int) {
	point = point[:len(rows)]
	for i := range rows {
		point[i] = float64(rows[i][lane])
	}
}

// A workspace hands out rows for one call. It is worth keeping for the next:
// fresh memory costs more than a small call does.
type workspace[T float] struct {
	pieces [][]row[T]
	used   int
}

// arena returns n rows of zeros.
func (w *workspace[T]) arena(n int) arena[T] {
	if w.used == len(w.pieces) {
		w.pieces = append(w.pieces, nil)
	}
	piece := &w.pieces[w.used]
	if w.used++; len(*piece) < n {
		*piece = kernel.NewRows[T](n)
	} else {
		clear((*piece)[:n])
	}
	return (*piece)[:n]
}

// An arena hands out the rows of one allocation.
type arena[T float] []row[T]

func (a *arena[T]) rows(n int) []row[T] {
	rows := (*a)[:n:n]
	*a = (*a)[n:]
	return rows
}

func (a *arena[T]) row() *row[T] { return &a.rows(1)[0] }
