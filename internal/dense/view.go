package dense

import (
	"sync"
	"unsafe"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tqmc/tqmc/internal/kernel"
)

const tileRows, tileCols = kernel.TileRows, kernel.TileCols

// A view is a matrix with a stride in each direction, so that transposes and
// upper triangles need no code of their own.
type view struct {
	data                []float64
	rows, cols          int
	start, down, across int
}

// newView checks the bounds, since the kernels do not.
func newView(data []float64, rows, cols, stride int) view {
	if rows < 0 || cols < 0 || rows > 0 && cols > 0 && (stride < cols || len(data) < (rows-1)*stride+cols) {
		panic("dense: a matrix does not fit its data")
	}
	return view{data: data, rows: rows, cols: cols, down: stride, across: 1}
}

func general(a blas64.General, t blas.Transpose) view {
	return newView(a.Data, a.Rows, a.Cols, a.Stride).transposedIf(t != blas.NoTrans)
}

// lower returns the view in which the stored triangle is the lower one.
func lower(data []float64, n, stride int, uplo blas.Uplo) view {
	return newView(data, n, n, stride).transposedIf(uplo == blas.Upper)
}

func (v view) index(i, j int) int { return v.start + i*v.down + j*v.across }

func (v view) at(i, j int) *float64 { return &v.data[v.index(i, j)] }

func (v view) part(i, j, rows, cols int) view {
	v.start, v.rows, v.cols = v.index(i, j), rows, cols
	return v
}

func (v view) transposed() view {
	v.rows, v.cols, v.down, v.across = v.cols, v.rows, v.across, v.down
	return v
}

func (v view) transposedIf(condition bool) view {
	if condition {
		return v.transposed()
	}
	return v
}

// upsideDown reverses the order of the rows.
func (v view) upsideDown() view {
	v.start, v.down = v.index(v.rows-1, 0), -v.down
	return v
}

// pack sets dst to factor*v, with each row filled up to width with zeros.
func (v view) pack(dst []float64, width int, factor float64) {
	if v.cols < width {
		clear(dst[:v.rows*width])
	}
	data, across := v.data, v.across
	for i := range v.rows {
		row, from := dst[i*width:][:v.cols], v.index(i, 0)
		if across == 1 && factor == 1 {
			copy(row, data[from:])
			continue
		}
		for j := range row {
			row[j] = factor * data[from]
			from += across
		}
	}
}

// unpack sets the entries of v in a region from rows of the given width.
func (v view) unpack(src []float64, width int, r region) {
	data, across := v.data, v.across
	for i := range v.rows {
		lo, hi := r.columns(i, v.cols)
		row, to := src[i*width:][lo:hi], v.index(i, lo)
		if across == 1 && lo < hi {
			copy(data[to:], row)
			continue
		}
		for _, value := range row {
			data[to] = value
			to += across
		}
	}
}

// A region is the entries (i, j) of a matrix with j - i from lo to hi.
type region struct{ lo, hi int }

const far = 1 << 29

var (
	everywhere    = region{-far, far}
	lowerTriangle = region{-far, 0}
)

// columns returns the range of row i that lies in r.
func (r region) columns(i, cols int) (lo, hi int) {
	return min(max(i+r.lo, 0), cols), min(max(i+r.hi+1, 0), cols)
}

// from returns r as a part that starts at (i, j) sees it.
func (r region) from(i, j int) region { return region{r.lo + i - j, r.hi + i - j} }

// A workspace holds packed copies of the operands.
type workspace struct{ tile, left, right []float64 }

var workspaces sync.Pool

// getWorkspace returns one that the caller should put back in workspaces.
func getWorkspace() *workspace {
	if w, ok := workspaces.Get().(*workspace); ok {
		return w
	}
	return &workspace{tile: grown(nil, tileRows*tileCols)}
}

// grown returns n numbers that start on a cache line, in buffer if it has room.
func grown(buffer []float64, n int) []float64 {
	if n <= cap(buffer) {
		return buffer[:n]
	}
	return unsafe.Slice(&kernel.NewRows[float64](n/kernel.Lanes + 1)[0][0], n)
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
