package host

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/sdk"
)

// Config says where a [Host] finds plugins and how patient it is with them.
type Config struct {
	// Bundled are the plugins that this program passes to [ServeBundled]. They
	// share one process, and their names hide all others.
	Bundled sdk.Plugins
	// Dirs are searched for executables named tqmc-plugin-*, before
	// tqmc/plugins in the user's config directory, and then PATH.
	Dirs []string
	// Isolated limits the search to Dirs.
	Isolated bool
	// Pins gives the SHA-256, in hexadecimal, that an executable must have. The
	// key is the name of a plugin or of the executable's file.
	Pins map[string]string

	// IdleTimeout is how long a plugin that owes an answer may use no processor
	// time before it counts as hung. The default is 20 seconds.
	IdleTimeout time.Duration
	// CallTimeout is how long a busy plugin may take over one chunk, which is
	// what ends an endless loop. It is stretched for the maps of large
	// mixtures, in proportion to their work. The default is 10 minutes.
	CallTimeout time.Duration

	// Stderr, if not nil, gets what plugins print, as they print it.
	Stderr io.Writer
	// Warn, if not nil, is told of each death that leads to a restart.
	Warn func(error)
}

// A Host runs plugins in subprocesses, which it starts when they are first
// needed. It is safe for concurrent use.
type Host struct {
	config  Config
	pins    pins
	bundled *executable
	report  sync.Mutex // held for Config.Stderr and Config.Warn

	// life ends at Close, which then waits for all that is running.
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	executables map[string]*executable // by path

	// packedOnly withholds the offer of shared memory, as other systems do.
	packedOnly bool
}

var errClosed = errors.New("the plugin host is closed")

// bundledArgument is the sole argument of the process for the bundled plugins.
const bundledArgument = "serve-bundled-plugins"

func servingBundled() bool {
	return len(os.Args) == 2 && os.Args[1] == bundledArgument && os.Getenv(wire.CookieKey) == wire.CookieValue
}

// ServeBundled must begin the main function (or TestMain) of a program that
// sets Config.Bundled. In the copy of the program that a [Host] starts, it
// serves the plugins and exits; otherwise it returns at once.
func ServeBundled(plugins sdk.Plugins) {
	if servingBundled() {
		sdk.Serve(plugins...)
	}
}

// New returns a host, which the caller must close. A bad setting is an
// [*sdk.InputError].
func New(config Config) (*Host, error) {
	if servingBundled() {
		return nil, errors.New("a program with bundled plugins must call host.ServeBundled before host.New")
	}
	if config.IdleTimeout < 0 || config.CallTimeout < 0 {
		return nil, sdk.Invalid("", "a plugin's time-out cannot be negative; give a duration such as 30s")
	}
	config.IdleTimeout = cmp.Or(config.IdleTimeout, 20*time.Second)
	config.CallTimeout = cmp.Or(config.CallTimeout, 10*time.Minute)
	var err error
	if config.Dirs, err = absoluteDirs(config.Dirs); err != nil {
		return nil, err
	}
	h := &Host{config: config, executables: map[string]*executable{}}
	if h.pins, err = parsePins(config.Pins); err != nil {
		return nil, err
	}
	if len(config.Bundled) > 0 {
		path, err := os.Executable()
		if err != nil {
			return nil, err
		}
		// Programs that do several jobs tell them apart by their first word.
		h.bundled = &executable{host: h, path: path, args: []string{os.Args[0], bundledArgument}}
	}
	h.life, h.end = context.WithCancel(context.Background())
	return h, nil
}

// Close ends all plugin processes, by force if need be, and waits for them.
// Calls that are under way fail, as do later ones.
func (h *Host) Close() error {
	h.mu.Lock()
	h.end()
	h.mu.Unlock()
	h.running.Wait()
	return nil
}

// spawn runs job on a goroutine that Close waits for.
func (h *Host) spawn(job func()) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.life.Err() != nil {
		return errClosed
	}
	h.running.Go(job)
	return nil
}

// Prestart begins to start the processes that serve the specs, and returns at once,
// so that the caller can do other work meanwhile. An empty spec stands for the
// bundled plugins. Any failure is left for the call that needs the plugin.
func (h *Host) Prestart(specs ...string) {
	for _, text := range specs {
		name, _, _ := strings.Cut(text, ":")
		bundled := name == "" || slices.ContainsFunc(h.config.Bundled, func(p sdk.Plugin) bool { return p.Name == name })
		// Spawning fails only once the host is closed.
		_ = h.spawn(func() {
			if !bundled {
				_, _, _ = h.search(h.life, name)
			} else if h.bundled != nil {
				_, _ = h.bundled.process(h.life)
			}
		})
	}
}

// Generator returns the generator that spec describes.
func (h *Host) Generator(ctx context.Context, spec string) (sdk.Generator, error) {
	return build(ctx, h, spec, sdk.Plugins.Generator)
}

// DefaultGenerators returns the bundled generators' names, so that a plugin which
// is merely installed changes no result. It starts no process.
func (h *Host) DefaultGenerators(ctx context.Context) ([]string, error) {
	return h.config.Bundled.DefaultGenerators(ctx)
}

// Distribution returns the distribution that spec describes.
func (h *Host) Distribution(ctx context.Context, spec string) (sdk.Distribution, error) {
	return build(ctx, h, spec, sdk.Plugins.Distribution)
}

// Solver returns the solver that spec describes.
func (h *Host) Solver(ctx context.Context, spec string) (sdk.Solver, error) {
	return build(ctx, h, spec, sdk.Plugins.Solver)
}

// build leaves options and wrong names to an in-process catalog of stand-ins,
// so that both catalogs word their errors alike.
func build[T any](ctx context.Context, h *Host, text string, from func(sdk.Plugins, context.Context, string) (T, error)) (built T, err error) {
	spec, err := sdk.ParseSpec(text)
	if err != nil {
		return built, err
	}
	info, others, err := h.search(ctx, spec.Name)
	if err != nil {
		return built, err
	}
	if info == nil {
		_, err = from(working(others), ctx, text)
		return built, mentionBroken(err, others)
	}
	// The bundled plugins only lend their names, should this one be of another kind.
	return from(append(sdk.Plugins{info.Plugin}, h.config.Bundled...), ctx, text)
}
