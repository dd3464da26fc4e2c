package fit

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// checkRows refuses data that cannot determine even one component.
func (f *fitter) checkRows() error {
	rows, total := 0, 0.0
	for _, w := range f.data.rows() {
		rows, total = rows+1, total+w
	}
	need := f.data.Dim + 1
	switch {
	case f.Shrinkage > 0 && f.Start != nil:
		return nil
	case f.Shrinkage > 0 || f.Covariance == "" || f.Covariance.diagonal():
		need = 2
	}
	if rows < need {
		return sdk.Invalid("data", "there are too few rows, %d, where at least %d are needed; give more rows%s", rows, need, orSimpler(need))
	}
	if !f.data.Importance && total < float64(need) {
		return sdk.Invalid("weights", "they sum to %.3g, and as counts of rows must sum to at least %d; if only their ratios matter, give them as importance weights", total, need)
	}
	return nil
}

func orSimpler(need int) string {
	if need > 2 {
		return " or fewer columns, or use diagonal covariances"
	}
	return ""
}

// examine looks for collinear columns and repeated values, and sets the floors.
// It returns the covariance types that are worth a search, simplest first.
func (f *fitter) examine(ctx context.Context) ([]Covariance, error) {
	if f.survey = newSurvey(f.all); f.survey.copies {
		f.all.discount(1 - f.survey.repeated)
	}
	kinds := []Covariance{Diagonal, Tied, Full}
	switch {
	case f.Covariance != "":
		kinds = []Covariance{f.Covariance}
	case f.Components == 1 || f.MaxComponents == 1:
		kinds = []Covariance{Diagonal, Full}
	case f.data.Dim == 1:
		kinds = []Covariance{Tied, Full}
	}
	simplest := kinds[0]
	if most := simplest.affordable(f.data.Dim); f.Components > most {
		return nil, sdk.Invalid("components", "with %s covariances in %d columns the limit is %d; ask for fewer, or fit fewer columns", simplest, f.data.Dim, most)
	}
	if kinds = slices.DeleteFunc(kinds, func(kind Covariance) bool { return f.mostComponents(kind) < max(f.Components, 1) }); len(kinds) == 0 {
		return nil, sdk.Invalid("data", "there are too few distinct rows, %d, for %d components with %s covariances in %d columns; give more rows, or ask for fewer components or a simpler covariance type",
			f.survey.distinct, max(f.Components, 1), simplest, f.data.Dim)
	}
	unexplained, err := f.unexplained(ctx, kinds[len(kinds)-1])
	if err != nil {
		return nil, err
	}
	for k, column := range f.survey.columns {
		f.floors[k] = max(f.floors[k], column.floor(unexplained[k]))
	}
	return kinds, nil
}

// mostComponents returns the number of components that the rows can determine, and
// that memory allows.
func (f *fitter) mostComponents(kind Covariance) int {
	rows := f.survey.distinct
	switch {
	case f.Shrinkage > 0:
	case kind == Tied:
		rows -= f.data.Dim
	default:
		rows /= kind.minRows(f.data.Dim)
	}
	return min(rows, kind.affordable(f.data.Dim))
}

// maxWorkValues limits the largest array with which a worker's E step works.
const maxWorkValues = 1 << 25

// affordable returns the number of components that keeps within maxWorkValues.
func (c Covariance) affordable(dim int) int {
	n, _ := c.entries(dim)
	return max(maxWorkValues/max(n, dim*blockRows), 1)
}

// minUnexplained is the share of a column's variance that the others must leave
// unexplained. A sum of columns that was written with six digits leaves less.
const minUnexplained = 1e-10

// unexplained returns the variance of each column given those before it, or its
// own variance for a diagonal type. It refuses a column that the others determine.
func (f *fitter) unexplained(ctx context.Context, kind Covariance) ([]float64, error) {
	dim := f.data.Dim
	e := newEStep(alike(kind, [][]float64{make([]float64, dim)}, ones(dim)))
	s, err := f.expect(ctx, f.all, e, true)
	if err != nil {
		return nil, err
	}
	scale, _ := factorise(kind, e.update(s, 0).covariance, f.floors)
	_, step := kind.entries(dim)
	variances := make([]float64, dim)
	for k := range variances {
		variances[k] = scale[k*step] * scale[k*step]
		if variances[k] < minUnexplained && !kind.diagonal() && f.Shrinkage == 0 {
			return nil, f.data.fault(k, "it is a linear function of %s, so the rows have no joint density; leave it out", f.predictors(scale, k))
		}
	}
	return variances, nil
}

// predictors names the columns that matter in the regression of column k on
// those before it, given the Cholesky factor of their correlations.
func (f *fitter) predictors(scale []float64, k int) string {
	const negligible = 1e-4
	dim := f.data.Dim
	slopes := slices.Clone(scale[k*dim:][:k])
	var names []string
	for i := k - 1; i >= 0; i-- {
		slopes[i] /= scale[i*dim+i]
		floats.AddScaled(slopes[:i], -slopes[i], scale[i*dim:][:i])
		if math.Abs(slopes[i]) > negligible {
			names = append(names, f.data.label(i))
		}
	}
	slices.Reverse(names)
	return columnList(names)
}

// columnList returns, for example, `columns "a", "b" and "c"`.
func columnList(labels []string) string {
	const most = 6
	switch n := len(labels); {
	case n <= 1:
		return "column " + strings.Join(labels, "")
	case n > most:
		return "columns " + strings.Join(labels[:most], ", ") + " and others"
	default:
		return "columns " + strings.Join(labels[:n-1], ", ") + " and " + labels[n-1]
	}
}
