package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"strconv"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/internal/table"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// Fit fits a mixture to a table. Its result is a [Fitted]. The mixture's file is
// written to the request's Output, unless that is empty.
type Fit struct {
	// Data is the path of the table, or "-" for standard input.
	Data        string     `json:"data"`
	Columns     []string   `json:"columns,omitempty"`
	Weights     string     `json:"weights,omitempty"` // a column
	WeightType  WeightType `json:"weight_type,omitempty"`
	DropMissing bool       `json:"drop_missing,omitempty"`

	Components     int            `json:"components,omitempty"`
	MaxComponents  int            `json:"max_components,omitempty"`
	CovarianceType fit.Covariance `json:"covariance_type,omitempty"`
	// Distribution is a spec such as student-mixture:df=5. DF is another way to
	// give that option.
	Distribution  string  `json:"distribution,omitempty"`
	DF            float64 `json:"df,omitempty"`
	Restarts      int     `json:"restarts,omitempty"`
	MaxIterations int     `json:"max_iterations,omitempty"`

	// Plot is where a picture of the fit over the data is written.
	Plot string `json:"plot,omitempty"`
	// Coordinates are those that the picture shows, counted from 1.
	Coordinates []int `json:"coordinates,omitempty"`
}

// A WeightType says what the weights of a table's rows mean. If it is empty,
// whole numbers are counts and any others are relative.
type WeightType string

// The weight types.
const (
	Counts   WeightType = "counts"
	Relative WeightType = "relative"
)

const studentMixture = "student-mixture"

func (c *Fit) run(ctx context.Context, s *session) (Outcome, error) {
	settings, err := c.settings(s)
	if err := cmp.Or(err, s.checkMixturePath(s.Output), s.checkFigurePath(c.Plot)); err != nil {
		return Outcome{}, err
	}
	data, space, err := c.read(s)
	if err != nil {
		return Outcome{}, err
	}
	if err := c.checkCoordinates(space.dim); err != nil {
		return Outcome{}, err
	}
	result, err := c.fit(ctx, s, data, space, settings)
	if IsBadInput(err) {
		err = fmt.Errorf("%s: %w", textfile.Name(c.Data), err)
	}
	if err != nil {
		return Outcome{}, err
	}
	file := &mixfile.File{Mixture: result.Mixture, Distribution: mixfile.Gaussian, Names: space.names, Bounds: space.bounds, AsShapes: true}
	if result.DF != 0 {
		file.Distribution = fmt.Sprint(studentMixture, ":df=", result.DF)
	}
	if s.Output != "" {
		if err := s.saveMixture(s.Output, file); err != nil {
			return Outcome{}, err
		}
	}
	suggestBounds(s, data, space, result)
	if c.Plot != "" {
		if err := c.draw(ctx, s, data, file); err != nil {
			return Outcome{}, err
		}
	}
	outcome := Outcome{Result: newFitted(data, space, result)}
	for _, w := range result.Warnings {
		outcome.Warnings = append(outcome.Warnings, Warning{string(w.Code), w.Message})
	}
	return outcome, nil
}

func (c *Fit) settings(s *session) (fit.Settings, error) {
	settings := fit.Settings{
		Components: c.Components, MaxComponents: c.MaxComponents, Covariance: c.CovarianceType,
		DF: c.DF, Restarts: c.Restarts, MaxIterations: c.MaxIterations, Seed: s.Seed, Workers: s.Workers,
	}
	if c.CovarianceType == "diag" { // as scikit-learn and mixture files spell it
		settings.Covariance = fit.Diagonal
	}
	if !slices.Contains([]WeightType{"", Counts, Relative}, c.WeightType) {
		return settings, sdk.Invalid("--weight-type", "%q is not allowed; use %s or %s", c.WeightType, Counts, Relative)
	}
	family := mixfile.Gaussian
	if c.DF != 0 {
		family = studentMixture
	}
	spec, err := sdk.ParseSpec(cmp.Or(c.Distribution, family))
	if err != nil {
		return settings, err
	}
	if text, given := spec.Options["df"]; given {
		if c.DF != 0 {
			return settings, usagef("--df and --distribution both give the degrees of freedom; keep one")
		}
		if settings.DF, err = strconv.ParseFloat(text, 64); err != nil || settings.DF == 0 {
			return settings, sdk.Invalid("df", "%q is not allowed; give one number above 1, which all components share", text)
		}
		delete(spec.Options, "df")
	}
	student := slices.Contains([]string{studentMixture, "student", "t"}, spec.Name)
	switch {
	case !student && !slices.Contains([]string{mixfile.Gaussian, "gaussian", "normal"}, spec.Name):
		return settings, sdk.Invalid("--distribution", "%q cannot be fitted; %s", spec.Name, suggest.Hint(spec.Name, []string{mixfile.Gaussian, studentMixture}))
	case len(spec.Options) > 0 || !student && settings.DF != 0:
		return settings, sdk.Invalid("--distribution", "the only option is df, for %s", studentMixture)
	case settings.DF != 0 && !(settings.DF > 1):
		return settings, sdk.Invalid("df", "with %v degrees of freedom the distribution has no mean; use a value above 1", settings.DF)
	}
	settings.EstimateDF = student && settings.DF == 0
	return settings, nil
}

