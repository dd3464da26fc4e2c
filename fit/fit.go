package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// Data is a table of points. It is read, and never changed.
type Data struct {
	// Points holds the rows, one after another.
	Points []float64
	// Dim is the number of columns.
	Dim int
	// Weights has an entry of zero or more for each row, or is nil. A weight
	// counts how often its row was seen, unless Importance is set. Rows of
	// weight zero are passed over, whatever they hold.
	Weights []float64
	// Importance says that only the ratios of the weights matter. The sample
	// size is then Kish's effective size, (Σw)²/Σw², and not their sum.
	Importance bool
	// Names, if given, name the columns in errors and warnings.
	Names []string
}

// A Covariance is a constraint on the components' covariance matrices, or on
// the shape matrices of Student components.
type Covariance string

// The covariance types.
const (
	Full      Covariance = "full"      // each component has its own matrix
	Tied      Covariance = "tied"      // all components share one matrix
	Diagonal  Covariance = "diagonal"  // each has its own diagonal matrix
	Spherical Covariance = "spherical" // each has one variance for all columns, which must share a unit
)

// Settings say what to fit. The zero value chooses a Gaussian mixture by BIC.
type Settings struct {
	// Components is the number of components. Zero chooses it by BIC.
	Components int
	// MaxComponents limits that choice. Zero means 20.
	MaxComponents int
	// Covariance is the covariance type. If it is empty, BIC chooses among the
	// three that do not depend on units: Full, Tied and Diagonal.
	Covariance Covariance
	// DF, if not zero, gives Student components with these degrees of freedom.
	DF float64
	// EstimateDF gives Student components, and estimates the degrees of freedom
	// that they share, from DF if that is set.
	EstimateDF bool

	// Start, if not nil, is the one mixture from which EM starts. Nothing is
	// searched, the components keep their order, and an empty Covariance is Full.
	Start *sdk.Mixture
	// Shrinkage steadies the covariances of components with few points. It is a
	// number of imagined points: a component with an effective size of n and a
	// covariance of S gets (nS + Shrinkage T)/(n + Shrinkage). T is its matrix in
	// Start, or else the components' pooled covariance, itself shrunk towards its
	// diagonal. With shrinkage there may be fewer rows than columns.
	Shrinkage float64

	// Restarts is the number of k-means++ starts for each number of components.
	// Zero means from 3 to 48: the more, the smaller the table and the search.
	Restarts int
	// MaxIterations limits each run of EM. Zero means 500.
	MaxIterations int
	// Tolerance ends EM when the mean log-density is expected to rise by less
	// than this in all further iterations. Zero means 1e-4.
	Tolerance float64
	// Seed selects the starts, and the rows on which they are tried.
	Seed uint64
	// Workers is the number of goroutines. Zero means one for each CPU.
	Workers int
	// Progress, if not nil, is called on the caller's goroutine as work is done.
	Progress func(Progress)
}

// Progress describes the fit that is being worked on.
type Progress struct {
	Components    int
	Covariance    Covariance
	Rows          int     // the rows in use, which are a subsample at first
	Iterations    int     // of EM, from this start on these rows
	LogLikelihood float64 // the mean log-density of these rows
}

// A Result is a fitted mixture.
type Result struct {
	// Mixture has lower triangular scales. Without a Start, its components are
	// in order of falling weight.
	Mixture *sdk.Mixture
	// DF is the degrees of freedom of Student components, or zero for Gaussians.
	DF         float64
	Covariance Covariance
	// LogLikelihood is the weighted mean of the rows' log-densities.
	LogLikelihood float64
	// SampleSize is the number of rows, the sum of their weights, or Kish's size. It
	// is less if many rows are copies of others, as a Metropolis chain's are.
	SampleSize float64
	// Parameters is the number of free parameters.
	Parameters int
	// BIC is Parameters log(SampleSize) - 2 SampleSize LogLikelihood.
	BIC float64
	// Iterations counts those of the last run of EM, which used all the rows.
	Iterations int
	Converged  bool
	Warnings   []Warning
}

