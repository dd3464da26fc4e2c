package fit

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

// A ColumnError says that a column of the data cannot be fitted.
type ColumnError struct {
	Column int    // counted from zero
	Name   string // from [Data.Names], or empty
	Reason string // what is wrong, and how to mend it
}

func (e *ColumnError) Error() string { return "column " + label(e.Name, e.Column) + ": " + e.Reason }

func label(name string, column int) string {
	if name == "" {
		return fmt.Sprint(column + 1)
	}
	return fmt.Sprintf("%q", name)
}

func (d Data) name(column int) string {
	if d.Names == nil {
		return ""
	}
	return d.Names[column]
}

func (d Data) label(column int) string { return label(d.name(column), column) }

func (d Data) fault(column int, format string, args ...any) error {
	return &ColumnError{Column: column, Name: d.name(column), Reason: fmt.Sprintf(format, args...)}
}

func (d Data) len() int { return len(d.Points) / d.Dim }

func (d Data) row(i int) []float64 { return d.Points[i*d.Dim : (i+1)*d.Dim] }

func (d Data) weight(i int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[i]
}

// rows yields the index and the weight of each row that has weight.
func (d Data) rows() iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		for i := range d.len() {
			if w := d.weight(i); w > 0 && !yield(i, w) {
				return
			}
		}
	}
}

// rescaled returns d with importance weights of at most 1, whose squares and sums
// stay in range.
func (d Data) rescaled() Data {
	if d.Importance && d.Weights != nil {
		largest := floats.Max(d.Weights)
		d.Weights = slices.Clone(d.Weights)
		for i := range d.Weights {
			d.Weights[i] /= largest
		}
	}
	return d
}

func (d Data) check() error {
	switch {
	case d.Dim < 1:
		return sdk.Invalid("data", "there must be at least one column")
	case len(d.Points) == 0:
		return sdk.Invalid("data", "there are no rows")
	case len(d.Points)%d.Dim != 0:
		return sdk.Invalid("data", "%d numbers do not make whole rows of %d columns", len(d.Points), d.Dim)
	case d.Names != nil && len(d.Names) != d.Dim:
		return sdk.Invalid("names", "there are %d names for %d columns; give one for each", len(d.Names), d.Dim)
	case d.Weights != nil && len(d.Weights) != d.len():
		return sdk.Invalid("weights", "there are %d weights for %d rows; give one for each", len(d.Weights), d.len())
	}
	for i, w := range d.Weights {
		if !(w >= 0) || math.IsInf(w, 0) {
			return sdk.Invalid("weights", "row %d has the weight %v; give finite weights of zero or more", i+1, w)
		}
	}
	if d.Weights != nil && floats.Max(d.Weights) == 0 {
		return sdk.Invalid("weights", "all are zero; give some row a positive weight")
	}
	if !d.Importance && floats.Sum(d.Weights) > maxCount {
		return sdk.Invalid("weights", "they sum to more than %g, so they cannot be counts; scale them down", maxCount)
	}
	for i := range d.rows() {
		for k, x := range d.row(i) {
			if !(math.Abs(x) <= maxMagnitude) {
				return d.fault(k, "row %d holds %v; drop the row, or give a finite number below %g in size", i+1, x, maxMagnitude)
			}
		}
	}
	return nil
}

// Within these limits, variances and their weighted sums stay in range.
const (
	maxMagnitude = 1e140
	minSpread    = 1 / maxMagnitude
	maxCount     = 1e18
)

// units map the data to standard columns, (x - centre)/spread, on which all the
// work is done.
type units struct{ centre, spread []float64 }

// minRelativeSpread is the least spread of a column, as a share of its mean,
// that is more than a few roundings.
const minRelativeSpread = 1e-15

// unitsOfData returns the columns' means and standard deviations.
func unitsOfData(d Data) (units, error) {
	u := units{make([]float64, d.Dim), make([]float64, d.Dim)}
	total := 0.0
	for i, w := range d.rows() { // West's update is exact for a constant column.
		before := total
		total += w
		share := w / total
		for k, x := range d.row(i) {
			step := x - u.centre[k]
			u.centre[k] += share * step
			u.spread[k] += before * share * step * step
		}
	}
	for k, centre := range u.centre {
		u.spread[k] = math.Sqrt(u.spread[k] / total)
		if u.spread[k] <= max(minRelativeSpread*math.Abs(centre), minSpread) {
			return u, d.fault(k, "it is %.6g in every row, so it has no density; leave it out", centre)
		}
	}
	return u, nil
}

// unitsOfMixture returns the centre of m and the mean size of its components.
// Unlike the data's own, these are sound when one row has all the weight.
func unitsOfMixture(m *sdk.Mixture) units {
	u := units{make([]float64, m.Dim()), make([]float64, m.Dim())}
	row := make([]float64, m.Dim())
	for j := range m.Len() {
		floats.AddScaled(u.centre, m.Weight(j), m.Mean(j))
		for k := range u.spread {
			u.spread[k] += m.Weight(j) * floats.Norm(mat.Row(row, k, m.Scale(j)), 2)
		}
	}
	return u
}

// share gives all columns one unit, so that a sphere stays a sphere.
func (u units) share() {
	common := floats.Norm(u.spread, 2) / math.Sqrt(float64(len(u.spread)))
	for k := range u.spread {
		u.spread[k] = common
	}
}

func (u units) standardise(dst, x []float64) []float64 {
	for k := range dst {
		dst[k] = (x[k] - u.centre[k]) / u.spread[k]
	}
	return dst
}

// logVolume is what a log-density loses on the way back to the data's units.
func (u units) logVolume() float64 {
	sum := 0.0
	for _, spread := range u.spread {
		sum += math.Log(spread)
	}
	return sum
}

// mixture returns m in the data's units.
func (u units) mixture(m *model) (*sdk.Mixture, error) {
	var (
		weights []float64
		means   [][]float64
		scales  []mat.Matrix
	)
	dim := len(u.centre)
	for _, c := range m.components {
		mean := floats.MulTo(make([]float64, dim), c.mean, u.spread)
		floats.Add(mean, u.centre)
		weights, means = append(weights, c.weight), append(means, mean)
		if m.covariance.diagonal() {
			scales = append(scales, mat.NewDiagDense(dim, floats.MulTo(make([]float64, dim), c.scale, u.spread)))
			continue
		}
		scale := mat.NewDense(dim, dim, nil)
		for k, spread := range u.spread {
			floats.ScaleTo(scale.RawRowView(k), spread, c.scale[k*dim:(k+1)*dim])
		}
		scales = append(scales, scale)
	}
	return sdk.NewMixture(weights, means, scales)
}
