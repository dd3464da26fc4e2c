package host

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/sdk"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// impersonate is the main function of the executable tqmc-plugin-NAME.
func impersonate(name string) {
	config := &plugin.ServeConfig{HandshakeConfig: wire.Handshake(), Plugins: wire.PluginSet(shortReplies{}), GRPCServer: wire.NewServer}
	switch name {
	case "future":
		fmt.Fprintln(os.Stderr, "built with a later SDK")
		config.ProtocolVersion++
		plugin.Serve(config)
	case "short":
		plugin.Serve(config)
	case "plain":
		sdk.Serve(plainPlugin)
	case "chatty":
		fmt.Print("loading | tables\nno newline")
	case "parent":
		// A host that waits in a call until it is killed.
		ctx := context.Background()
		h := must(New(Config{Dirs: os.Args[1:2], Isolated: true, Stderr: os.Stdout}))
		_ = must(h.Generator(ctx, "faulty:fault=sleep")).Fill(ctx, make([]float64, 1), nil, sdk.Request{Dim: 1})
		os.Exit(1)
	}
	sdk.Serve(faultyPlugins(name)...)
}

// faultyPlugins are bundled plugins that misbehave as their options say.
func faultyPlugins(name string) sdk.Plugins {
	ctx, bundled := context.Background(), plugins.Bundled()
	options := []sdk.Option{
		{Name: "fault", Type: sdk.String, Help: "what goes wrong"},
		{Name: "after", Type: sdk.Int, Help: "calls that go well first", Default: "0", Min: 0, Max: 1000},
		{Name: "once", Type: sdk.File, Help: "a file whose creation spends the fault"},
	}
	return sdk.Plugins{
		{Name: name, Summary: "Sobol' with faults", Version: "1.2", Options: options, Examples: []string{name + ":after=3"},
			NewGenerator: func(o sdk.Options) (sdk.Generator, error) {
				if o.String("fault") == "refuse" {
					return nil, fmt.Errorf("reading \xff tables: %w", sdk.Invalid("fault", "100%% refused"))
				}
				return faultyGenerator{must(bundled.Generator(ctx, "sobol")), &fault{options: o}}, nil
			}},
		{Name: name + "-normal", Options: options, NewDistribution: func(o sdk.Options) (sdk.Distribution, error) {
			return faultyDistribution{must(bundled.Distribution(ctx, "gaussian-mixture")), &fault{options: o}}, nil
		}},
		{Name: name + "-solver", Options: options, NewSolver: func(o sdk.Options) (sdk.Solver, error) {
			return faultySolver{must(bundled.Solver(ctx, "bulirsch-stoer")).(sdk.Integrator), &fault{options: o}}, nil
		}},
	}
}

type fault struct {
	options sdk.Options
	calls   atomic.Int64
}

// strike is called with results that are otherwise complete.
func (f *fault) strike(results []float64) error {
	kind := f.options.String("fault")
	if kind == "" || f.calls.Add(1) <= int64(f.options.Int("after")) {
		return nil
	}
	if f.options.Given("once") && os.IsExist(os.Mkdir(f.options.String("once"), 0o700)) {
		return nil
	}
	fmt.Printf("pid %d\n", os.Getpid())
	fmt.Fprintln(os.Stderr, "about to", kind)
	switch kind {
	case "die":
		clear(results)
		_ = must(os.FindProcess(os.Getpid())).Kill()
		select {}
	case "panic":
		panic("the tables are upside down")
	case "sleep":
		time.Sleep(time.Hour)
	case "spin":
		burn(time.Hour)
	case "work":
		burn(time.Second)
	case "spawn":
		helper := exec.Command("sleep", "60")
		helper.Stderr = os.Stderr
		err := helper.Start()
		results[0] = float64(helper.Process.Pid)
		return err
	case "nan":
		results[len(results)-1] = math.NaN()
	case "error":
		return errors.New("the licence has expired")
	case "status":
		return status.Error(codes.Unavailable, "my own server is away")
	}
	return nil
}

func burn(d time.Duration) {
	for start := time.Now(); time.Since(start) < d; {
		_ = strconv.Itoa(os.Getpid())
	}
}

type faultyGenerator struct {
	sdk.Generator
	*fault
}

func (g faultyGenerator) Fill(ctx context.Context, nodes, weights []float64, req sdk.Request) error {
	if g.options.String("fault") == "lazy" {
		nodes = nodes[:len(nodes)-req.Dim]
	}
	return errors.Join(g.Generator.Fill(ctx, nodes, weights, req), g.strike(nodes))
}

// faultyDistribution has the three basic methods alone.
type faultyDistribution struct {
	sdk.Distribution
	*fault
}

func (d faultyDistribution) LogDensity(ctx context.Context, dst, z []float64, dim int) error {
	return errors.Join(d.Distribution.LogDensity(ctx, dst, z, dim), d.strike(dst))
}

func (d faultyDistribution) FromUnit(ctx context.Context, points []float64, dim int) error {
	return errors.Join(d.Distribution.FromUnit(ctx, points, dim), d.strike(points))
}

type faultySolver struct {
	sdk.Integrator
	*fault
}

func (s faultySolver) Solve(ctx context.Context, p sdk.Problem) error {
	return errors.Join(s.Integrator.Solve(ctx, p), s.strike(p.Points))
}

// shortReplies speaks the protocol without the SDK, and miscounts.
type shortReplies struct {
	pb.UnimplementedPluginServiceServer
}

func (shortReplies) List(context.Context, *pb.ListRequest) (*pb.ListResponse, error) {
	return &pb.ListResponse{Plugins: []*pb.Plugin{
		{Name: "short", Kind: "generator"}, {Name: "short-normal", Kind: "distribution"},
		{Name: "short-solver", Kind: "solver"}, {Name: "novelty", Kind: "integrand"},
	}}, nil
}

func (shortReplies) Open(context.Context, *pb.OpenRequest) (*pb.OpenResponse, error) {
	return &pb.OpenResponse{Capabilities: []pb.Capability{pb.Capability_CAPABILITY_SOLVE, 99}}, nil
}

func (shortReplies) Fill(context.Context, *pb.FillRequest) (*pb.FillResponse, error) {
	return &pb.FillResponse{Nodes: make([]byte, 8)}, nil
}

func (shortReplies) DescribeDistribution(context.Context, *pb.DescribeDistributionRequest) (*pb.DescribeDistributionResponse, error) {
	return &pb.DescribeDistributionResponse{Mean: []float64{0}}, nil
}

func (shortReplies) Evaluate(_ context.Context, req *pb.EvaluateRequest) (*pb.EvaluateResponse, error) {
	return &pb.EvaluateResponse{Values: req.Points[3:]}, nil
}

func (shortReplies) DescribeSolver(context.Context, *pb.DescribeSolverRequest) (*pb.DescribeSolverResponse, error) {
	return &pb.DescribeSolverResponse{}, nil
}

func (shortReplies) Solve(stream pb.PluginService_SolveServer) error {
	return stream.Send(&pb.SolveResponse{Step: &pb.SolveResponse_Solution{Solution: make([]byte, 8)}})
}
