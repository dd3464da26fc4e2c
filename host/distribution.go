package host

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/sdk"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// distribution stands in for an sdk.Distribution in another process.
type distribution struct{ instance }

func (d distribution) Describe(ctx context.Context, dim int) (sdk.DistributionTraits, error) {
	t, err := ask(ctx, d.object, func(client pb.PluginServiceClient, id uint64) (*pb.DescribeDistributionResponse, error) {
		return client.DescribeDistribution(ctx, &pb.DescribeDistributionRequest{Id: id, Dim: int64(dim)})
	}, func(t *pb.DescribeDistributionResponse) error {
		return errors.Join(
			vetMoment("mean", t.Mean, dim), vetMoment("covariance", t.Covariance, dim*dim, dim, 0),
			vetMoment("third moment", t.Third, dim, 0), vetMoment("fourth moment", t.Fourth, dim, 0),
			supportOf(t).Validate(),
		)
	})
	if err != nil {
		return sdk.DistributionTraits{}, err
	}
	traits := sdk.DistributionTraits{
		Mean: t.Mean, Covariance: wire.ExpandCovariance(t.Covariance, dim), Third: t.Third, Fourth: t.Fourth,
		TailIndex: t.TailIndex, Support: supportOf(t), Spherical: t.Spherical, Independent: t.Independent,
	}
	if t.Profile != nil {
		traits.Profile = &sdk.Profile{DF: t.Profile.Df}
	}
	return traits, nil
}

func supportOf(t *pb.DescribeDistributionResponse) *sdk.Support {
	if t.Support == nil {
		return nil
	}
	return &sdk.Support{Low: t.Support.Low, High: t.Support.High}
}

func vetMoment(name string, values []float64, sizes ...int) error {
	if !slices.Contains(sizes, len(values)) {
		return fmt.Errorf("Describe returned a %s of the wrong size: %d numbers where %d were due", name, len(values), sizes[0])
	}
	if i := firstNonFinite(values); i >= 0 {
		return fmt.Errorf("Describe returned %v in the %s", values[i], name)
	}
	return nil
}

func (d distribution) LogDensity(ctx context.Context, dst, z []float64, dim int) error {
	if dim < 1 || len(z) != len(dst)*dim {
		return fmt.Errorf("%d numbers do not make %d points of dimension %d", len(z), len(dst), dim)
	}
	e := evaluation{method: "LogDensity", function: pb.Function_FUNCTION_LOG_DENSITY, dim: dim}
	return inChunks(len(dst), dim+1, func(lo, hi int) error {
		_, err := d.evaluate(ctx, e, dst[lo:hi], z[lo*dim:hi*dim], hi-lo)
		return err
	})
}

// OverwritesInput reports whether LogDensity writes to its points, for package
// conformance. Callers in this process never see it happen.
func (d distribution) OverwritesInput(ctx context.Context, z []float64, dim int) (overwrites bool, err error) {
	n, err := countPoints(z, dim)
	if err != nil {
		return false, err
	}
	e := evaluation{method: "LogDensity", function: pb.Function_FUNCTION_LOG_DENSITY, dim: dim, overwrote: &overwrites}
	_, err = d.evaluate(ctx, e, make([]float64, n), z, n)
	return overwrites, err
}

func (d distribution) FromUnit(ctx context.Context, points []float64, dim int) error {
	_, err := d.transform(ctx, evaluation{method: "FromUnit", function: pb.Function_FUNCTION_FROM_UNIT, dim: dim}, points, dim)
	return err
}

func (d distribution) FromNormal(ctx context.Context, points []float64, dim int) error {
	if !d.can(pb.Capability_CAPABILITY_FROM_NORMAL) {
		return errors.ErrUnsupported
	}
	_, err := d.transform(ctx, evaluation{method: "FromNormal", function: pb.Function_FUNCTION_FROM_NORMAL, dim: dim}, points, dim)
	return err
}

func (d distribution) MarginalCDF(ctx context.Context, values []float64, dim int) error {
	if !d.can(pb.Capability_CAPABILITY_MARGINAL_CDF) {
		return errors.ErrUnsupported
	}
	_, err := d.transform(ctx, evaluation{method: "MarginalCDF", function: pb.Function_FUNCTION_MARGINAL_CDF, dim: dim}, values, 1)
	return err
}

// An evaluation is what an Evaluate call is to do.
type evaluation struct {
	method   string // as a plugin's author knows it
	function pb.Function
	dim      int
	// overwrote, if not nil, is told whether the plugin wrote to the points.
	overwrote *bool
}

// transform replaces points of width numbers each with their images.
func (o *object) transform(ctx context.Context, e evaluation, points []float64, width int) (total sdk.Work, err error) {
	n, err := countPoints(points, width)
	if err != nil {
		return total, err
	}
	err = inChunks(n, width, func(lo, hi int) error {
		chunk := points[lo*width : hi*width]
		work, err := o.evaluate(ctx, e, chunk, chunk, hi-lo)
		total.Add(work)
		return err
	})
	return total, err
}

// evaluate sets dst, which may be points, to the results for a chunk of n points.
func (o *object) evaluate(ctx context.Context, e evaluation, dst, points []float64, n int) (work sdk.Work, err error) {
	resultsAt := 0
	if e.function == pb.Function_FUNCTION_LOG_DENSITY {
		resultsAt = len(points)
	}
	err = o.call(ctx, func(p *process, id uint64) error {
		req := &pb.EvaluateRequest{Id: id, Function: e.function, Dim: int64(e.dim), WatchInput: e.overwrote != nil}
		slot := p.borrow(resultsAt + len(dst))
		if slot != nil {
			copy(slot.Values, points)
			req.Input, req.Output = slot.Window(0, len(points)), slot.Window(resultsAt, len(dst))
		} else {
			req.Points = wire.Pack(points)
		}
		done := p.watchdog.await(o.timeLimit(n))
		resp, err := p.client.Evaluate(ctx, req)
		done()
		defer slot.Return(abandoned(err))
		if err != nil {
			return err
		}
		if e.overwrote != nil {
			// Shared memory shows it even of a plugin that ignores the question.
			*e.overwrote = resp.InputChanged || slot != nil && !slices.Equal(slot.Values[:len(points)], points)
		}
		var results []float64
		if slot != nil {
			results = slot.Values[resultsAt:]
		} else if results, err = p.unpack(e.method, resp.Values, len(dst)); err != nil {
			return err
		}
		if err := p.vetResults(e.method, results, points, n); err != nil {
			return err
		}
		copy(dst, results)
		work.Evaluations = resp.Evaluations
		return nil
	})
	return work, err
}

// timeLimit returns how long n points may take. A map's work grows as its points
// times the numbers in its mixture; ordinaryWork takes it about a second.
func (o *object) timeLimit(n int) time.Duration {
	const ordinaryWork, longest = 1e7, 1 << 62
	stretch := max(1, float64(n)*float64(o.numbers)/ordinaryWork)
	return time.Duration(min(stretch*float64(o.exe.host.config.CallTimeout), longest))
}
