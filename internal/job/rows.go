package job

import (
	"context"
	"iter"
	"math"
	"sync"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/internal/table"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// chunkValues is enough numbers to hide the cost of a call to a plugin, and few
// enough to stay in the processor's cache.
const chunkValues = 1 << 16

// A tableOutput is a table being written.
type tableOutput struct {
	*table.Writer
	meter *meter
	// close discards the table, unless it was committed.
	close func()
}

// createTable starts a table at path. The names may be nil.
func (s *session) createTable(path string, shape table.Shape, names []string) (_ *tableOutput, err error) {
	var writer *table.Writer
	if stream := s.env.stream(path); stream != nil {
		writer = table.To(stream, textfile.Ext(path), shape)
	} else if writer, err = table.Create(path, nil, shape); err != nil {
		return nil, err
	}
	writer.SetNames(names)
	meter, discard := s.progress(WritingPoints, uint64(max(shape.Rows, 0))), s.hold(writer)
	return &tableOutput{writer, meter, func() { meter.finish(); discard() }}, nil
}

// write appends a block that Encode made.
func (t *tableOutput) write(block table.Block) error {
	t.meter.add(block.Rows())
	return t.Write(block)
}

// A rowSource gives random access to weighted points.
type rowSource struct {
	dim      int
	rows     uint64
	chunkLen int
	// fill writes len(weights) rows from start on. Calls may overlap.
	fill func(ctx context.Context, nodes, weights []float64, start uint64) error
	// layout is set if the rows can be kept in a run directory.
	layout rowLayout
}

func (s rowSource) shape() table.Shape {
	return table.Shape{Dim: s.dim, Weighted: true, Rows: int64(s.rows)}
}

func (s rowSource) ranges() iter.Seq2[pipeline.Range, error] {
	return pipeline.Range{End: s.rows}.Split(s.chunkLen)
}

// A RowSummary describes a table of weighted points.
type RowSummary struct {
	Points uint64 `json:"points"`
	Dim    int    `json:"dim"`
	// SumAbsWeights is the factor by which the rule can amplify errors in the
	// values at its points. It is 1 unless some weights are negative.
	SumAbsWeights float64 `json:"sum_abs_weights"`
	Seed          uint64  `json:"seed"`
}

// writeRows computes and encodes all rows in parallel, and writes them in order
// to the request's output.
func (s *session) writeRows(ctx context.Context, source rowSource, names []string) (RowSummary, error) {
	out, err := s.createTable(s.Output, source.shape(), names)
	if err != nil {
		return RowSummary{}, err
	}
	defer out.close()

	type encoded struct {
		block    table.Block
		negative float64
	}
	buffers := sync.Pool{New: func() any { return new(make([]float64, source.chunkLen*(source.dim+1))) }}
	encode := func(ctx context.Context, rows pipeline.Range) (encoded, error) {
		buffer := buffers.Get().(*[]float64)
		defer buffers.Put(buffer)
		weights, nodes := (*buffer)[:rows.Len()], (*buffer)[rows.Len():rows.Len()*(source.dim+1)]
		if err := source.fill(ctx, nodes, weights, rows.Start); err != nil {
			return encoded{}, err
		}
		return encoded{out.Encode(table.Chunk{Points: nodes, Weights: weights}), negativeMass(weights)}, nil
	}
	var negative float64
	err = pipeline.Ordered(ctx, s.computeWorkers(), source.ranges(), encode, func(e encoded) error {
		negative += e.negative
		return out.write(e.block)
	})
	if err != nil {
		return RowSummary{}, err
	}
	// The weights sum to 1, so this is exactly 1 when none is negative.
	return RowSummary{source.rows, source.dim, 1 + 2*negative, s.Seed}, out.Commit()
}

func negativeMass(weights []float64) (mass float64) {
	for _, w := range weights {
		if math.Signbit(w) {
			mass -= w
		}
	}
	return mass
}

// noteWeights reports on a rule whose size the user did not set, or which
// amplifies errors.
func (s *session) noteWeights(summary RowSummary, traits sdk.GeneratorTraits) {
	if traits.FixedSize || summary.SumAbsWeights != 1 {
		s.notef("%d points; the sum of absolute weights is %.6g", summary.Points, summary.SumAbsWeights)
	}
}

// checkSize sees that -n is given if the generator needs it, and warns if it is
// given in vain.
func (s *session) checkSize(spec string, traits sdk.GeneratorTraits) error {
	switch {
	case traits.Adaptive:
		return sdk.Invalid("points", "%s adapts to an integrand, so only integrate can use it; give a level instead", spec)
	case !traits.FixedSize && s.N == 0:
		return usagef("the number of points is missing; give it as -n 4096, say")
	case traits.FixedSize && s.N > 0 && !s.NIsDefault:
		s.warnf(codeIgnoredSize, "-n has no effect, since the options of %s set its size", spec)
	}
	return nil
}
