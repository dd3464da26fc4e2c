package host

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"unicode/utf8"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/sdk"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// standIn returns plugin with a constructor that builds it in e's process.
func (e *executable) standIn(ctx context.Context, plugin sdk.Plugin, kind sdk.Kind) sdk.Plugin {
	switch kind {
	case sdk.GeneratorKind:
		plugin.NewGenerator = constructor(ctx, e, plugin.Name, func(i instance) sdk.Generator { return generator{i} })
	case sdk.DistributionKind:
		plugin.NewDistribution = constructor(ctx, e, plugin.Name, func(i instance) sdk.Distribution { return distribution{i} })
	case sdk.SolverKind:
		plugin.NewSolver = constructor(ctx, e, plugin.Name, newSolver)
	}
	return plugin
}

// An instance is a plugin opened with some options.
type instance struct {
	*object
	capabilities []pb.Capability
}

func (i instance) can(c pb.Capability) bool { return slices.Contains(i.capabilities, c) }

func constructor[T any](ctx context.Context, e *executable, name string, wrap func(instance) T) func(sdk.Options) (T, error) {
	return func(options sdk.Options) (built T, err error) {
		for key, value := range options.Written() {
			if !utf8.ValidString(value) {
				return built, sdk.Invalid(name+":"+key, "%q is not UTF-8, which is all that can be sent to a plugin; if it names a file, rename that or link to it", value)
			}
		}
		var opened instance
		var first sync.Once
		var capabilities []pb.Capability
		opened.object, err = e.newObject(ctx, name, 0, func(ctx context.Context, p *process, id uint64) error {
			defer p.await()()
			resp, err := p.client.Open(ctx, &pb.OpenRequest{Id: id, Name: name, Options: options.Written()})
			if err == nil {
				first.Do(func() { capabilities = resp.Capabilities })
			}
			return err
		})
		if err != nil {
			return built, err
		}
		opened.capabilities = capabilities
		return wrap(opened), nil
	}
}

// inChunks calls job on ranges of n points that fit in a message, at width
// numbers for each point. An empty range is passed on, for the plugin to judge.
func inChunks(n, width int, job func(lo, hi int) error) error {
	size := wire.PointsPerChunk(width)
	chunks := max(1, (n+size-1)/size)
	size = (n + chunks - 1) / chunks // even sizes leave no short chunk at the end
	for c := range chunks {
		lo := c * size
		if err := job(lo, min(lo+size, n)); err != nil {
			if failed, ok := errors.AsType[*sdk.PointError](err); ok {
				failed.Index += uint64(lo)
			}
			return err
		}
	}
	return nil
}

func countPoints(values []float64, dim int) (int, error) {
	if dim < 1 || len(values)%dim != 0 {
		return 0, fmt.Errorf("%d numbers do not make whole points of dimension %d", len(values), dim)
	}
	return len(values) / dim, nil
}

// minShared is the fewest numbers that are worth a slot of shared memory.
const minShared = 256

// borrow returns shared memory for n numbers, or nil if they go in a message.
func (p *process) borrow(n int) *wire.Slot {
	if n < minShared {
		return nil
	}
	return p.arena.Borrow(n)
}

// abandoned reports whether a call that ended with err may still be running in
// the plugin, which is so unless the status is one that plugins send.
func abandoned(err error) bool {
	return !slices.Contains([]codes.Code{codes.OK, codes.Unknown, codes.InvalidArgument, codes.OutOfRange, codes.Unimplemented}, status.Code(err))
}

func nonFinite(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) }

// firstNonFinite returns the index of the first NaN or infinity, or -1.
func firstNonFinite(values []float64) int {
	if !nonFinite(floats.Sum(values)) { // vectorised, and nearly always the end of it
		return -1
	}
	return slices.IndexFunc(values, nonFinite)
}

// vetResults refuses NaN as the result for a finite point. There are n results
// and points, of any widths.
func (p *process) vetResults(method string, results, points []float64, n int) error {
	first := firstNonFinite(results)
	if first < 0 {
		return nil
	}
	width, dim := len(results)/n, len(points)/n
	for i := first; i < len(results); i++ {
		if point := points[i/width*dim:][:dim]; math.IsNaN(results[i]) && firstNonFinite(point) < 0 {
			return p.failf("%s returned NaN for a point that begins %v", method, point[:min(dim, 8)])
		}
	}
	return nil
}

// unpack returns the n numbers of a reply.
func (p *process) unpack(method string, data []byte, n int) ([]float64, error) {
	values, err := wire.Unpack(data, n)
	if err != nil {
		return nil, p.failf("%s returned a reply of the wrong size: %v", method, err)
	}
	return values, nil
}
