package job

import (
	"context"
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/internal/table"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// An Origin is the distribution that points to be moved stand for.
type Origin string

// The origins.
const (
	FromReference Origin = "reference"
	FromUnit      Origin = "unit"
	FromNormal    Origin = "normal"
)

// Transport moves the user's own points to a mixture, or back. Its result is a
// [TransportSummary].
type Transport struct {
	// Input is the path of the points.
	Input   string `json:"input"`
	From    Origin `json:"from,omitempty"`
	Inverse bool   `json:"inverse,omitempty"`
}

// A TransportSummary describes the points that [Transport] wrote.
type TransportSummary struct {
	Points uint64 `json:"points"`
	Dim    int    `json:"dim"`
	// FieldEvaluations counts values of the ODE's right-hand side.
	FieldEvaluations int64 `json:"field_evaluations"`
}

func (c *Transport) run(ctx context.Context, s *session) (Outcome, error) {
	settings, err := c.settings()
	if err != nil {
		return Outcome{}, err
	}
	stdin, err := s.input(c.Input, "the points")
	if err != nil {
		return Outcome{}, err
	}
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	catalog, err := s.env.Catalog()
	if err != nil {
		return Outcome{}, err
	}
	transport, err := quadrature.NewTransport(ctx, catalog, m.model, s.Plan, settings)
	if err != nil {
		return Outcome{}, err
	}
	// Only the mixture's side of the map has the named coordinates.
	var namesIn, namesOut []string = nil, m.file.Names
	if c.Inverse {
		namesIn, namesOut = namesOut, nil
	}
	reader, err := table.OpenNamed(c.Input, stdin, m.file.Mixture.Dim(), namesIn)
	if err != nil {
		return Outcome{}, err
	}
	s.hold(reader)
	for _, note := range reader.Notes() {
		s.notef("note: %s", note)
	}
	out, err := s.createTable(s.Output, reader.Shape(), namesOut)
	if err != nil {
		return Outcome{}, err
	}
	defer out.close()
	summary, err := c.move(ctx, s, checkedMap{transport, c, m.coordinates()}, reader, out, s.transportChunkLen(m.file.Mixture, reader.Shape()))
	return Outcome{Result: summary}, err
}

func (c *Transport) settings() (sdk.TransportSettings, error) {
	// Chunks run side by side, so each needs only one CPU.
	settings := sdk.TransportSettings{To: 1, Workers: 1}
	switch fromReference := c.From == FromReference || c.From == ""; {
	case c.Input == "":
		return settings, usagef("the points are missing; give --input FILE, or --input - for standard input")
	case c.Inverse && !fromReference:
		return settings, usagef("--inverse takes points of the mixture, so --from %s cannot hold; leave one of them out", c.From)
	case c.Inverse:
		settings.From, settings.To = 1, 0
	case c.From == FromUnit:
		settings.Input = sdk.UnitCube
	case c.From == FromNormal:
		settings.Input = sdk.StandardNormal
	case !fromReference:
		return settings, usagef("--from %s is not known; use %s, %s or %s", c.From, FromReference, FromUnit, FromNormal)
	}
	return settings, nil
}

// transportChunkLen returns how many points to move at once: few enough to be soon
// done and to leave no worker idle, but enough to keep the vector lanes full.
func (s *session) transportChunkLen(m *sdk.Mixture, shape table.Shape) int {
	const fewest, termsPerChunk = 256, 1 << 23
	length := min(chunkValues/m.Dim(), termsPerChunk/(m.Dim()*m.Len()))
	if shape.Rows != table.UnknownRows {
		length = int(min(int64(length), shape.Rows/int64(s.computeWorkers())+1))
	}
	return max(length, fewest)
}

// move streams the reader's points through the map and into the output.
func (c *Transport) move(ctx context.Context, s *session, transport sdk.Map, reader *table.Reader, out *tableOutput, chunkLen int) (TransportSummary, error) {
	summary := TransportSummary{Dim: reader.Shape().Dim}
	type moved struct {
		block table.Block
		work  sdk.Work
	}
	apply := func(ctx context.Context, chunk table.Chunk) (moved, error) {
		defer reader.Recycle(chunk)
		work, err := transport.Apply(ctx, chunk.Points)
		if err != nil {
			return moved{}, err
		}
		return moved{out.Encode(chunk), work}, nil
	}
	err := pipeline.Ordered(ctx, s.computeWorkers(), reader.Chunks(chunkLen), apply, func(m moved) error {
		summary.Points += uint64(m.block.Rows())
		summary.FieldEvaluations += m.work.Evaluations
		return out.write(m.block)
	})
	if err != nil {
		// Every chunk before the one that failed has been written.
		return summary, c.nameRow(err, summary.Points)
	}
	return summary, out.Commit()
}

// A strayPoint is a point of the input that lies where none can.
type strayPoint struct {
	index  uint64 // in its chunk
	reason string
}

func (e *strayPoint) Error() string { return e.reason }

// A checkedMap refuses points outside the range that the command says they have.
type checkedMap struct {
	sdk.Map
	*Transport
	coordinates
}

func (m checkedMap) Apply(ctx context.Context, points []float64) (sdk.Work, error) {
	if m.From != FromUnit && (!m.Inverse || m.bounds == nil) {
		return m.Map.Apply(ctx, points)
	}
	for i, x := range points {
		row, k := i/m.dim, i%m.dim
		switch low, high := m.bounds.Range(k); {
		case m.Inverse && (x <= low || x >= high):
			return sdk.Work{}, &strayPoint{uint64(row), fmt.Sprintf("%s is %v, which is not strictly between its bounds %v and %v; mend it, or remove the row", m.labels()[k], x, low, high)}
		case !m.Inverse && (x < 0 || x > 1):
			return sdk.Work{}, &strayPoint{uint64(row), fmt.Sprintf("%v lies outside the unit cube; leave out --from unit if the points follow the reference distribution", points[i-k:][:m.dim])}
		}
	}
	return m.Map.Apply(ctx, points)
}

// nameRow names a failed point by its row in the input, given the rows before its chunk.
func (c *Transport) nameRow(err error, before uint64) error {
	row := func(index uint64) string {
		return fmt.Sprintf("%s: row %d of the points", textfile.Name(c.Input), before+index+1)
	}
	if stray, ok := errors.AsType[*strayPoint](err); ok {
		return sdk.Invalid(row(stray.index), "%s", stray.reason)
	}
	if failed, ok := errors.AsType[*sdk.PointError](err); ok {
		return fmt.Errorf("%s, %v, cannot be moved: %s", row(failed.Index), failed.Point, failed.Reason)
	}
	return err
}
