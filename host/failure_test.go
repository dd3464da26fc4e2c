package host

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/sdk"
)

// exercise makes the usual calls to a plugin of any kind, four at a time, and
// returns their results.
func exercise(ctx context.Context, c sdk.Catalog, spec string) ([]float64, error) {
	const chunks, size = 8, 512
	points := uniform(chunks * size)
	var work func(i int, chunk []float64) error
	if strings.Contains(spec, "-normal") || strings.Contains(spec, "-solver") {
		dist, solver := spec, "dopri5"
		if strings.Contains(spec, "-solver") {
			dist, solver = "gaussian-mixture", spec
		}
		settings := sdk.TransportSettings{Input: sdk.UnitCube, Tol: 1e-3}
		m, err := sdk.NewTransport(ctx, threeGaussians(), must(c.Distribution(ctx, dist)), must(c.Solver(ctx, solver)), settings)
		if err != nil {
			return nil, err
		}
		work = func(_ int, chunk []float64) error {
			_, err := m.Apply(ctx, chunk)
			return err
		}
	} else {
		g := must(c.Generator(ctx, spec))
		work = func(i int, chunk []float64) error {
			return g.Fill(ctx, chunk, nil, sdk.Request{Dim: 1, Size: chunks * size, Start: uint64(i * size)})
		}
	}
	var group errgroup.Group
	group.SetLimit(4)
	var failed atomic.Bool
	for i := range chunks {
		group.Go(func() (err error) {
			if !failed.Load() {
				err = work(i, points[i*size:][:size])
				failed.CompareAndSwap(false, err != nil)
			}
			return err
		})
	}
	return points, group.Wait()
}

func TestDeathInMidRunChangesNothing(t *testing.T) {
	for _, name := range []string{"faulty", "faulty-normal", "faulty-solver"} {
		t.Run(name, func(t *testing.T) {
			want := must(exercise(t.Context(), append(faultyPlugins("faulty"), plugins.Bundled()...), name))
			var warnings []error
			config := Config{Dirs: []string{install(t, "faulty")}, Warn: func(err error) { warnings = append(warnings, err) }}
			eachForm(t, config, func(t *testing.T, h *Host) {
				warnings = nil
				got, err := exercise(t.Context(), h, name+":fault=die,after=3,once="+filepath.Join(t.TempDir(), "spent"))
				check(t, err)
				sameBits(t, got, want)
				if len(warnings) != 1 {
					t.Fatalf("got the warnings %v, want one", warnings)
				}
				wantError(t, warnings[0], name, "killed")
			})
		})
	}
}

func TestFaultsNameThePluginAndShowItsOutput(t *testing.T) {
	dir := install(t, "faulty", "short")
	for spec, want := range map[string][]string{
		"faulty:fault=die":          {"died", "times", "signal: killed", "about to die"},
		"faulty-normal:fault=die":   {"died", "times", "about to die"},
		"faulty:fault=panic":        {"panicked", "about to panic", "the tables are upside down", "impostors_test.go"},
		"faulty-solver:fault=panic": {"panicked", "the tables are upside down"},
		"faulty:fault=nan":          {"Fill returned NaN in node", "about to nan", "pid "},
		"faulty:fault=lazy":         {"Fill returned NaN in node"},
		"faulty-solver:fault=nan":   {"Solve returned NaN", "about to nan"},
		"faulty:fault=error":        {"the licence has expired", "about to error"},
		"faulty:fault=status":       {"my own server is away"},
		"short":                     {"Fill", "wrong size", "1 numbers where 512 were due"},
		"short-solver":              {"Solve", "wrong size"},
	} {
		t.Run(spec, func(t *testing.T) {
			t.Parallel()
			_, err := exercise(t.Context(), newHost(t, Config{Dirs: []string{dir}}), spec)
			name, _, _ := strings.Cut(spec, ":")
			wantError(t, err, append(want, "plugin "+name+" (", dir)...)
			if _, ok := errors.AsType[*sdk.InputError](err); ok {
				t.Error("the user is blamed")
			}
		})
	}
}

