package fit

import (
	"fmt"
	"slices"
)

// A Warning says what may be wrong with a fit, and what to do about it.
type Warning struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

// A Code tells programs the kind of a warning.
type Code string

// The kinds of warning.
const (
	Collapsed         Code = "collapsed"          // a component lies on repeated values, and was given a least width
	ComponentsDropped Code = "components-dropped" // there are fewer components than were asked for
	FewRows           Code = "few-rows"           // a component rests on too few rows to be trusted
	RepeatedRows      Code = "repeated-rows"      // many rows are copies of others
	ComponentLimit    Code = "component-limit"    // BIC was still falling at MaxComponents
	NotConverged      Code = "not-converged"      // EM stopped at MaxIterations
	HeavyTails        Code = "heavy-tails"        // the estimated degrees of freedom leave no variance
)

// A component on repeated values is a feature of the data, and no accident of
// the search, if it has this weight and this many rows.
const (
	pointMassWeight = 0.02
	pointMassRows   = 20
)

// spurious reports whether t owes its likelihood to a few rows that happen to
// lie close together, or nearly in a plane.
func (f *fitter) spurious(t *trial) bool {
	return len(t.components) > 1 && slices.ContainsFunc(t.components, func(c component) bool {
		return c.floored != nil && (c.weight < pointMassWeight || c.size < pointMassRows) || f.Shrinkage > 0 && t.covariance != Tied && f.scarce(t.covariance, c)
	})
}

// scarce reports whether c has hardly more rows than determine it.
func (f *fitter) scarce(kind Covariance, c component) bool {
	return c.borrows || c.size+f.Shrinkage < kind.enoughRows(f.data.Dim)
}

func (f *fitter) warnings(t *trial) []Warning {
	var all []Warning
	warn := func(code Code, format string, args ...any) {
		all = append(all, Warning{code, fmt.Sprintf(format, args...)})
	}
	if collapsed, columns := f.collapsed(t); collapsed > 0 {
		warn(Collapsed, "%d of the %d components collapsed onto repeated or collinear values of %s, and had to be given a least width; "+
			"a mixture only approximates such values, so leave out a column that is a category or a code", collapsed, len(t.components), columnList(columns))
	}
	if k := len(t.components); k < f.Components {
		warn(ComponentsDropped, "only %d of the %d components kept enough rows; ask for fewer, or for a simpler covariance type", k, f.Components)
	}
	switch j := slices.IndexFunc(t.components, func(c component) bool { return f.scarce(t.covariance, c) }); {
	case f.all.size+f.Shrinkage < Full.enoughRows(f.data.Dim):
		warn(FewRows, "%.0f rows are too few to show how %s; give more rows or fewer columns", f.all.size, howColumnsVary(f.data.Dim))
	case j >= 0 && t.components[j].borrows && t.covariance != Tied && len(t.components) > 1:
		warn(FewRows, "component %d has only about %.0f of the rows, too few for a covariance of its own, so it has the components' pooled one; look for outliers, or fit fewer components", j+1, t.components[j].size)
	case j >= 0:
		warn(FewRows, "component %d has only about %.0f of the rows; look for outliers, or fit fewer components", j+1, t.components[j].size)
	}
	switch s := f.survey; {
	case s.copies:
		warn(RepeatedRows, "about %.0f%% of the rows are copies of others, so the table counts as %.0f observations; if that is a mistake, drop the copies", 100*s.repeated, f.all.size)
	case s.repeated >= manyRepeats && float64(s.distinct) < 2*Full.enoughRows(f.data.Dim):
		warn(RepeatedRows, "only %d of the rows are distinct, so a mixture can only approximate them; give finer or more varied data", s.distinct)
	}
	if f.Components == 0 && f.MaxComponents > 1 && len(t.components) == f.MaxComponents {
		warn(ComponentLimit, "BIC was still falling at the limit of %d components; raise the limit, or give bounds for columns that have them", f.MaxComponents)
	}
	if !t.converged {
		warn(NotConverged, "the likelihood was still rising after %d iterations; allow more, or fit fewer components", t.iterations)
	}
	if f.EstimateDF && t.df <= 2 {
		warn(HeavyTails, "the estimated degrees of freedom are %.3g, so the mixture has no variance; look for outliers", t.df)
	}
	return all
}

func howColumnsVary(dim int) string {
	if dim == 1 {
		return "the column varies"
	}
	return fmt.Sprintf("%d columns vary together", dim)
}

// collapsed counts the components that are held at a floor, and labels the
// columns in which they are.
func (f *fitter) collapsed(t *trial) (n int, labels []string) {
	var columns []int
	for _, c := range t.components {
		if c.floored != nil {
			n, columns = n+1, append(columns, c.floored...)
		}
	}
	slices.Sort(columns)
	for _, k := range slices.Compact(columns) {
		labels = append(labels, f.data.label(k))
	}
	return n, labels
}
