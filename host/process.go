package host

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"

	"github.com/tqmc/tqmc/internal/wire"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// A process is one run of an executable.
type process struct {
	exe      *executable
	restart  bool
	child    *child
	watchdog *watchdog
	objects  residents

	counted, warned sync.Once // for its death

	ready    chan struct{} // closed once the fields below are set
	startErr error
	client   pb.PluginServiceClient
	plugins  []*pb.Plugin
	arena    *wire.Arena // nil unless the plugin shares memory
}

func newProcess(e *executable, restart bool) *process {
	c := newChild(e.host.echo)
	c.relaxed = e == e.host.bundled && runtime.NumCPU() == 1
	return &process{exe: e, restart: restart, child: c, watchdog: newWatchdog(c, e.host.config.IdleTimeout), ready: make(chan struct{})}
}

// ending reports whether the process is dead or about to be.
func (p *process) ending() bool {
	return isClosed(p.child.exited) || p.exe.host.life.Err() != nil
}

// replaceable reports whether the process is over, and another might do better.
func (p *process) replaceable() bool {
	if !isClosed(p.ready) {
		return false
	}
	if p.startErr != nil {
		return p.restart
	}
	return isClosed(p.child.exited)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// run is the life of the process, from its start to the end of its traces.
func (p *process) run() {
	h, e := p.exe.host, p.exe
	cmd := &exec.Cmd{Path: e.path, Args: e.args}
	var arena *wire.Arena
	if !h.packedOnly {
		// Without shared memory, arrays travel in messages.
		if created, file, err := wire.NewArena(min(2*runtime.GOMAXPROCS(0)+4, 256)); err == nil {
			arena, cmd.ExtraFiles = created, []*os.File{file}
			defer func() { _ = file.Close() }()
			defer arena.Close()
		}
	}
	var socketDir string
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  wire.Handshake(),
		Plugins:          wire.PluginSet(nil),
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		GRPCDialOptions:  wire.DialOptions(),
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketParent()},
		// Windows has loopback TCP, which any user can reach, in place of a socket.
		AutoMTLS:     runtime.GOOS == "windows",
		StartTimeout: 2 * p.watchdog.startLimit(), // the watchdog comes first, and knows more
		Logger:       hclog.NewNullLogger(),
		SyncStdout:   &p.child.output,
		SyncStderr:   &p.child.output,
		SkipHostEnv:  true,
		RunnerFunc: func(_ hclog.Logger, handshake *exec.Cmd, dir string) (runner.Runner, error) {
			socketDir, cmd.Env = dir, append(environment(), handshake.Env...)
			p.child.cmd = cmd
			return p.child, h.spawn(func() { p.watchdog.run(h.life) })
		},
	})
	p.startErr = p.connect(client, arena)
	// Once connected, nobody needs the socket's name, and a killed host leaves no litter.
	_ = os.RemoveAll(socketDir)
	close(p.ready)
	<-p.child.exited
	if p.client != nil {
		client.Kill() // closes the connection
	}
}

// connect starts the process and greets it. If that fails, the process is over.
func (p *process) connect(client *plugin.Client, arena *wire.Arena) error {
	defer p.child.abandonIfUnstarted()
	e := p.exe
	if e != e.host.bundled {
		if err := e.host.pins.check(stem(e.path), e.path); err != nil {
			return &failure{reason: err.Error()}
		}
	}
	defer p.watchdog.awaitStart()()
	protocol, err := client.Client()
	if err != nil {
		return p.explainStart(err)
	}
	service, err := protocol.Dispense(wire.ServiceName)
	if err != nil {
		return p.explainStart(err)
	}
	p.client = service.(pb.PluginServiceClient)
	listed, err := p.client.List(e.host.life, &pb.ListRequest{MemoryToken: arena.Token()})
	if err != nil {
		return p.explainStart(err)
	}
	p.plugins = listed.Plugins
	if listed.SharesMemory {
		p.arena = arena
	}
	return nil
}

func (p *process) explainStart(err error) error {
	if !isClosed(p.child.started) {
		switch {
		case errors.Is(err, errClosed):
			return err
		case p.child.cmd == nil:
			err = fmt.Errorf("%w; set TMPDIR to a directory that you can write to", err)
		case errors.Is(err, fs.ErrPermission):
			err = fmt.Errorf("%w; make it executable, with chmod +x", err)
		case errors.Is(err, fs.ErrNotExist) && isScript(p.exe.path):
			err = errors.New("the interpreter named on its first line does not exist")
		}
		return &failure{reason: "it cannot be started: " + err.Error()}
	}
	cause := p.postMortem(err)
	failed, ok := errors.AsType[*failure](cause)
	if !ok {
		return cause
	}
	if version := p.child.version(); version != "" && version != strconv.Itoa(wire.Version) {
		return p.failf("it speaks protocol version %s, but this host speaks version %d; rebuild it with a matching SDK", version, wire.Version)
	} else if version != "" && !p.restart {
		return p.failf("its handshake failed: %v", err)
	}
	failed.reason = "it did not start: " + failed.reason
	failed.retry = failed.retry && p.restart
	return failed
}

// environment returns the host's own, less what a go-plugin host above it has
// set, which would change how the plugin listens.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return name == "PLUGIN_CLIENT_CERT" || name == "PLUGIN_MULTIPLEX_GRPC" || name == plugin.EnvUnixSocketGroup
	})
}

// socketParent returns where to make the private directory for the socket. Its
// whole path must fit in about 100 bytes, and pass unchanged through the
// handshake's line and through a URL.
func socketParent() string {
	const longest, reserved = 56, "|\n\r%?#"
	dir := os.TempDir()
	stat, err := os.Stat(dir)
	usable := err == nil && stat.IsDir() && filepath.IsAbs(dir) &&
		len(dir) <= longest && !strings.ContainsAny(dir, reserved) && utf8.ValidString(dir)
	if !usable && runtime.GOOS != "windows" {
		return "/tmp"
	}
	return dir
}