// read returns the table on the unbounded scale.
func (c *Fit) read(s *session) (fit.Data, coordinates, error) {
	stdin, err := s.input(c.Data, "the data")
	if err := cmp.Or(err, mixfile.CheckNames(s.Names)); err != nil {
		return fit.Data{}, coordinates{}, err
	}
	t, err := table.ReadData(c.Data, stdin, table.Selection{Columns: c.Columns, Weights: c.Weights, DropMissing: c.DropMissing, Names: s.Names})
	if errors.Is(err, table.ErrMissing) {
		err = fmt.Errorf("%w; --drop-missing leaves out such rows, and --columns chooses columns", err)
	}
	if err != nil {
		return fit.Data{}, coordinates{}, err
	}
	debug.FreeOSMemory() // The reader's pieces would else stay beside the fit's copy.
	for _, note := range t.Notes {
		s.notef("note: %s", note)
	}
	data := fit.Data{Points: t.Points, Dim: t.Dim, Weights: t.Weights, Names: t.Names, Importance: c.WeightType == Relative}
	if t.Weights != nil && c.WeightType == "" {
		if data.Importance = slices.ContainsFunc(t.Weights, func(w float64) bool { return w != math.Trunc(w) }); !data.Importance {
			s.notef("note: the weights are whole numbers, and are read as counts of rows; if only their ratios matter, pass --weight-type %s", Relative)
		}
	}
	space, err := Request{Bounds: s.Bounds}.describe(coordinates{dim: t.Dim, names: t.Names})
	if err != nil {
		return data, space, err
	}
	return data, space, c.removeBounds(data, space)
}

// removeBounds moves the data to the unbounded scale.
func (c *Fit) removeBounds(data fit.Data, space coordinates) error {
	for k := range space.bounds.Dim() {
		low, high := space.bounds.Range(k)
		outside, example := 0, 0.0
		for row := range slices.Chunk(data.Points, data.Dim) {
			if !(row[k] > low && row[k] < high) {
				outside, example = outside+1, row[k]
			}
		}
		if outside > 0 {
			return sdk.Invalid(textfile.Name(c.Data), "column %q: %d of its values, such as %v, are not strictly between its bounds, %v and %v; move the bounds a little past the data, or drop those rows",
				space.labels()[k], outside, example, low, high)
		}
	}
	return space.bounds.ToUnbounded(data.Points)
}

// fit returns the fit, with its likelihood in the user's units.
func (c *Fit) fit(ctx context.Context, s *session, data fit.Data, space coordinates, settings fit.Settings) (fit.Result, error) {
	meter := s.progress("iterations", 0)
	defer meter.finish()
	settings.Progress = func(fit.Progress) { meter.add(1) }
	result, err := fit.Mixture(ctx, data, settings)
	if fault, ok := errors.AsType[*fit.ColumnError](err); ok {
		return result, sdk.Invalid("", "%v; --columns chooses the columns to fit", fault)
	}
	if err != nil || space.bounds == nil {
		return result, err
	}
	sum, total := 0.0, 0.0
	for i := range len(data.Points) / data.Dim {
		w := rowWeight(data, i)
		sum, total = sum+w*space.bounds.LogJacobian(data.Points[i*data.Dim:][:data.Dim]), total+w
	}
	result.LogLikelihood -= sum / total
	result.BIC += 2 * result.SampleSize * sum / total
	return result, nil
}

func rowWeight(data fit.Data, i int) float64 {
	if data.Weights == nil {
		return 1
	}
	return data.Weights[i]
}
