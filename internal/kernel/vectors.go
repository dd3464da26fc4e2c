package kernel

// Vectors holds the kernels for arithmetic on long vectors, entry by entry. All
// their slices have the length of x, and dst may be one of the others.
type Vectors struct {
	Difference, Times, Maximum, AddTimes func(dst, x, y []Row[float64])

	Affine func(dst, x []Row[float64], factor, offset float64)
	Inner  func(sums *Row[float64], x, y []Row[float64])
}

// difference sets dst to x - y.
func difference(dst, x, y []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = v - y[i][l]
		}
	}
}

// times sets dst to x y.
func times(dst, x, y []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = v * y[i][l]
		}
	}
}

// maximum sets dst to the greater of x and y.
func maximum(dst, x, y []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = greater(v, y[i][l])
		}
	}
}

// addTimes adds x y to dst.
func addTimes(dst, x, y []Row[float64]) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = fma(v, y[i][l], dst[i][l])
		}
	}
}

// affine sets dst to factor x + offset.
func affine(dst, x []Row[float64], factor, offset float64) {
	for i := range x {
		for l, v := range &x[i] {
			dst[i][l] = fma(factor, v, offset)
		}
	}
}

// inner sets each lane of sums to the sum of that lane's products x y.
func inner(sums *Row[float64], x, y []Row[float64]) {
	*sums = Row[float64]{}
	for i := range x {
		for l, v := range &x[i] {
			sums[l] = fma(v, y[i][l], sums[l])
		}
	}
}
