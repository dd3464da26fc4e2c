package dense

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Gemm sets c to alpha*op(a)*op(b) + beta*c, where op transposes as tA and tB say.
func Gemm(tA, tB blas.Transpose, alpha float64, a, b blas64.General, beta float64, c blas64.General) {
	multiply(general(c, blas.NoTrans), everywhere, alpha, general(a, tA), general(b, tB), beta)
}

// Syrk sets the stored triangle of c to that of alpha*op(a)*op(a)ᵀ + beta*c.
func Syrk(t blas.Transpose, alpha float64, a blas64.General, beta float64, c blas64.Symmetric) {
	factor := general(a, t)
	multiply(lower(c.Data, c.N, c.Stride, c.Uplo), lowerTriangle, alpha, factor, factor.transposed(), beta)
}

// The right operand is packed in blocks of this shape, which fill half of a
// level-2 cache of 512 KB.
const blockDepth, blockCols = 128, 256

// multiply sets a region of c to that of alpha*a*b + beta*c.
func multiply(c view, r region, alpha float64, a, b view, beta float64) {
	if a.rows != c.rows || b.cols != c.cols || a.cols != b.rows {
		panic(badShape)
	}
	if c.rows == 0 || c.cols == 0 {
		return
	}
	if c.across != 1 {
		c, r, a, b = c.transposed(), region{-r.hi, -r.lo}, b.transposed(), a.transposed()
	}
	scale(c, r, beta)
	if alpha == 0 {
		return
	}
	w := getWorkspace()
	defer workspaces.Put(w)
	for j := 0; j < c.cols; j += blockCols {
		for k := 0; k < a.cols; k += blockDepth {
			cols, depth := min(blockCols, c.cols-j), min(blockDepth, a.cols-k)
			w.right = grown(w.right, depth*roundUp(cols, tileCols))
			for n := 0; n < cols; n += tileCols {
				b.part(k, j+n, depth, min(tileCols, cols-n)).pack(w.right[n*depth:], tileCols, alpha)
			}
			for i := 0; i < c.rows; i += tileRows {
				rows := min(tileRows, c.rows-i)
				w.addStrip(c.part(i, j, rows, cols), r.from(i, j), a.part(i, k, rows, depth))
			}
		}
	}
}

// scale multiplies a region of c, whose rows are contiguous, by beta.
func scale(c view, r region, beta float64) {
	for i := 0; i < c.rows && beta != 1; i++ {
		lo, hi := r.columns(i, c.cols)
		row := c.data[c.index(i, lo):c.index(i, hi)]
		if beta == 0 {
			clear(row) // even if it holds NaN
			continue
		}
		for j := range row {
			row[j] *= beta
		}
	}
}

// addStrip adds a times the packed block to a region of c, which is one tile high.
func (w *workspace) addStrip(c view, r region, a view) {
	first, allEnd := r.columns(0, c.cols)
	allStart, end := r.columns(c.rows-1, c.cols)
	if first >= end {
		return
	}
	depth := a.cols
	left, down, across := a.data[a.start:], a.down, a.across
	// A transpose's entries lie far apart, so it is packed if it will be read often.
	if a.rows < tileRows || across != 1 && end-first > 2*tileCols {
		w.left = grown(w.left, depth*tileRows)
		a.transposed().pack(w.left, tileRows, 1)
		left, down, across = w.left, 1, tileRows
	}
	for j := first - first%tileCols; j < end; j += tileCols {
		right := w.right[j*depth:][:depth*tileCols]
		if c.rows == tileRows && j >= allStart && j+tileCols <= allEnd {
			kernels.Product(c.data[c.start+j:], c.down, left, down, across, right)
			continue
		}
		edge := c.part(0, j, c.rows, min(tileCols, c.cols-j))
		edge.pack(w.tile, tileCols, 1)
		kernels.Product(w.tile, tileCols, left, down, across, right)
		edge.unpack(w.tile, tileCols, r.from(0, j))
	}
}
