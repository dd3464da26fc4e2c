package host

import (
	"context"
	"errors"
	"fmt"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/sdk"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// generator stands in for an sdk.Generator in another process.
type generator struct{ instance }

func (g generator) Describe(ctx context.Context, dim int) (sdk.GeneratorTraits, error) {
	t, err := ask(ctx, g.object, func(client pb.PluginServiceClient, id uint64) (*pb.DescribeGeneratorResponse, error) {
		return client.DescribeGenerator(ctx, &pb.DescribeGeneratorRequest{Id: id, Dim: int64(dim)})
	}, func(t *pb.DescribeGeneratorResponse) error {
		if t.Measure != pb.Measure_MEASURE_UNIT_CUBE && t.Measure != pb.Measure_MEASURE_STANDARD_NORMAL {
			return errors.New("Describe must set the measure to the unit cube or the standard normal")
		}
		return nil
	})
	if err != nil {
		return sdk.GeneratorTraits{}, err
	}
	return sdk.GeneratorTraits{
		Measure: sdk.Measure(t.Measure - pb.Measure_MEASURE_REFERENCE), Capacity: t.Capacity, FixedSize: t.FixedSize,
		Extensible: t.Extensible, PowerOfTwo: t.PowerOfTwo, Randomized: t.Randomized, Weighted: t.Weighted,
		Rate: t.Rate, Periodic: t.Periodic, LowerSize: t.LowerSize, Adaptive: t.Adaptive,
	}, nil
}

func (g generator) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	n, err := countPoints(nodes, req.Dim)
	if err != nil {
		return err
	}
	width := req.Dim
	if weights != nil {
		width++
		if len(weights) != n {
			return fmt.Errorf("there is room for %d weights of %d nodes", len(weights), n)
		}
	}
	return inChunks(n, width, func(lo, hi int) error {
		chunk := req
		chunk.Start += uint64(lo)
		return g.fillRanges(ctx, nodes[lo*req.Dim:hi*req.Dim], weightsOf(weights, lo, hi), []sdk.Request{chunk}, []int{hi - lo})
	})
}

// maxRanges keeps a request within gRPC's default limit on a message.
const maxRanges = 1 << 14

// FillAll sends as many requests in each message as a chunk and the plugin allow.
func (g generator) FillAll(ctx context.Context, nodes, weights []float64, reqs []sdk.Request, counts []int) error {
	if err := vetRanges(nodes, weights, reqs, counts); err != nil {
		return err
	}
	for lo := 0; len(reqs) > 0; {
		dim, ranges, hi := reqs[0].Dim, 1, lo+counts[0]
		for g.can(pb.Capability_CAPABILITY_FILL_MORE) && ranges < min(len(reqs), maxRanges) && hi-lo+counts[ranges] <= wire.PointsPerChunk(dim+1) {
			ranges, hi = ranges+1, hi+counts[ranges]
		}
		var err error
		if ranges == 1 {
			err = g.Fill(ctx, nodes[lo*dim:hi*dim], weightsOf(weights, lo, hi), reqs[0])
		} else {
			err = g.fillRanges(ctx, nodes[lo*dim:hi*dim], weightsOf(weights, lo, hi), reqs[:ranges], counts[:ranges])
		}
		if err != nil {
			return err
		}
		lo, reqs, counts = hi, reqs[ranges:], counts[ranges:]
	}
	return nil
}

func vetRanges(nodes, weights []float64, reqs []sdk.Request, counts []int) error {
	if len(counts) != len(reqs) {
		return fmt.Errorf("there are %d counts for %d requests", len(counts), len(reqs))
	}
	points, numbers := 0, 0
	for i, req := range reqs {
		if req.Dim != reqs[0].Dim || req.Dim < 1 || counts[i] < 0 {
			return fmt.Errorf("request %d is for %d nodes of dimension %d, and the first has dimension %d", i, counts[i], req.Dim, reqs[0].Dim)
		}
		points, numbers = points+counts[i], numbers+counts[i]*req.Dim
	}
	if len(nodes) != numbers || weights != nil && len(weights) != points {
		return fmt.Errorf("there is room for %d coordinates and %d weights of %d nodes", len(nodes), len(weights), points)
	}
	return nil
}

