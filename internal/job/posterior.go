package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/table"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature/posterior"
	"github.com/tqmc/tqmc/sdk"
)

// Posterior computes expectations and the evidence from a log-density alone. Its
// result is a [PosteriorEstimate].
type Posterior struct {
	Dim int `json:"dim,omitempty"`
	// Start holds points from which to look for modes.
	Start    [][]float64 `json:"start,omitempty"`
	StartMin []float64   `json:"start_min,omitempty"`
	StartMax []float64   `json:"start_max,omitempty"`
	// Draws is the path of a table of MCMC draws to start from, and Columns those
	// of its columns that hold the parameters.
	Draws     string    `json:"draws,omitempty"`
	Columns   []string  `json:"columns,omitempty"`
	Quantiles []float64 `json:"quantiles,omitempty"`

	SaveMixture string `json:"save_mixture,omitempty"`
	// SaveDraws is where DrawCount equally weighted draws are written.
	SaveDraws string `json:"save_draws,omitempty"`
	DrawCount int    `json:"draw_count,omitempty"`
	// Plot is where a corner plot is written, of Coordinates counted from 1.
	Plot        string `json:"plot,omitempty"`
	Coordinates []int  `json:"coordinates,omitempty"`
}

// A PosteriorEstimate is the result of [Posterior].
type PosteriorEstimate struct {
	// Names labels the outputs, and Parameters the coordinates.
	Names      []string `json:"names"`
	Parameters []string `json:"parameters"`
	posterior.Result
}

const (
	// defaultDraws is what Stan's four chains give by default.
	defaultDraws = 4000
	// The corner plot has smooth contours from this many draws, and legible panels
	// for this many coordinates by default and at most.
	plottedDraws, plottedCoordinates, maxPlottedCoordinates = 20000, 6, 10
)

func (c *Posterior) run(ctx context.Context, s *session) (Outcome, error) {
	draws, err := c.readDraws(s)
	if err != nil {
		return Outcome{}, err
	}
	space, err := c.coordinates(ctx, s, draws)
	if err != nil {
		return Outcome{}, err
	}
	if err := c.checkOutputs(s, space.dim); err != nil {
		return Outcome{}, err
	}
	r := PosteriorEstimate{Parameters: space.labels()}
	// Every stage is named by a hash of its points, so a run directory needs no more.
	err = s.estimate(ctx, nil, space, runProblem{Options: space.dim}, func(e *estimation) (err error) {
		settings, finish := e.steer("evaluations")
		defer finish()
		settings.Quantiles = c.Quantiles
		r.Result, err = posterior.Integrate(ctx, posterior.Problem{
			Dim: space.dim, Target: e.problem.Target, Bounds: space.bounds, Names: space.names,
			Integrand: e.problem.Integrand, Jumps: e.problem.Jumps,
			Starts: slices.Concat(c.Start...), StartMin: c.StartMin, StartMax: c.StartMax, Draws: draws.Points,
		}, settings)
		r.Names = e.outputNames(len(r.Estimate))
		return c.withFlags(err)
	})
	if err != nil {
		return Outcome{}, err
	}
	if err := c.save(ctx, s, r.Result, space); err != nil {
		return Outcome{}, err
	}
	outcome := verdict(r, r.Result.Result)
	if !r.Reliable && outcome.Shortfall == nil {
		outcome.Shortfall = fmt.Errorf("%w; the warnings say why", ErrUnreliable)
	}
	return outcome, nil
}

// withFlags adds to the library's errors what only the command knows.
func (c *Posterior) withFlags(err error) error {
	if input, ok := errors.AsType[*sdk.InputError](err); ok && input.Field == "draws" {
		return fmt.Errorf("%s: %w", textfile.Name(c.Draws), err)
	}
	return err
}

func (c *Posterior) readDraws(s *session) (draws *table.Data, err error) {
	if c.Draws == "" {
		if c.Columns != nil {
			err = usagef("--columns chooses among those of --draws, which is missing")
		}
		return new(table.Data), err
	}
	stdin, err := s.input(c.Draws, "the draws")
	if err != nil {
		return draws, err
	}
	if draws, err = table.ReadData(c.Draws, stdin, table.Selection{Columns: c.Columns, Prefer: s.Names}); err != nil {
		return draws, err
	}
	for _, note := range draws.Notes {
		s.notef("note: %s", note)
	}
	if draws.Weights != nil {
		draws.Points = repeatByWeight(draws)
	}
	return draws, nil
}

// repeatByWeight returns as many equally weighted rows, in the same order.
func repeatByWeight(draws *table.Data) (points []float64) {
	const goldenRatio = 0.6180339887498949 // It keeps clear of any period in the weights.
	n, scale, owed := 0, float64(len(draws.Weights))/floats.Sum(draws.Weights), goldenRatio
	for i, w := range draws.Weights {
		for owed += w * scale; float64(n+1) <= owed; n++ {
			points = append(points, draws.Points[i*draws.Dim:][:draws.Dim]...)
		}
	}
	return points
}