// Defaults of the settings.
const (
	defaultMaxComponents = 20
	defaultMaxIterations = 500
	defaultTolerance     = 1e-4
)

// Mixture fits a mixture to the data. A column that no mixture can describe
// gives a [*ColumnError], and any other fault of the data or the settings an
// [*sdk.InputError].
func Mixture(ctx context.Context, data Data, settings Settings) (Result, error) {
	if err := data.check(); err != nil {
		return Result{}, err
	}
	if err := settings.check(data.Dim); err != nil {
		return Result{}, err
	}
	f, err := newFitter(data.rescaled(), settings.withDefaults())
	if err != nil {
		return Result{}, err
	}
	var best *trial
	if settings.Start != nil {
		best, err = f.refine(ctx, f.all, f.modelOf(settings.Start))
	} else {
		best, err = f.search(ctx)
	}
	if err != nil {
		return Result{}, err
	}
	return f.result(best)
}

func (s Settings) withDefaults() Settings {
	s.MaxComponents = cmp.Or(s.MaxComponents, defaultMaxComponents)
	s.MaxIterations = cmp.Or(s.MaxIterations, defaultMaxIterations)
	s.Tolerance = cmp.Or(s.Tolerance, defaultTolerance)
	if s.EstimateDF {
		s.DF = cmp.Or(s.DF, firstDF)
	}
	if s.Start != nil {
		s.Components, s.Covariance = s.Start.Len(), cmp.Or(s.Covariance, Full)
	}
	return s
}

func (s Settings) check(dim int) error {
	for _, setting := range []struct {
		name  string
		value float64
	}{
		{"components", float64(s.Components)}, {"max components", float64(s.MaxComponents)}, {"df", s.DF}, {"shrinkage", s.Shrinkage},
		{"restarts", float64(s.Restarts)}, {"max iterations", float64(s.MaxIterations)}, {"tolerance", s.Tolerance},
	} {
		if !(setting.value >= 0) || math.IsInf(setting.value, 0) {
			return sdk.Invalid(setting.name, "%v is not allowed; give a positive number, or leave it out", setting.value)
		}
	}
	switch {
	case !slices.Contains([]Covariance{"", Full, Tied, Diagonal, Spherical}, s.Covariance):
		return sdk.Invalid("covariance", "%q is no covariance type; use full, tied, diagonal or spherical", s.Covariance)
	case s.Start == nil:
		return nil
	case s.Start.Dim() != dim:
		return sdk.Invalid("start", "it has %d coordinates, but the data have %d columns", s.Start.Dim(), dim)
	case s.Start.Signed():
		return sdk.Invalid("start", "it has a negative weight, which EM cannot use")
	case s.Components != 0 && s.Components != s.Start.Len():
		return sdk.Invalid("components", "%d are asked for, but the start has %d; leave the number out", s.Components, s.Start.Len())
	}
	return nil
}

func (f *fitter) result(t *trial) (Result, error) {
	if f.Start == nil {
		slices.SortStableFunc(t.components, func(a, b component) int { return cmp.Compare(b.weight, a.weight) })
	}
	if len(t.components) == 1 && f.Covariance == "" && t.covariance == Tied {
		t.covariance = Full // They are the same, and this is the plainer name.
	}
	mixture, err := f.units.mixture(t.model)
	if err != nil {
		return Result{}, err
	}
	r := Result{
		Mixture: mixture, DF: t.df, Covariance: t.covariance,
		LogLikelihood: t.logLikelihood - f.units.logVolume(), SampleSize: f.all.size, Parameters: f.parameters(t.covariance, len(t.components)),
		Iterations: t.iterations, Converged: t.converged, Warnings: f.warnings(t),
	}
	r.BIC = float64(r.Parameters)*math.Log(r.SampleSize) - 2*r.SampleSize*r.LogLikelihood
	return r, nil
}