// weightsOf returns the weights of some nodes, or nil if the rule has none.
func weightsOf(weights []float64, lo, hi int) []float64 {
	if weights == nil {
		return nil
	}
	return weights[lo:hi]
}

// fillRanges makes one call.
func (g generator) fillRanges(ctx context.Context, nodes, weights []float64, reqs []sdk.Request, counts []int) error {
	return g.call(ctx, func(p *process, id uint64) error {
		messages := make([]*pb.FillRequest, len(reqs))
		for i, req := range reqs {
			messages[i] = &pb.FillRequest{
				Id: id, Dim: int64(req.Dim), Size: req.Size, Start: req.Start, Count: uint64(counts[i]),
				Seed: req.Seed, Replicate: req.Replicate, Lower: req.Lower, Weighted: weights != nil,
			}
		}
		messages[0].More = messages[1:]
		return p.fill(ctx, nodes, weights, messages[0])
	})
}

func (p *process) fill(ctx context.Context, nodes, weights []float64, req *pb.FillRequest) error {
	slot := p.borrow(len(nodes) + len(weights))
	if slot != nil {
		req.Window = slot.Window(0, len(slot.Values))
	}
	done := p.await()
	resp, err := p.client.Fill(ctx, req)
	done()
	defer slot.Return(abandoned(err))
	if err != nil {
		return err
	}
	var gotNodes, gotWeights []float64
	if slot != nil {
		gotNodes, gotWeights = slot.Values[:len(nodes)], slot.Values[len(nodes):]
	} else if gotNodes, err = p.unpack("Fill", resp.Nodes, len(nodes)); err != nil {
		return err
	} else if gotWeights, err = p.unpack("Fill", resp.Weights, len(weights)); err != nil {
		return err
	}
	copy(nodes, gotNodes)
	copy(weights, gotWeights)
	if i := firstNonFinite(nodes); i >= 0 {
		return p.failf("Fill returned %v in node %d", nodes[i], nodeIndex(req, i/int(req.Dim)))
	}
	if i := firstNonFinite(weights); i >= 0 {
		return p.failf("Fill returned %v as the weight of node %d", weights[i], nodeIndex(req, i))
	}
	return nil
}

// nodeIndex returns the index, in its own rule, of node i of a reply.
func nodeIndex(req *pb.FillRequest, i int) uint64 {
	rest := uint64(i)
	for _, next := range req.More {
		if rest < req.Count {
			break
		}
		rest, req = rest-req.Count, next
	}
	return req.Start + rest
}

func (g generator) AxisRules(ctx context.Context) ([]sdk.AxisRule, error) {
	if !g.can(pb.Capability_CAPABILITY_AXIS_RULES) {
		return nil, errors.ErrUnsupported
	}
	resp, err := ask(ctx, g.object, func(client pb.PluginServiceClient, id uint64) (*pb.AxisRulesResponse, error) {
		return client.AxisRules(ctx, &pb.AxisRulesRequest{Id: id})
	}, vetAxisRules)
	if err != nil {
		return nil, err
	}
	rules := make([]sdk.AxisRule, len(resp.Rules))
	for level, rule := range resp.Rules {
		rules[level] = sdk.AxisRule{Nodes: rule.Nodes, Weights: rule.Weights, IDs: make([]int, len(rule.Ids))}
		for i, id := range rule.Ids {
			rules[level].IDs[i] = int(id)
		}
	}
	return rules, nil
}

func vetAxisRules(resp *pb.AxisRulesResponse) error {
	for level, rule := range resp.Rules {
		if len(rule.Weights) != len(rule.Nodes) || len(rule.Ids) != len(rule.Nodes) {
			return fmt.Errorf("AxisRules returned %d nodes, %d weights and %d ids at level %d", len(rule.Nodes), len(rule.Weights), len(rule.Ids), level)
		}
		if firstNonFinite(rule.Nodes) >= 0 || firstNonFinite(rule.Weights) >= 0 {
			return fmt.Errorf("AxisRules returned NaN or infinity at level %d", level)
		}
	}
	return nil
}
