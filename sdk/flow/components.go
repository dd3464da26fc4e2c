package flow

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/kernel"
)

// A structure is the pattern of a scale's nonzero entries, simplest first.
type structure int

const (
	identity structure = iota
	diagonal
	lower
	full
)

func structureOf(a mat.Matrix) structure {
	dim, _ := a.Dims()
	_, isDiagonal := a.(mat.Diagonal)
	found, entries := identity, make([]float64, dim)
	nonzero := func(v float64) bool { return v != 0 }
	for i := range dim {
		if a.At(i, i) < 0 {
			return full // the kernels take the determinant to be positive
		}
		if a.At(i, i) != 1 {
			found = max(found, diagonal)
		}
		if isDiagonal {
			continue
		}
		if mat.Row(entries, i, a); slices.ContainsFunc(entries[i+1:], nonzero) {
			return full
		}
		if slices.ContainsFunc(entries[:i], nonzero) {
			found = lower
		}
	}
	return found
}

// A layout is what the field knows of a mixture's components before it lays
// them out for the kernels.
type layout struct {
	Mixture
	used    []int // those whose weights are not zero
	pattern structure
	signed  bool
	pathErr error
}

// A tile is as many components as can have their velocities in cache at once.
type tile[T float] struct {
	count int
	solve kernel.Solver[T]
	coef  []T
}

func newLayout(m Mixture) (*layout, error) {
	l := &layout{Mixture: m}
	for j := range m.Len() {
		if m.Weight(j) != 0 {
			l.used = append(l.used, j)
			l.pattern = max(l.pattern, structureOf(m.Scale(j)))
			l.signed = l.signed || m.Weight(j) < 0
		}
	}
	if len(l.used) == 0 || m.Dim() < 1 {
		return nil, errors.New("the mixture is empty")
	}
	return l, nil
}

// doubleTiles also checks the scales' eigenvalues.
func (l *layout) doubleTiles(kernels kernel.Set[float64], keepZ bool) ([]tile[float64], error) {
	if l.pattern == full {
		return l.rotatedTiles(kernels, keepZ)
	}
	for _, j := range l.used {
		scale := l.Scale(j)
		for i := range l.Dim() {
			if err := l.checkEigenvalue(j, complex(scale.At(i, i), 0)); err != nil {
				return nil, err
			}
		}
	}
	return triangularTiles(l, kernels), nil
}

const (
	tileBytes = 24 << 10 // that a tile's results aim to fill: most of a level-1 cache
	minTile   = 4        // components, since each tile ends with a pass over the velocity
)

// triangularTiles lays out components whose scales are not full.
func triangularTiles[T float](l *layout, kernels kernel.Set[T]) []tile[T] {
	solve, layOut := kernels.Triangular, kernel.AppendTriangular[T]
	switch l.pattern {
	case identity:
		solve, layOut = kernels.Shift, kernel.AppendShift[T]
	case diagonal:
		solve, layOut = kernels.Diagonal, kernel.AppendDiagonal[T]
	}
	return layOutTiles(l, solve, layOut)
}

func layOutTiles[T float](l *layout, solve kernel.Solver[T], layOut func([]T, kernel.Component) []T) []tile[T] {
	rows := tileBytes / int(unsafe.Sizeof(row[T]{}))
	var tiles []tile[T]
	for members := range slices.Chunk(l.used, max(minTile, rows/(l.Dim()+kernel.TermRows))) {
		var coef []T
		for n, j := range members {
			coef = layOut(coef, kernel.Component{Weight: l.Weight(j), Centre: l.Mean(j), Scale: l.Scale(j).At})
			if n == 0 {
				coef = slices.Grow(coef, (len(members)-1)*len(coef))
			}
		}
		tiles = append(tiles, tile[T]{len(members), solve, coef})
	}
	return tiles
}

// maxCondition keeps the relative error of a full scale's eigenvalues near 1e-7 at worst.
const maxCondition = 1e9

func (l *layout) rotatedTiles(kernels kernel.Set[float64], keepZ bool) ([]tile[float64], error) {
	var tiles []tile[float64]
	var form *schurForm
	for n, j := range l.used {
		if n == 0 || !mat.Equal(l.Scale(j), l.Scale(l.used[n-1])) {
			if form = newSchurForm(l.Scale(j)); form == nil {
				return nil, &ScaleError{j, "the scale's eigenvalues could not be found; give its Cholesky factor instead"}
			}
		}
		norm := mat.Norm(l.Scale(j), 2)
		for _, eigenvalue := range form.eigenvalues {
			if cmplx.Abs(eigenvalue) < norm/maxCondition {
				return nil, &ScaleError{j, "the scale is too ill-conditioned to factorise accurately; put the coordinates in like units, or use a lower triangular scale"}
			}
			if err := l.checkEigenvalue(j, eigenvalue); err != nil {
				return nil, err
			}
		}
		tiles = append(tiles, tile[float64]{count: 1, solve: form.solver(kernels, l.Weight(j), l.Mean(j), keepZ)})
	}
	return tiles, nil
}

// checkEigenvalue returns an error if the kernels cannot cope with an eigenvalue
// of scale j, and notes one that makes the path singular.
func (l *layout) checkEigenvalue(j int, eigenvalue complex128) error {
	const maxScale = kernel.MaxDoubleEntry
	size := cmplx.Abs(eigenvalue)
	if !(size >= 1/maxScale && size <= maxScale) {
		return &ScaleError{j, fmt.Sprintf("the scale has an eigenvalue of size %.3g, outside %g to %g; change the units", size, 1/maxScale, maxScale)}
	}
	if l.pathErr == nil && real(eigenvalue) < 0 && math.Abs(imag(eigenvalue)) <= 1e-8*size {
		l.pathErr = &ScaleError{j, fmt.Sprintf("the scale has the negative eigenvalue %.4g, so the flow would pass through a singular matrix; "+
			"use another square root of the same shape, such as its Cholesky factor", real(eigenvalue))}
	}
	return nil
}
