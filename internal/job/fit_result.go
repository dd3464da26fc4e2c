package job

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// Fitted is the result of [Fit]. Its JSON is also a mixture file.
type Fitted struct {
	Distribution string             `json:"distribution"`
	Params       map[string]float64 `json:"params,omitempty"`
	Names        []string           `json:"names,omitempty"`
	Bounds       [][2]*float64      `json:"bounds,omitempty"`
	Weights      []float64          `json:"weights"`
	Means        [][]float64        `json:"means"`
	// There is a whole matrix for each component, whatever the covariance type.
	Covariances [][][]float64 `json:"covariances,omitempty"`
	Shapes      [][][]float64 `json:"shapes,omitempty"`

	CovarianceType fit.Covariance `json:"covariance_type"`
	Components     int            `json:"components"`
	Rows           int            `json:"rows"`
	SampleSize     float64        `json:"sample_size"`
	LogLikelihood  float64        `json:"mean_log_likelihood"`
	BIC            float64        `json:"bic"`
	Iterations     int            `json:"iterations"`
	Converged      bool           `json:"converged"`
	Warnings       []string       `json:"warnings"`
	Diagnostics    []fit.Warning  `json:"diagnostics,omitempty"`

	// Labels name the columns, and Centres are the means in the user's units.
	Labels  []string    `json:"-"`
	Centres [][]float64 `json:"-"`
}

// maxFittedEntries limits the matrices that a result spells out. Past it, only
// the mixture's file holds them.
const maxFittedEntries = 1 << 23

func newFitted(data fit.Data, space coordinates, r fit.Result) Fitted {
	m := r.Mixture
	f := Fitted{
		Distribution: mixfile.Gaussian, Names: space.names, Labels: space.labels(), CovarianceType: r.Covariance,
		Components: m.Len(), Rows: len(data.Points) / data.Dim, SampleSize: r.SampleSize, LogLikelihood: r.LogLikelihood, BIC: r.BIC,
		Iterations: r.Iterations, Converged: r.Converged, Warnings: []string{}, Diagnostics: r.Warnings,
	}
	if r.Covariance == fit.Diagonal {
		f.CovarianceType = "diag"
	}
	for _, w := range r.Warnings {
		f.Warnings = append(f.Warnings, w.Message)
	}
	for k := range space.bounds.Dim() {
		low, high := space.bounds.Range(k)
		f.Bounds = append(f.Bounds, [2]*float64{finiteOrNil(low), finiteOrNil(high)})
	}
	for j := range m.Len() {
		centre := slices.Clone(m.Mean(j))
		space.bounds.FromUnbounded(centre)
		f.Weights, f.Means, f.Centres = append(f.Weights, m.Weight(j)), append(f.Means, m.Mean(j)), append(f.Centres, centre)
		if m.Len()*m.Dim()*m.Dim() <= maxFittedEntries {
			f.Covariances = append(f.Covariances, shapeRows(m.Scale(j)))
		}
	}
	if r.DF != 0 {
		f.Distribution, f.Params, f.Shapes, f.Covariances = studentMixture, map[string]float64{"df": r.DF}, f.Covariances, nil
	}
	return f
}

func finiteOrNil(x float64) *float64 {
	if math.IsInf(x, 0) {
		return nil
	}
	return &x
}

func shapeRows(scale mat.Matrix) [][]float64 {
	var shape mat.SymDense
	shape.SymOuterK(1, scale)
	rows := make([][]float64, shape.SymmetricDim())
	for i := range rows {
		rows[i] = mat.Row(nil, i, &shape)
	}
	return rows
}

// suggestBounds notes the first column that is positive in every row, but that the
// fit lets be negative too often for the data to have missed.
func suggestBounds(s *session, data fit.Data, space coordinates, r fit.Result) {
	const leastShare, leastRows = 0.002, 3
	below := distuv.UnitNormal.CDF
	if r.DF != 0 {
		below = distuv.StudentsT{Sigma: 1, Nu: r.DF}.CDF
	}
	for k, name := range space.labels() {
		share := 0.0
		for j := range r.Mixture.Len() {
			share += r.Mixture.Weight(j) * below(-r.Mixture.Mean(j)[k]/floats.Norm(mat.Row(nil, k, r.Mixture.Scale(j)), 2))
		}
		low, high := space.bounds.Range(k)
		suspect := math.IsInf(low, 0) && math.IsInf(high, 0) && share >= leastShare && share*r.SampleSize >= leastRows
		for i := k; suspect && i < len(data.Points); i += data.Dim {
			suspect = data.Points[i] > 0
		}
		if suspect {
			s.notef("note: %q is positive in every row, but negative in %.2g%% of the fit; --bounds '%s=0:' keeps it positive", name, 100*share, name)
			return
		}
	}
}

func (c *Fit) checkCoordinates(dim int) error {
	if len(c.Coordinates) > maxCoordinates || slices.ContainsFunc(c.Coordinates, func(k int) bool { return k < 1 || k > dim }) {
		return sdk.Invalid("coordinates", "list at most %d numbers from 1 to %d", maxCoordinates, dim)
	}
	return nil
}

// drawnRows is the most rows that a picture shows.
const drawnRows = 4000

// draw writes a picture of the fit over the rows, or over a random few of them.
func (c *Fit) draw(ctx context.Context, s *session, data fit.Data, file *mixfile.File) error {
	m, err := s.openMixture(ctx, file)
	if err != nil {
		return err
	}
	scene := &plots.Scene{Model: m.model, Names: file.Names}
	rng, rows := rand.New(rand.NewPCG(s.Seed, 0)), len(data.Points)/data.Dim
	for i := range rows {
		if rng.IntN(rows-i) < drawnRows-len(scene.Weights) && rowWeight(data, i) > 0 {
			scene.Nodes, scene.Weights = append(scene.Nodes, data.Points[i*data.Dim:][:data.Dim]...), append(scene.Weights, rowWeight(data, i))
		}
	}
	file.Bounds.FromUnbounded(scene.Nodes)
	floats.Scale(1/floats.Sum(scene.Weights), scene.Weights)
	figure, notes, err := scene.Figure(ctx, (&Plot{Coordinates: c.Coordinates}).shown(s, data.Dim)...)
	if err != nil {
		return err
	}
	for _, note := range notes {
		s.notef("note: %s", note)
	}
	return s.writeFigure(c.Plot, figure)
}