func TestMalformedRepliesOfDistributions(t *testing.T) {
	eachForm(t, Config{Dirs: []string{install(t, "faulty", "short")}}, func(t *testing.T, h *Host) {
		ctx, points := t.Context(), uniform(600)
		nan, short := must(h.Distribution(ctx, "faulty-normal:fault=nan")), must(h.Distribution(ctx, "short-normal"))
		wantError(t, nan.FromUnit(ctx, points, 2), "faulty-normal", "FromUnit returned NaN")
		wantError(t, nan.LogDensity(ctx, make([]float64, 300), points, 2), "faulty-normal", "LogDensity returned NaN")
		wantError(t, short.FromUnit(ctx, points, 2), "short-normal", "wrong size", "4797 bytes")
		_, err := short.Describe(ctx, 2)
		wantError(t, err, "short-normal", "mean of the wrong size")
		sameBits(t, points, uniform(600))
	})
}

func TestFrequentDeathIsAnErrorThoughCallsSucceed(t *testing.T) {
	ctx := t.Context()
	g := must(newHost(t, Config{Dirs: []string{install(t, "faulty")}}).Generator(ctx, "faulty:fault=die,after=1"))
	for range maxDeaths {
		check(t, g.Fill(ctx, make([]float64, 1), nil, sdk.Request{Dim: 1}))
	}
	wantError(t, g.Fill(ctx, make([]float64, 1), nil, sdk.Request{Dim: 1}), "died 6 times")
}

func TestHangsAreToldFromWork(t *testing.T) {
	dir := install(t, "faulty")
	fill := func(t *testing.T, config Config, spec string) error {
		config.Dirs = []string{dir}
		g, err := newHost(t, config).Generator(t.Context(), spec)
		if err != nil {
			return err
		}
		return g.Fill(t.Context(), make([]float64, 1), nil, sdk.Request{Dim: 1})
	}
	const idle = 600 * time.Millisecond
	t.Run("asleep", func(t *testing.T) {
		t.Parallel()
		wantError(t, fill(t, Config{IdleTimeout: idle}, "faulty:fault=sleep"), "plugin faulty", "hung", "plugin-idle-timeout", "about to sleep")
	})
	t.Run("spinning", func(t *testing.T) {
		t.Parallel()
		wantError(t, fill(t, Config{IdleTimeout: idle, CallTimeout: idle / 2}, "faulty:fault=spin"), "plugin faulty", "hung", "plugin-call-timeout", "about to spin")
	})
	t.Run("working", func(t *testing.T) {
		t.Parallel()
		check(t, fill(t, Config{IdleTimeout: idle}, "faulty:fault=work"))
	})
	t.Run("waiting for the host's field", func(t *testing.T) {
		t.Parallel()
		pause := 2 * idle
		_, err := sdk.Solve(t.Context(), must(newHost(t, Config{IdleTimeout: idle}).Solver(t.Context(), "bulirsch-stoer")), sdk.Problem{
			Field: func(_ context.Context, dst, _, _ []float64) error {
				time.Sleep(pause)
				pause = 0
				clear(dst)
				return nil
			},
			Dim: 1, Points: []float64{1}, To: 1, Tol: 1e-6,
		})
		check(t, err)
	})
}

// signalOutput is a Config.Stderr that tells when a plugin has printed.
type signalOutput chan struct{}

func (s signalOutput) Write(output []byte) (int, error) {
	select {
	case s <- struct{}{}:
	default:
	}
	return len(output), nil
}

