package sums

import (
	"encoding/binary"
	"errors"
	"math"
)

// A task's result is a byte that names its layout, then little-endian 64-bit
// words, with each list preceded by its length. Results are stored, so a layout
// never changes: a new one takes a new byte.
const (
	layoutBatch = 1
	layoutTally = 2
	// These are the same, followed by the log-proposals or the outermost points.
	layoutProposalBatch = 3
	layoutOuterTally    = 4
)

var errResult = errors.New("a stored or remote result is damaged, belongs to another task, or was made by a later version")

type encoder []byte

func (e *encoder) word(v uint64)   { *e = binary.LittleEndian.AppendUint64(*e, v) }
func (e *encoder) float(v float64) { e.word(math.Float64bits(v)) }

func (e *encoder) floats(values []float64) {
	e.word(uint64(len(values)))
	for _, v := range values {
		e.float(v)
	}
}

// A decoder gives zeros once it has failed.
type decoder struct {
	data   []byte
	failed bool
}

// newDecoder reads either of two layouts, and reports whether it is the longer.
func newDecoder(data []byte, short, long byte) (*decoder, bool) {
	if len(data) == 0 || data[0] != short && data[0] != long {
		return &decoder{failed: true}, false
	}
	return &decoder{data: data[1:]}, data[0] == long
}

func (d *decoder) word() uint64 {
	if len(d.data) < 8 {
		d.failed = true
		return 0
	}
	v := binary.LittleEndian.Uint64(d.data)
	d.data = d.data[8:]
	return v
}

func (d *decoder) float() float64 { return math.Float64frombits(d.word()) }

// length reads a list's length, which the rest of the data must be able to hold.
func (d *decoder) length() int {
	n := d.word()
	if n > uint64(len(d.data)/8) {
		d.failed = true
		return 0
	}
	return int(n)
}

func (d *decoder) floats() []float64 {
	values := make([]float64, d.length())
	for i := range values {
		values[i] = d.float()
	}
	return values
}

func (d *decoder) finish(consistent bool) error {
	if d.failed || len(d.data) > 0 || !consistent {
		return errResult
	}
	return nil
}

// Encode returns the stored form of b.
func (b Batch) Encode() []byte {
	e := encoder{layoutBatch}
	e.floats(b.Weights)
	e.floats(b.LogRatios)
	e.floats(b.Values)
	if b.LogProposals != nil {
		e[0] = layoutProposalBatch
		e.floats(b.LogProposals)
	}
	return e
}

// DecodeBatch reads a batch that must have n points.
func DecodeBatch(n uint64, data []byte) (Batch, error) {
	d, long := newDecoder(data, layoutBatch, layoutProposalBatch)
	b := Batch{Weights: d.floats(), LogRatios: d.floats(), Values: d.floats()}
	if long {
		b.LogProposals = d.floats()
		d.failed = d.failed || len(b.LogProposals) != b.Len()
	}
	b.Outputs = len(b.Values) / max(1, b.Len())
	return b, d.finish(uint64(b.Len()) == n && len(b.LogRatios) == b.Len() && len(b.Values) == b.Len()*b.Outputs)
}

// Encode returns the stored form of t.
func (t *Tally) Encode() []byte {
	e := encoder{layoutTally}
	e.floats(t.Low)
	e.floats(t.High)
	e.floats(t.Heaviest.Sorted())
	e.word(uint64(len(t.tree)))
	for _, part := range t.tree {
		e.word(part.size)
		e.float(part.scale)
		e.word(uint64(len(part.cols)))
		for _, c := range part.cols {
			e.float(c.hi)
			e.float(c.lo)
		}
	}
	if t.Outermost.Seen > 0 {
		e[0] = layoutOuterTally
		e.word(uint64(len(t.Outermost.Sorted())))
		for _, point := range t.Outermost.points {
			e.float(point.LogProposal)
			e.float(point.LogMass)
			e.floats(point.Values)
		}
	}
	return e
}

// DecodeTally reads a tally that must cover the points from start up to end.
func DecodeTally(start, end uint64, data []byte) (Tally, error) {
	d, long := newDecoder(data, layoutTally, layoutOuterTally)
	t := Tally{Low: d.floats(), High: d.floats(), Heaviest: Largest{values: d.floats()}}
	next, consistent := start, len(t.Low) == len(t.High)
	for range d.length() {
		part := subtree{next, d.word(), Sums{d.float(), make([]compensated, d.length())}}
		for c := range part.cols {
			part.cols[c] = compensated{d.float(), d.float()}
		}
		if d.failed || len(part.cols) < colOutputs || part.size == 0 || part.start%part.size != 0 {
			return Tally{}, errResult
		}
		t.tree, next = append(t.tree, part), next+part.size
	}
	if long {
		t.Outermost.Seen = end - start
		for range d.length() {
			t.Outermost.add(OuterPoint{d.float(), d.float(), d.floats()})
		}
	}
	return t, d.finish(consistent && next == end)
}
