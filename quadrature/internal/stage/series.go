package stage

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/quadrature/internal/sums"
	"github.com/tqmc/tqmc/quadrature/internal/tensor"
)

// A Source is a sequence of points: one stratum of one replicate, or the nodes
// that one tensor rule adds to an adaptive grid.
type Source struct {
	Replicate, Stratum int
	Size               uint64       // 0 if the points do not depend on their number
	Index              tensor.Index // for an adaptive grid
}

// A Kind says what a task finds at its source's points.
type Kind string

// The kinds.
const (
	Sums   Kind = "sums"   // a tally
	Values Kind = "values" // a batch
	Tight  Kind = "tight"  // a batch, at points from a far tighter solve
)

// Series returns a name such as "sums.r3.s0.n0" or "values.r0.s0.n0.0-2.4-1", to
// which a stage adds its prefix. Names are stored, so they never change.
func (s Source) Series(kind Kind) string {
	return fmt.Sprintf("%s.r%d.s%d.n%d%s", kind, s.Replicate, s.Stratum, s.Size, s.Index)
}

func parseSeries(prefix, series string) (Kind, Source, error) {
	var s Source
	parts := strings.Split(strings.TrimPrefix(series, prefix), ".")
	kind := Kind(parts[0])
	if len(parts) >= 4 {
		// Any fault shows below, when the name is written again.
		s.Replicate, _ = strconv.Atoi(strings.TrimPrefix(parts[1], "r"))
		s.Stratum, _ = strconv.Atoi(strings.TrimPrefix(parts[2], "s"))
		s.Size, _ = strconv.ParseUint(strings.TrimPrefix(parts[3], "n"), 10, 64)
		for _, part := range parts[4:] {
			var entry tensor.AxisLevel
			axis, level, _ := strings.Cut(part, "-")
			entry.Axis, _ = strconv.Atoi(axis)
			entry.Level, _ = strconv.Atoi(level)
			s.Index = append(s.Index, entry)
		}
	}
	if kind != Sums && kind != Values && kind != Tight || prefix+s.Series(kind) != series || s.Replicate < 0 || s.Stratum < 0 {
		return "", s, errSeries(series)
	}
	return kind, s, nil
}

func errSeries(series string) error {
	return fmt.Errorf("this problem has no series of points named %q", series)
}

// A Range is some consecutive points of a source.
type Range struct {
	Source
	Start, End uint64
}

// Len returns the number of points.
func (r Range) Len() int { return int(r.End - r.Start) }

// A Span is a range to evaluate, and what is to be done with the result for each
// piece of it: UseTally for the kind Sums, and otherwise UseBatch.
type Span struct {
	Range
	Kind     Kind
	UseBatch func(start uint64, b sums.Batch) error
	UseTally func(t sums.Tally) error
}

func (s Span) accept(piece Task, result []byte) error {
	if s.Kind == Sums {
		t, err := sums.DecodeTally(piece.Start, piece.End, result)
		if err != nil {
			return err
		}
		return s.UseTally(t)
	}
	b, err := sums.DecodeBatch(piece.End-piece.Start, result)
	if err != nil {
		return err
	}
	return s.UseBatch(piece.Start, b)
}
