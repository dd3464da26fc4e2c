package sdk

import (
	"context"
	"fmt"
	"math"

	"github.com/tqmc/tqmc/internal/wire"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

func (s *server) DescribeGenerator(ctx context.Context, req *pb.DescribeGeneratorRequest) (*pb.DescribeGeneratorResponse, error) {
	return with(s, req.Id, func(g Generator) (*pb.DescribeGeneratorResponse, error) {
		t, err := g.Describe(ctx, int(req.Dim))
		return &pb.DescribeGeneratorResponse{
			Measure: pb.Measure_MEASURE_REFERENCE + pb.Measure(t.Measure), Capacity: t.Capacity, FixedSize: t.FixedSize,
			Extensible: t.Extensible, PowerOfTwo: t.PowerOfTwo, Randomized: t.Randomized, Weighted: t.Weighted,
			Rate: t.Rate, Periodic: t.Periodic, LowerSize: t.LowerSize, Adaptive: t.Adaptive,
		}, err
	})
}

func (s *server) Fill(ctx context.Context, req *pb.FillRequest) (*pb.FillResponse, error) {
	return with(s, req.Id, func(g Generator) (*pb.FillResponse, error) {
		ranges, count := append([]*pb.FillRequest{req}, req.More...), 0
		for _, r := range ranges {
			count += int(r.Count)
		}
		dim, total := int(req.Dim), count*int(req.Dim)
		if req.Weighted {
			total += count
		}
		values, err := s.output(req.Window, total)
		if err != nil {
			return nil, err
		}
		nodes, weights, lo := values[:count*dim], values[count*dim:], 0
		for _, r := range ranges {
			hi := lo + int(r.Count)
			var own []float64
			if req.Weighted {
				own = weights[lo:hi:hi]
			}
			wanted := Request{Dim: dim, Size: r.Size, Start: r.Start, Seed: r.Seed, Replicate: r.Replicate, Lower: r.Lower}
			if err := g.Fill(ctx, nodes[lo*dim:hi*dim:hi*dim], own, wanted); err != nil {
				return nil, err
			}
			lo = hi
		}
		if req.Window != nil {
			return &pb.FillResponse{}, nil
		}
		return &pb.FillResponse{Nodes: wire.Pack(nodes), Weights: wire.Pack(weights)}, nil
	})
}

// output returns room for n results, in the window if there is one. They start
// as NaN, so that the host notices any that the plugin leaves unwritten.
func (s *server) output(window *pb.Window, n int) (values []float64, err error) {
	if window == nil {
		values = make([]float64, n)
	} else if values, err = s.memory.View(window); err != nil {
		return nil, err
	}
	if len(values) != n {
		return nil, fmt.Errorf("a window of %d numbers for %d results", len(values), n)
	}
	if n > 0 {
		values[0] = math.NaN()
	}
	for filled := 1; filled < n; filled *= 2 {
		copy(values[filled:], values[:filled])
	}
	return values, nil
}

func (s *server) AxisRules(ctx context.Context, req *pb.AxisRulesRequest) (*pb.AxisRulesResponse, error) {
	return with(s, req.Id, func(ruler AxisRuler) (*pb.AxisRulesResponse, error) {
		rules, err := ruler.AxisRules(ctx)
		resp := &pb.AxisRulesResponse{}
		for _, rule := range rules {
			message := &pb.AxisRule{Nodes: rule.Nodes, Weights: rule.Weights}
			for _, id := range rule.IDs {
				message.Ids = append(message.Ids, int64(id))
			}
			resp.Rules = append(resp.Rules, message)
		}
		return resp, err
	})
}
