// Package wire is what the two ends of the plugin protocol share: the
// handshake, the packing of arrays, and the shared memory.
package wire

import (
	"context"
	"math"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// The handshake. Only the major version is negotiated; additions to the
// protocol are capabilities.
const (
	Version     = 1
	CookieKey   = "TQMC_PLUGIN_COOKIE"
	CookieValue = "transported-quadrature"
)

// MaxChunk is the most numbers that one message carries, unless a single point
// has more.
const MaxChunk = 1 << 19

// PointsPerChunk returns how many points of width numbers each fit in a chunk.
func PointsPerChunk(width int) int { return max(1, MaxChunk/width) }

const (
	// flowWindow lets a chunk pass without waiting for acknowledgements. Being
	// fixed, it also spares the pings with which gRPC would tune it.
	flowWindow = 2 * 8 * MaxChunk
	ioBuffer   = 128 << 10
	// maxHeaders has room for an error's details, which hold a whole point.
	// gRPC's own default is to become 8 KB.
	maxHeaders = 64 << 20
)

// Handshake returns go-plugin's form of the handshake.
func Handshake() plugin.HandshakeConfig {
	return plugin.HandshakeConfig{ProtocolVersion: Version, MagicCookieKey: CookieKey, MagicCookieValue: CookieValue}
}

// NewServer returns a plugin's gRPC server.
func NewServer(options []grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options,
		grpc.MaxRecvMsgSize(math.MaxInt32),
		grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow),
		grpc.ReadBufferSize(ioBuffer), grpc.WriteBufferSize(ioBuffer),
	)...)
}

// DialOptions returns the options of the host's connection.
func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{
		grpc.WithStaticStreamWindowSize(flowWindow), grpc.WithStaticConnWindowSize(flowWindow),
		grpc.WithReadBufferSize(ioBuffer), grpc.WithWriteBufferSize(ioBuffer),
		grpc.WithMaxHeaderListSize(maxHeaders),
		// The socket is unlinked once connected, so there is no dialling again.
		grpc.WithIdleTimeout(0),
	}
}

// ServiceName is the name under which go-plugin dispenses the service.
const ServiceName = "tqmc"

// PluginSet returns the service in go-plugin's form. The host passes nil.
func PluginSet(server pb.PluginServiceServer) plugin.PluginSet {
	return plugin.PluginSet{ServiceName: service{server: server}}
}

type service struct {
	plugin.NetRPCUnsupportedPlugin
	server pb.PluginServiceServer
}

func (s service) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	pb.RegisterPluginServiceServer(server, s.server)
	return nil
}

func (service) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return pb.NewPluginServiceClient(conn), nil
}