func TestCancelAndCloseEndCallsUnderWay(t *testing.T) {
	printed := make(signalOutput, 1)
	h := newHost(t, Config{Dirs: []string{install(t, "faulty")}, Stderr: printed})
	stuck := must(h.Generator(t.Context(), "faulty:fault=sleep"))
	ctx, cancel := context.WithCancelCause(t.Context())
	interrupted := errors.New("interrupted")
	go func() {
		<-printed
		cancel(interrupted)
	}()
	if err := stuck.Fill(ctx, make([]float64, 1000), nil, sdk.Request{Dim: 1}); !errors.Is(err, interrupted) {
		t.Errorf("got %v, want the context's cause", err)
	}
	sameBits(t, must(exercise(t.Context(), h, "faulty")), must(exercise(t.Context(), plugins.Bundled(), "sobol")))

	defer time.AfterFunc(50*time.Millisecond, func() { _ = h.Close() }).Stop()
	for range 2 {
		if err := stuck.Fill(t.Context(), make([]float64, 1000), nil, sdk.Request{Dim: 1}); !errors.Is(err, errClosed) {
			t.Errorf("got %v, want %v", err, errClosed)
		}
	}
}

func TestAPathThatIsNotUTF8(t *testing.T) {
	path := filepath.Join(t.TempDir(), "caf\xe9.txt")
	if os.WriteFile(path, nil, 0o600) != nil {
		t.Skip("this file system takes only UTF-8 names")
	}
	_, err := newHost(t, Config{}).Generator(t.Context(), "lattice:file="+path)
	wantError(t, err, "lattice:file", "not UTF-8")
}

// gRPC reads its limit on headers from the environment at start, so the test runs itself again.
func TestAPointErrorInManyDimensions(t *testing.T) {
	const variable, dim = "GRPC_GO_EXPERIMENTAL_ENABLE_8KB_DEFAULT_HEADER_LIST_SIZE", 3000
	if os.Getenv(variable) == "" {
		again := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^"+t.Name()+"$")
		again.Env = append(os.Environ(), variable+"=true")
		if output, err := again.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		return
	}
	m := must(sdk.NewMixture(nil, [][]float64{make([]float64, dim)}, []mat.Matrix{mat.NewDiagDense(dim, uniform(dim))}))
	point := uniform(dim)
	point[dim-1] = 2
	_, err := transportOf(t.Context(), newHost(t, Config{}), m, "gaussian-mixture", "dopri5", sdk.TransportSettings{Input: sdk.UnitCube}).Apply(t.Context(), point)
	if failed, ok := errors.AsType[*sdk.PointError](err); !ok || len(failed.Point) != dim {
		t.Errorf("got %v, want the whole point", err)
	}
}

func TestUnusableTemporaryDirectories(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("only Unix sockets have paths")
	}
	long := filepath.Join(t.TempDir(), strings.Repeat("long", 40))
	check(t, os.Mkdir(long, 0o700))
	piped := must(os.MkdirTemp("/tmp", "a|b")) //nolint:usetesting // the test's own directory has too long a path
	defer func() { check(t, os.Remove(piped)) }()
	for _, dir := range []string{long, piped, "/no/such/dir", "."} {
		t.Setenv("TMPDIR", dir)
		_, err := newHost(t, Config{}).Generator(t.Context(), "sobol")
		check(t, err)
	}
}

func TestAnOuterHostsSettingsAreNotInherited(t *testing.T) {
	t.Setenv("PLUGIN_MULTIPLEX_GRPC", "true")
	t.Setenv("PLUGIN_UNIX_SOCKET_DIR", "/no/such/dir")
	_, err := newHost(t, Config{}).Generator(t.Context(), "sobol")
	check(t, err)
}

func TestTailKeepsTheEndOrThePanic(t *testing.T) {
	output := tail{echo: func([]byte) {}}
	write := func(text string) { must(output.Write([]byte(text))) }
	write("first\n" + strings.Repeat("noise\n", tailBytes) + strings.Repeat("x", 5000) + "\nlast")
	if got := output.String(); !strings.HasSuffix(got, "...\nlast") || len(got) > 1000 || len(output.kept) > 2*tailBytes || output.panicked() {
		t.Errorf("%d bytes are kept, and shown as\n%s", len(output.kept), got)
	}
	write("\npanic: why\n" + strings.Repeat("frame\n", 500))
	if got := output.String(); !strings.Contains(got, "last\npanic: why\nframe") || !output.panicked() {
		t.Errorf("the panic is shown as\n%s", got)
	}
}
