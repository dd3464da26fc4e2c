package job

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/tqmc/tqmc/internal/pipeline"
	"github.com/tqmc/tqmc/quadrature"
)

// reweighted returns source's points with self-normalised importance weights.
// No weight is known until all are, so the rows wait in a temporary file, and a
// costly target is evaluated only once.
func (s *session) reweighted(ctx context.Context, source rowSource, m *mixture, run *longRun) (rowSource, *quadrature.Importance, error) {
	target, err := s.openTarget(ctx, m.coordinates())
	if err != nil {
		return source, nil, err
	}
	weigher, err := quadrature.NewWeigher(ctx, m.model, target)
	var costly rowSource
	if err == nil {
		costly, err = run.keep(ctx, withLogRatios(source, weigher, s.Workers))
	}
	var held *spool
	if err == nil {
		held, err = s.spoolRows(ctx, costly, weigher)
	}
	if err := closeModels(err, target); err != nil {
		return source, nil, err
	}
	importance, err := weigher.Importance()
	if err != nil {
		return source, nil, err
	}
	for _, doubt := range importance.Doubts() {
		s.warnf(codeWeights, "%s", doubt)
	}
	s.notef("log evidence %.8g; %s", importance.LogEvidence, DescribeWeights(importance))
	dim := source.dim
	source.fill = func(_ context.Context, nodes, weights []float64, start uint64) error {
		rows, err := held.read(start, len(weights))
		if err != nil {
			return err
		}
		logRatios := make([]float64, len(weights))
		for i := range weights {
			row := rows[i*held.width:]
			copy(nodes[i*dim:], row[:dim])
			logRatios[i], weights[i] = row[dim], row[dim+1]
		}
		weigher.Normalize(weights, logRatios)
		return nil
	}
	return source, &importance, nil
}

// DescribeWeights sums up importance weights in a line.
func DescribeWeights(w quadrature.Importance) string {
	text := fmt.Sprintf("effective sample size %.0f", w.ESS)
	if w.ParetoK != nil {
		text += fmt.Sprintf(", Pareto k %.2f", *w.ParetoK)
	}
	return text
}

// withLogRatios returns the source whose points have one more coordinate: the
// target's log-density less the mixture's.
func withLogRatios(source rowSource, weigher *quadrature.Weigher, workers int) rowSource {
	dim, fill := source.dim, source.fill
	source.dim++
	// Several chunks for each worker keep all of them busy on a costly target.
	source.chunkLen = int(max(1, min(uint64(source.chunkLen), source.rows/uint64(8*workers))))
	source.fill = func(ctx context.Context, extended, weights []float64, start uint64) error {
		nodes, logRatios := make([]float64, len(weights)*dim), make([]float64, len(weights))
		if err := fill(ctx, nodes, weights, start); err != nil {
			return err
		}
		if err := weigher.LogRatios(ctx, logRatios, nodes); err != nil {
			return err
		}
		for i, logRatio := range logRatios {
			copy(extended[i*(dim+1):], nodes[i*dim:][:dim])
			extended[i*(dim+1)+dim] = logRatio
		}
		return nil
	}
	return source
}

// spoolRows stores the rows of a source from withLogRatios, and shows them to weigher.
func (s *session) spoolRows(ctx context.Context, source rowSource, weigher *quadrature.Weigher) (*spool, error) {
	held, err := newSpool(source.dim + 1)
	if err != nil {
		return nil, err
	}
	s.hold(held)
	meter := s.progress("target", source.rows)
	defer meter.finish()
	type weighed struct{ weights, logRatios []float64 }
	weigh := func(ctx context.Context, r pipeline.Range) (weighed, error) {
		points, w := make([]float64, r.Len()*source.dim), weighed{weights: make([]float64, r.Len())}
		if err := source.fill(ctx, points, w.weights, r.Start); err != nil {
			return w, err
		}
		rows := make([]float64, 0, r.Len()*held.width)
		for i, weight := range w.weights {
			point := points[i*source.dim:][:source.dim]
			rows, w.logRatios = append(append(rows, point...), weight), append(w.logRatios, point[source.dim-1])
		}
		return w, held.write(r.Start, rows)
	}
	return held, pipeline.Ordered(ctx, s.Workers, source.ranges(), weigh, func(w weighed) error {
		weigher.Add(w.weights, w.logRatios)
		meter.add(len(w.weights))
		return nil
	})
}

// A spool is a temporary file of rows of numbers. It is safe for concurrent use.
type spool struct {
	file  *os.File
	width int
}

func newSpool(width int) (*spool, error) {
	file, err := os.CreateTemp("", "tqmc-rows-")
	if err != nil {
		return nil, errSpool(err)
	}
	_ = os.Remove(file.Name()) // so that even a kill leaves nothing; Windows waits for Close
	return &spool{file, width}, nil
}

func errSpool(err error) error {
	return fmt.Errorf("holding the points in a temporary file: %w; set TMPDIR to a folder with room", err)
}

func (s *spool) offset(row uint64) int64 { return int64(row) * int64(s.width) * 8 }

func (s *spool) write(start uint64, rows []float64) error {
	data, err := binary.Append(nil, binary.LittleEndian, rows)
	if err == nil {
		_, err = s.file.WriteAt(data, s.offset(start))
	}
	if err != nil {
		return errSpool(err)
	}
	return nil
}

func (s *spool) read(start uint64, n int) ([]float64, error) {
	data, rows := make([]byte, s.offset(uint64(n))), make([]float64, n*s.width)
	if _, err := s.file.ReadAt(data, s.offset(start)); err != nil {
		return nil, errSpool(err)
	}
	_, err := binary.Decode(data, binary.LittleEndian, rows)
	return rows, err
}

func (s *spool) Close() error { return errors.Join(s.file.Close(), os.Remove(s.file.Name())) }