// coordinates takes the dimension from the first that shows it: the flags, a
// target's mixture, the draws or a start.
func (c *Posterior) coordinates(ctx context.Context, s *session, draws *table.Data) (coordinates, error) {
	dim := c.Dim
	if dim == 0 && s.TargetMixture == "" && s.Names == nil {
		if dim = draws.Dim; dim == 0 && len(c.Start) > 0 {
			dim = len(c.Start[0])
		}
		if longest := max(len(c.StartMin), len(c.StartMax)); dim == 0 && longest > 1 {
			dim = longest
		}
	}
	if s.Names == nil && s.TargetMixture == "" && dim == draws.Dim && mixfile.CheckNames(draws.Names) == nil {
		s.Names = draws.Names
	}
	space, err := s.targetCoordinates(ctx, dim)
	if err != nil {
		return space, err
	}
	if c.Draws != "" && draws.Dim != space.dim {
		return space, sdk.Invalid(textfile.Name(c.Draws), "it has %d columns of parameters, and the target has %d coordinates; choose the columns with --columns or --names", draws.Dim, space.dim)
	}
	for i, start := range c.Start {
		if len(start) == 1 {
			c.Start[i] = slices.Repeat(start, space.dim)
		} else if len(start) != space.dim {
			return space, sdk.Invalid("--start", "it has %d numbers for %d coordinates; give one for each, or one for all", len(start), space.dim)
		}
	}
	return space, nil
}

// checkOutputs spares the user a run whose files have nowhere to go.
func (c *Posterior) checkOutputs(s *session, dim int) error {
	paths := slices.DeleteFunc([]string{c.SaveDraws, c.SaveMixture, c.Plot, c.Draws, cmp.Or(s.Output, Stdio)}, func(path string) bool { return path == "" })
	for _, path := range []string{c.SaveDraws, c.SaveMixture, c.Plot} {
		if i := slices.Index(paths, path); path == Stdio || i >= 0 && slices.Contains(paths[i+1:], path) {
			return usagef("%q is given for two purposes; --save-draws, --save-mixture and --plot each need a file of their own", path)
		}
	}
	if len(c.Coordinates) > maxPlottedCoordinates {
		return sdk.Invalid("--coordinates", "%d are too many for one plot; give at most %d", len(c.Coordinates), maxPlottedCoordinates)
	}
	for i, k := range c.Coordinates {
		if k < 1 || k > dim || slices.Contains(c.Coordinates[:i], k) {
			return sdk.Invalid("--coordinates", "%d is repeated or out of range; give different numbers from 1 to %d", k, dim)
		}
	}
	err := cmp.Or(s.checkMixturePath(c.SaveMixture), s.checkFigurePath(c.Plot))
	if err == nil && c.SaveDraws != "" {
		err = s.env.CheckWritable(c.SaveDraws)
	}
	return err
}

func (c *Posterior) save(ctx context.Context, s *session, r posterior.Result, space coordinates) error {
	if c.SaveDraws != "" {
		if err := c.saveDraws(s, r, space); err != nil {
			return err
		}
	}
	if c.SaveMixture != "" {
		mixture, df, err := r.Mixture(ctx)
		if err != nil {
			return err
		}
		file := &mixfile.File{Mixture: mixture, Distribution: fmt.Sprint(studentMixture, ":df=", df), Names: space.names, Bounds: space.bounds}
		if err := s.saveMixture(c.SaveMixture, file); err != nil {
			return err
		}
	}
	if c.Plot == "" {
		return nil
	}
	var shown []int
	for _, k := range c.Coordinates {
		shown = append(shown, k-1)
	}
	for k := 0; k < min(space.dim, plottedCoordinates) && c.Coordinates == nil; k++ {
		shown = append(shown, k)
	}
	if c.Coordinates == nil && len(shown) < space.dim {
		s.notef("note: the plot shows the first %d coordinates; choose others with --coordinates", len(shown))
	}
	return s.writeFigure(c.Plot, plots.Corner(r.Draws(plottedDraws), space.labels(), shown))
}

func (c *Posterior) saveDraws(s *session, r posterior.Result, space coordinates) error {
	count := cmp.Or(max(c.DrawCount, 0), defaultDraws)
	out, err := s.createTable(c.SaveDraws, table.Shape{Dim: space.dim, Rows: int64(count)}, space.names)
	if err != nil {
		return err
	}
	defer out.close()
	if err := out.write(out.Encode(table.Chunk{Points: r.Draws(count)})); err != nil {
		return err
	}
	return out.Commit()
}
