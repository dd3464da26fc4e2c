package kernel

// The shape of the tile of a matrix product that Dense.Product works on.
const (
	TileRows = 8
	TileCols = 16
)

// Dense holds the kernels for matrices and long vectors, which come in double
// precision only.
type Dense struct {
	Product    func(c []float64, stride int, a []float64, down, across int, b []float64)
	Substitute func(tile *[TileRows * TileCols]float64, l *[TileRows * TileRows]float64)
	Exp, Log   func(dst, x []Row[float64])
	Vectors
}

// product adds A*B to the tile whose rows start stride apart in c. B's rows of
// TileCols follow one another in b, and A's entry (i, k) is a[i*down+k*across].
// Each entry of the tile takes its products in order, so the way that a large
// product is cut into tiles does not change its bits.
func product(c []float64, stride int, a []float64, down, across int, b []float64) {
	for i := range TileRows {
		sums := (*[TileCols]float64)(c[i*stride:])
		for k := range len(b) / TileCols {
			entry := a[i*down+k*across]
			for l, v := range (*[TileCols]float64)(b[k*TileCols:]) {
				sums[l] = fma(entry, v, sums[l])
			}
		}
	}
}

// substitute finishes a triangular solve on one tile. Column k of the triangle
// starts at l[k*TileRows], with its diagonal entry inverted and the rest negated.
func substitute(tile *[TileRows * TileCols]float64, l *[TileRows * TileRows]float64) {
	for i := range TileRows {
		for j := range TileCols {
			sum := tile[i*TileCols+j]
			for k := range i {
				sum = fma(l[k*TileRows+i], tile[k*TileCols+j], sum)
			}
			tile[i*TileCols+j] = sum * l[i*TileRows+i]
		}
	}
}
