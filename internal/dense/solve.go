package dense

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Trsm replaces b by the solution X of op(a)*X = alpha*b if s is blas.Left, and
// of X*op(a) = alpha*b if it is blas.Right. It does not check that a is regular.
func Trsm(s blas.Side, tA blas.Transpose, alpha float64, a blas64.Triangular, b blas64.General) {
	flip := (tA != blas.NoTrans) != (s == blas.Right)
	l, x := newView(a.Data, a.N, a.N, a.Stride).transposedIf(flip), general(b, blas.NoTrans).transposedIf(s == blas.Right)
	if l.rows != x.rows {
		panic(badShape)
	}
	if alpha == 0 && x.rows > 0 && x.cols > 0 {
		scale(general(b, blas.NoTrans), everywhere, 0)
		return
	}
	if (a.Uplo == blas.Upper) != flip {
		// With its rows and columns reversed, an upper triangle is a lower one.
		l, x = l.upsideDown().transposed().upsideDown().transposed(), x.upsideDown()
	}
	solve(l, a.Diag == blas.Unit, alpha, x, everywhere)
}

// solve replaces x by alpha times the inverse of l's lower triangle times x. If
// nonzero is lowerTriangle, x must be zero above its diagonal, and stays so.
func solve(l view, unit bool, alpha float64, x view, nonzero region) {
	w := getWorkspace()
	defer workspaces.Put(w)
	n := l.rows
	w.packTriangle(l, unit)
	w.right = grown(w.right, roundUp(n, tileRows)*tileCols)
	for j := 0; j < x.cols; j += tileCols {
		top := max(0, j-nonzero.hi)
		panel := x.part(top, j, n-top, min(tileCols, x.cols-j))
		panel.pack(w.right[top*tileCols:], tileCols, alpha)
		clear(w.right[n*tileCols:])
		for i := top; i < n; i += tileRows {
			strip, tile := w.left[stripStart(i):], w.right[i*tileCols:]
			kernels.Product(tile, tileCols, strip[top*tileRows:], 1, tileRows, w.right[top*tileCols:i*tileCols])
			kernels.Substitute((*[tileRows * tileCols]float64)(tile), (*[tileRows * tileRows]float64)(strip[i*tileRows:]))
		}
		panel.unpack(w.right[top*tileCols:], tileCols, everywhere)
	}
}

// stripStart returns where packTriangle puts the strip that starts at row i.
func stripStart(i int) int { return i * (i + tileRows) / 2 }

// packTriangle lays out strips of tileRows rows, a column at a time, with the
// entries negated and those on the diagonal inverted instead.
func (w *workspace) packTriangle(l view, unit bool) {
	w.left = grown(w.left, stripStart(roundUp(l.rows, tileRows)))
	for i := 0; i < l.rows; i += tileRows {
		rows, strip := min(tileRows, l.rows-i), w.left[stripStart(i):stripStart(i+tileRows)]
		l.part(i, 0, rows, i+rows).transposed().pack(strip, tileRows, -1)
		clear(strip[(i+rows)*tileRows:])
		for r := range rows {
			if entry := &strip[(i+r)*tileRows+r]; unit {
				*entry = 1
			} else {
				*entry = -1 / *entry
			}
		}
	}
}
