package sdk

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"

	"github.com/tqmc/tqmc/internal/wire"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// server is a plugin's end of the protocol. It does not recover from panics:
// the host reports them from standard error, whichever goroutine they are on.
type server struct {
	pb.UnimplementedPluginServiceServer
	plugins []Plugin
	stderr  *os.File

	greeted sync.Once
	memory  wire.Memory
	objects sync.Map // generators, distributions, solvers and maps, by the host's ids
}

func (s *server) List(_ context.Context, req *pb.ListRequest) (*pb.ListResponse, error) {
	s.greeted.Do(func() {
		// go-plugin has diverted both into a gRPC stream, which would lose the
		// last words of a process that dies.
		os.Stdout, os.Stderr = s.stderr, s.stderr
		s.memory = wire.Attach(req.MemoryToken)
	})
	resp := &pb.ListResponse{SharesMemory: s.memory != nil}
	for _, p := range s.plugins {
		message := &pb.Plugin{Name: p.Name, Kind: string(p.Kind()), Summary: p.Summary, Version: p.Version, Examples: p.Examples}
		for _, o := range p.Options {
			message.Options = append(message.Options, &pb.Option{
				Name: o.Name, Type: string(o.Type), Help: o.Help, Default: o.Default,
				Required: o.Required, Choices: o.Choices, Min: o.Min, Max: o.Max,
			})
		}
		resp.Plugins = append(resp.Plugins, message)
	}
	return resp, nil
}

func (s *server) Open(_ context.Context, req *pb.OpenRequest) (*pb.OpenResponse, error) {
	i := slices.IndexFunc(s.plugins, func(p Plugin) bool { return p.Name == req.Name })
	if i < 0 {
		return nil, status.Errorf(codes.NotFound, "there is no plugin named %q", req.Name)
	}
	plugin := s.plugins[i]
	options, err := ParseOptions(plugin.Options, Spec{Name: req.Name, Options: req.Options})
	if err != nil {
		return nil, toStatus(err)
	}
	var object any
	switch plugin.Kind() {
	case GeneratorKind:
		object, err = plugin.NewGenerator(options)
	case DistributionKind:
		object, err = plugin.NewDistribution(options)
	case SolverKind:
		object, err = plugin.NewSolver(options)
	}
	if err != nil {
		return nil, toStatus(err)
	}
	s.objects.Store(req.Id, object)
	return &pb.OpenResponse{Capabilities: slices.Concat(
		capability[AxisRuler](object, pb.Capability_CAPABILITY_AXIS_RULES),
		capability[Generator](object, pb.Capability_CAPABILITY_FILL_MORE),
		capability[NormalMapper](object, pb.Capability_CAPABILITY_FROM_NORMAL),
		capability[Marginal](object, pb.Capability_CAPABILITY_MARGINAL_CDF),
		capability[Conditioner](object, pb.Capability_CAPABILITY_TRIANGULAR),
		capability[Distribution](object, pb.Capability_CAPABILITY_TRANSPORT),
		capability[Integrator](object, pb.Capability_CAPABILITY_SOLVE),
	)}, nil
}

// capability returns c if object is a T.
func capability[T any](object any, c pb.Capability) []pb.Capability {
	if _, ok := object.(T); ok {
		return []pb.Capability{c}
	}
	return nil
}

func (s *server) Release(_ context.Context, req *pb.ReleaseRequest) (*pb.ReleaseResponse, error) {
	for _, id := range req.Ids {
		s.objects.Delete(id)
	}
	return &pb.ReleaseResponse{}, nil
}

// with calls use on the object with the given id, and turns any error into a status.
func with[T, Response any](s *server, id uint64, use func(T) (Response, error)) (resp Response, err error) {
	stored, _ := s.objects.Load(id)
	object, ok := stored.(T)
	if !ok {
		return resp, status.Errorf(codes.NotFound, "no object that can serve this call has the id %d", id)
	}
	resp, err = use(object)
	return resp, toStatus(err)
}

// toStatus keeps what callers ask of an error. Any status of the plugin's own
// is hidden, lest the host take it for the state of the connection.
func toStatus(err error) error {
	if err == nil {
		return nil
	}
	code := codes.Unknown
	var details []protoadapt.MessageV1
	if failed, ok := errors.AsType[*PointError](err); ok {
		code = codes.OutOfRange
		details = append(details, &pb.PointError{Index: failed.Index, Point: failed.Point, Reason: validText(failed.Reason)})
	} else if invalid, ok := errors.AsType[*InputError](err); ok {
		code = codes.InvalidArgument
		details = append(details, &pb.InputError{Field: validText(invalid.Field), Reason: validText(invalid.Reason)})
	} else if errors.Is(err, errors.ErrUnsupported) {
		code = codes.Unimplemented
	}
	plain := status.New(code, validText(err.Error()))
	if detailed, err := plain.WithDetails(details...); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

// validText makes text fit for a message, though it quote a binary file.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
