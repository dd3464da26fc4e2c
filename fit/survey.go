package fit

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

// A survey is what a look at the rows found before any search.
type survey struct {
	distinct int     // rows that differ, counted up to surveyRows
	repeated float64 // the share of rows that repeat an earlier one
}

// surveyRows is the most rows in which repeated values are looked for.
const surveyRows = 8192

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
	columns := f.surveyRepeats()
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
	if kinds = slices.DeleteFunc(kinds, func(kind Covariance) bool { return f.mostComponents(kind) < max(f.Components, 1) }); len(kinds) == 0 {
		return nil, sdk.Invalid("data", "there are too few distinct rows, %d, for %d components with %s covariances in %d columns; give more rows, or ask for fewer components or a simpler covariance type",
			f.survey.distinct, max(f.Components, 1), simplest, f.data.Dim)
	}
	unexplained, err := f.unexplained(ctx, kinds[len(kinds)-1])
	if err != nil {
		return nil, err
	}
	for k, column := range columns {
		f.floors[k] = max(f.floors[k], tieFloor(column, unexplained[k]))
	}
	return kinds, nil
}

// mostComponents returns the number of components that the rows can determine.
func (f *fitter) mostComponents(kind Covariance) int {
	rows := f.survey.distinct
	switch {
	case f.Shrinkage > 0:
		return rows
	case kind == Tied:
		return rows - f.data.Dim
	}
	return rows / kind.minRows(f.data.Dim)
}

// surveyRepeats counts repeated rows, and returns each standardised column's
// sorted values. It reads runs of neighbouring rows, since those are what a
// Markov chain repeats.
func (f *fitter) surveyRepeats() [][]float64 {
	var rows [][]float64
	blocks := len(f.all.blocks)
	taken := min(blocks, surveyRows/blockRows)
	for i := range taken {
		b := i * blocks / taken
		for at := range f.all.blocks[b].x.Cols {
			rows = append(rows, f.all.point(b*blockRows+at))
		}
	}
	columns := make([][]float64, f.data.Dim)
	for k := range columns {
		columns[k] = make([]float64, len(rows))
		for i, row := range rows {
			columns[k][i] = row[k]
		}
		slices.Sort(columns[k])
	}
	slices.SortFunc(rows, slices.Compare)
	distinct := len(slices.CompactFunc(rows, slices.Equal))
	f.survey = survey{distinct: distinct, repeated: 1 - float64(distinct)/float64(len(rows))}
	if taken < blocks && distinct == len(rows) {
		f.survey.distinct = f.all.rows
	}
	return columns
}

// A value that at least minTieShare of a column's rows share is a point mass.
// A component on it is given tieWidth times the column's standard deviation:
// narrow enough to stand for the point, and wide enough to integrate with.
const (
	minTieShare = 0.01
	tieWidth    = 0.01
	// maxRoundingShare limits the floor of a column with very few values, so
	// that a single component keeps the column's own variance.
	maxRoundingShare = 0.25
)

// tieFloor returns the least variance that makes sense in a column with the
// given sorted values, where variance is what the columns before it leave.
// Values rounded to a step h tell nothing of variances below h²/12.
func tieFloor(sorted []float64, variance float64) float64 {
	step, longest, run := math.Inf(1), 1, 1
	for i := 1; i < len(sorted); i++ {
		if run++; sorted[i] > sorted[i-1] {
			step, run = min(step, sorted[i]-sorted[i-1]), 1
		}
		longest = max(longest, run)
	}
	if longest == 1 {
		return 0
	}
	floor := min(step*step/12, maxRoundingShare*variance)
	if longest > 2 && float64(longest) >= minTieShare*float64(len(sorted)) {
		floor = max(floor, tieWidth*tieWidth*variance)
	}
	return floor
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
