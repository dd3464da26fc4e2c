package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/wire"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

func (s *server) DescribeDistribution(ctx context.Context, req *pb.DescribeDistributionRequest) (*pb.DescribeDistributionResponse, error) {
	return with(s, req.Id, func(dist Distribution) (*pb.DescribeDistributionResponse, error) {
		dim := int(req.Dim)
		t, err := dist.Describe(ctx, dim)
		if err != nil {
			return nil, err
		}
		if t.Covariance != nil && len(t.Covariance) != dim*dim {
			return nil, fmt.Errorf("the covariance has %d entries in %d dimensions; it needs %d", len(t.Covariance), dim, dim*dim)
		}
		resp := &pb.DescribeDistributionResponse{
			Mean: t.Mean, Covariance: wire.CompactCovariance(t.Covariance, dim), Third: t.Third, Fourth: t.Fourth,
			TailIndex: t.TailIndex, Spherical: t.Spherical, Independent: t.Independent,
		}
		if t.Profile != nil {
			resp.Profile = &pb.Profile{Df: t.Profile.DF}
		}
		if t.Support != nil {
			resp.Support = &pb.Support{Low: t.Support.Low, High: t.Support.High}
		}
		return resp, nil
	})
}

func (s *server) Evaluate(ctx context.Context, req *pb.EvaluateRequest) (*pb.EvaluateResponse, error) {
	dim := int(req.Dim)
	values, err := wire.UnpackPoints(req.Points, 1)
	if req.Input != nil {
		values, err = s.memory.View(req.Input)
	}
	if err != nil {
		return nil, toStatus(err)
	}
	var work Work
	var before []float64
	input := values
	if req.WatchInput {
		before = slices.Clone(input)
	}
	switch req.Function {
	case pb.Function_FUNCTION_LOG_DENSITY:
		values, err = with(s, req.Id, func(dist Distribution) ([]float64, error) {
			dst, err := s.output(req.Output, len(values)/dim)
			if err != nil {
				return nil, err
			}
			return dst, dist.LogDensity(ctx, dst, values, dim)
		})
	case pb.Function_FUNCTION_FROM_UNIT:
		values, err = with(s, req.Id, func(dist Distribution) ([]float64, error) { return values, dist.FromUnit(ctx, values, dim) })
	case pb.Function_FUNCTION_FROM_NORMAL:
		values, err = with(s, req.Id, func(dist NormalMapper) ([]float64, error) { return values, dist.FromNormal(ctx, values, dim) })
	case pb.Function_FUNCTION_MARGINAL_CDF:
		values, err = with(s, req.Id, func(dist Marginal) ([]float64, error) { return values, dist.MarginalCDF(ctx, values, dim) })
	case pb.Function_FUNCTION_APPLY:
		work, err = with(s, req.Id, func(m Map) (Work, error) { return m.Apply(ctx, values) })
	default:
		err = toStatus(errors.ErrUnsupported)
	}
	resp := &pb.EvaluateResponse{Evaluations: work.Evaluations, InputChanged: req.WatchInput && !slices.Equal(before, input)}
	if req.Input == nil {
		resp.Values = wire.Pack(values)
	}
	return resp, err
}

func (s *server) Prepare(stream pb.PluginService_PrepareServer) error {
	whole, err := stream.Recv()
	if err != nil {
		return err
	}
	for {
		piece, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		whole.Weights = append(whole.Weights, piece.Weights...)
		whole.Means = append(whole.Means, piece.Means...)
		whole.Diagonal = append(whole.Diagonal, piece.Diagonal...)
		whole.Scales = append(whole.Scales, piece.Scales...)
	}
	header := whole.GetHeader()
	prepared, err := with(s, header.GetDistributionId(), func(dist Distribution) (Map, error) {
		m, err := decodeMixture(whole)
		if err != nil {
			return nil, err
		}
		return newMap(stream.Context(), header, m, dist)
	})
	if err != nil {
		return err
	}
	s.objects.Store(header.Id, prepared)
	if err := stream.Context().Err(); err != nil {
		// The host has given up, and its release may have come too early.
		s.objects.Delete(header.Id)
		return err
	}
	return stream.SendAndClose(&pb.PrepareResponse{})
}

func newMap(ctx context.Context, header *pb.MapHeader, m *Mixture, dist Distribution) (Map, error) {
	if conditioner, ok := dist.(Conditioner); ok && header.GetTriangular() != nil {
		return conditioner.Triangular(ctx, m)
	}
	t := header.GetTransport()
	if t.GetTableau() == nil {
		return nil, errors.ErrUnsupported
	}
	return NewTransport(ctx, m, dist, rungeKutta{*wire.DecodeTableau(t.Tableau)}, TransportSettings{
		From: t.FromTime, To: t.ToTime, Tol: t.Tol, Input: Measure(t.Input - pb.Measure_MEASURE_REFERENCE), Workers: int(t.Workers),
	})
}

func decodeMixture(whole *pb.PrepareRequest) (*Mixture, error) {
	dim := int(whole.Header.Dim)
	weights, weightsErr := wire.UnpackPoints(whole.Weights, 1)
	means, meansErr := wire.UnpackPoints(whole.Means, dim)
	entries, scalesErr := wire.UnpackPoints(whole.Scales, dim)
	if err := errors.Join(weightsErr, meansErr, scalesErr); err != nil {
		return nil, err
	}
	scales := make([]mat.Matrix, len(whole.Diagonal))
	for j, diagonal := range whole.Diagonal {
		switch {
		case diagonal == 1 && len(entries) >= dim:
			scales[j], entries = mat.NewDiagDense(dim, entries[:dim]), entries[dim:]
		case diagonal == 0 && len(entries) >= dim*dim:
			scales[j], entries = mat.NewDense(dim, dim, entries[:dim*dim]), entries[dim*dim:]
		}
	}
	return NewMixture(weights, slices.Collect(slices.Chunk(means, dim)), scales)
}
