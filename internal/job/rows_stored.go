package job

import (
	"context"
	"encoding/binary"
	"fmt"
	"sort"

	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A rowLayout names a point set's rows as series that a larger set shares. A
// chunk holds the coordinates of its points. Weights change with the size of the
// set but are cheap, so they are not stored.
type rowLayout struct {
	set    *quadrature.PointSet
	blocks []quadrature.Task
	first  map[string]uint64 // each series' first row
}

func newRowLayout(set *quadrature.PointSet, traits sdk.GeneratorTraits) rowLayout {
	layout := rowLayout{set: set, first: map[string]uint64{}}
	var row uint64
	for j, count := range set.Blocks() {
		size := count
		if traits.Extensible && !traits.FixedSize {
			size = 0
		}
		series := fmt.Sprintf("rows.s%d.n%d", j, size)
		if count > 0 {
			layout.blocks, layout.first[series] = append(layout.blocks, quadrature.Task{Series: series, End: count}), row
		}
		row += count
	}
	return layout
}

// chunk is the [quadrature.ComputeFunc] for the blocks of the source's layout.
func (s rowSource) chunk(ctx context.Context, piece quadrature.Task) ([]byte, error) {
	first, ok := s.layout.first[piece.Series]
	if !ok {
		return nil, fmt.Errorf("these points have no series named %q", piece.Series)
	}
	n := int(piece.End - piece.Start)
	nodes := make([]float64, n*s.dim)
	if err := s.fill(ctx, nodes, make([]float64, n), first+piece.Start); err != nil {
		return nil, err
	}
	return binary.Append(nil, binary.LittleEndian, nodes)
}

// recall returns a rowSource's fill that reads the chunks in dir.
func (l rowLayout) recall(dir *rundir.Dir) func(ctx context.Context, nodes, weights []float64, start uint64) error {
	pieces := dir.Pieces(l.blocks)
	firstFrom := func(row uint64) int {
		return sort.Search(len(pieces), func(i int) bool { return l.first[pieces[i].Series]+pieces[i].Start >= row })
	}
	return func(ctx context.Context, nodes, weights []float64, start uint64) error {
		end, rowBytes := start+uint64(len(weights)), uint64(8*len(nodes)/len(weights))
		err := dir.Read(pieces[firstFrom(start+1)-1:firstFrom(end)], func(piece quadrature.Task, result []byte) error {
			if uint64(len(result)) != (piece.End-piece.Start)*rowBytes {
				return fmt.Errorf("a chunk in %s has points of another dimension", dir.Path())
			}
			row := l.first[piece.Series] + piece.Start
			wanted := result[(max(row, start)-row)*rowBytes:]
			n := min(len(wanted)/8, len(nodes))
			_, err := binary.Decode(wanted, binary.LittleEndian, nodes[:n])
			nodes = nodes[n:]
			return err
		})
		if err != nil {
			return err
		}
		return l.set.Fill(ctx, nil, weights, start)
	}
}
