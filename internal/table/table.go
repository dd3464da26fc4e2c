// Package table streams tables of points, as delimited text or NumPy arrays.
//
// [ReadData] reads a whole table of data, whose columns it finds for itself.
//
// It reads tables as people have them, and refuses one that could be read in
// two ways. It writes one form: the coordinates, under their names or as x1 to
// xd, then any weight.
package table

import "strconv"

// UnknownRows is the number of rows of a table whose end has yet to be found.
const UnknownRows = -1

// A Shape describes a table's rows and columns.
type Shape struct {
	Dim      int
	Weighted bool
	Rows     int64 // or UnknownRows
}

// columns returns the number of values in a row.
func (s Shape) columns() int {
	if s.Weighted {
		return s.Dim + 1
	}
	return s.Dim
}

// A Chunk is some consecutive rows of a table.
type Chunk struct {
	Points  []float64 // coordinate k of point i is at i*dim+k
	Weights []float64 // one for each point, or nil if the table has none
}

const weightName = "weight"

// coordinateName returns the heading of coordinate k, counted from 0.
func coordinateName(k int) string { return "x" + strconv.Itoa(k+1) }
