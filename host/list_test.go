package host

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tqmc/tqmc/sdk"
)

func writePlugin(t testing.TB, dir, name, text string, mode os.FileMode) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, prefix+name), []byte(text), mode))
}

func TestPrestart(t *testing.T) {
	h := newHost(t, Config{Dirs: []string{install(t, "plain", "unwanted")}})
	h.Prestart("", "sobol", "plain:logistic=true")
	running := func(e *executable) bool {
		e.mu.Lock()
		defer e.mu.Unlock()
		return e.current != nil && isClosed(e.current.ready)
	}
	eventually(t, "the bundled plugins and the named one are running, and no other", func() bool {
		h.mu.Lock()
		started := slices.Collect(maps.Values(h.executables))
		h.mu.Unlock()
		return running(h.bundled) && len(started) == 1 && running(started[0])
	})
}

func TestBrokenExecutablesDoNotStopOthers(t *testing.T) {
	dir, ctx := install(t, "faulty", "future", "chatty"), t.Context()
	writePlugin(t, dir, "quits", "#!/bin/sh\necho no licence >&2\nexit 3\n", 0o700)
	writePlugin(t, dir, "silent", "#!/bin/sh\necho waiting\nsleep 60\n", 0o700)
	writePlugin(t, dir, "garbage", "\x00\x01", 0o700)
	writePlugin(t, dir, "orphan", "#!/no/such/python\n", 0o700)
	writePlugin(t, dir, "locked", "#!/bin/sh\n", 0o600)
	writePlugin(t, dir, "liar", "#!/bin/sh\necho \"1|1|unix|$PLUGIN_UNIX_SOCKET_DIR/none|grpc\"\nread line\n", 0o700)
	writePlugin(t, dir, "notes.txt", "not a program", 0o600)
	h := newHost(t, Config{Dirs: []string{dir}, IdleTimeout: 2 * time.Second})

	want := map[string][]string{
		"future":  {"protocol version 2", "version 1", "built with a later SDK"},
		"quits":   {"did not start", "exit status 3", "no licence"},
		"silent":  {"did not start", "hung", "waiting"},
		"garbage": {"cannot be started"},
		"orphan":  {"interpreter"},
		"locked":  {"chmod +x"},
		"liar":    {"handshake failed"},
	}
	for _, info := range must(h.List(ctx)) {
		if parts, broken := want[info.Name]; broken {
			wantError(t, info.Err, append(parts, "plugin "+info.Name, dir)...)
			_, err := h.Generator(ctx, info.Name)
			wantError(t, err, parts...)
			delete(want, info.Name)
		} else {
			check(t, info.Err)
		}
	}
	if len(want) > 0 {
		t.Errorf("not listed: %v", want)
	}
	for _, name := range []string{"sobol", "faulty", "faulty-normal", "chatty"} {
		must(exercise(ctx, h, name))
	}
	_, err := h.Find(ctx, "fawlty")
	wantError(t, err, `did you mean "faulty"?`, prefix+"quits")
	if _, ok := errors.AsType[*sdk.InputError](err); !ok {
		t.Errorf("got %#v, want an InputError", err)
	}
}

func TestOnlyWhatIsNeededIsStarted(t *testing.T) {
	h := newHost(t, Config{Dirs: []string{install(t, "one", "two")}})
	must(exercise(t.Context(), h, "sobol"))
	if len(h.executables) != 0 {
		t.Errorf("a bundled name started %v", h.executables)
	}
	must(exercise(t.Context(), h, "two"))
	if len(h.executables) != 1 {
		t.Errorf("an executable's own name started %v", h.executables)
	}
}

func TestSearchOrder(t *testing.T) {
	named, onPath, working, home := install(t, "a", "sobol"), install(t, "a", "b", "c"), install(t, "d"), t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_CONFIG_HOME", home)
	configured := filepath.Join(must(os.UserConfigDir()), "tqmc", "plugins")
	check(t, os.MkdirAll(configured, 0o700))
	writePlugin(t, configured, "b.sh", fmt.Sprintf("#!/bin/sh\n'%s/%sb'\n", onPath, prefix), 0o700)
	t.Setenv("PATH", ":.:"+onPath+":"+onPath)
	t.Chdir(working)
	h := must(New(Config{Bundled: newHost(t, Config{}).config.Bundled, Dirs: []string{"", named}}))
	defer func() { check(t, h.Close()) }()

	for name, dir := range map[string]string{"a": named, "b": configured, "c-solver": onPath, "sobol": filepath.Dir(must(os.Executable()))} {
		if info := must(h.Find(t.Context(), name)); filepath.Dir(info.Path) != dir {
			t.Errorf("%s is at %s, want it in %s", name, info.Path, dir)
		}
	}
	var hidden []string
	for _, info := range must(h.List(t.Context())) {
		if info.Err != nil && !strings.Contains(info.Name, "-") {
			hidden = append(hidden, info.Path)
		}
	}
	if want := []string{filepath.Join(named, prefix+"sobol"), filepath.Join(onPath, prefix+"b")}; !slices.Equal(hidden, want) {
		t.Errorf("hidden are %v, want %v", hidden, want)
	}

	_, err := h.Find(t.Context(), "d")
	wantError(t, err, `no plugin named "d"`)
	got, want := must(h.Open(t.Context(), prefix+"d"))[0].Plugin, faultyPlugins("d")[0]
	must(exercise(t.Context(), sdk.Plugins{got}, "d"))
	if got.NewGenerator, want.NewGenerator = nil, nil; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPins(t *testing.T) {
	dir, ctx := t.TempDir(), t.Context()
	ran := filepath.Join(dir, "ran")
	script := fmt.Sprintf("#!/bin/sh\n: > '%s'\nexec '%s/%sfaulty'\n", ran, install(t, "faulty"), prefix)
	writePlugin(t, dir, "faulty", script, 0o700)
	right, wrong := fmt.Sprintf("%X", sha256.Sum256([]byte(script))), strings.Repeat("0", 64)
	pinned := func(name, sum string) *Host {
		return newHost(t, Config{Dirs: []string{dir}, Pins: map[string]string{name: sum}})
	}

	for _, name := range []string{"faulty", "Faulty", prefix + "faulty"} {
		_, err := pinned(name, wrong).Generator(ctx, "faulty")
		wantError(t, err, "SHA-256", strings.ToLower(right), wrong)
	}
	if _, err := os.Stat(ran); err == nil {
		t.Error("an executable ran against its pin")
	}
	for _, name := range []string{"faulty-normal", "gaussian-mixture"} {
		_, err := pinned(name, wrong).Distribution(ctx, name)
		wantError(t, err, "SHA-256", wrong)
	}
	listed := must(pinned("fawlty", right).List(ctx))
	wantError(t, listed[len(listed)-1].Err, "fawlty is pinned")

	g := must(pinned("faulty", right).Generator(ctx, "faulty:fault=die"))
	check(t, os.Remove(filepath.Join(dir, prefix+"faulty")))
	writePlugin(t, dir, "faulty", script+"# changed\n", 0o700)
	wantError(t, g.Fill(ctx, make([]float64, 1), nil, sdk.Request{Dim: 1}), "SHA-256")
}

func TestBadSettingsAreInputErrors(t *testing.T) {
	for _, config := range []Config{
		{Dirs: []string{filepath.Join(t.TempDir(), "missing")}},
		{Pins: map[string]string{"a": "abc"}},
		{Pins: map[string]string{"a": strings.Repeat("0", 64), prefix + "a": strings.Repeat("1", 64)}},
		{IdleTimeout: -1},
	} {
		if _, err := New(config); !errors.As(err, new(*sdk.InputError)) {
			t.Errorf("%+v: got %v, want an InputError", config, err)
		}
	}
}

func TestPluginRunByHandSaysWhatItIs(t *testing.T) {
	output, err := exec.Command(filepath.Join(install(t, "faulty"), prefix+"faulty")).CombinedOutput()
	wantError(t, fmt.Errorf("%w: %s", err, output), "exit status 2", "faulty-solver (solver)", "tqmc-host conformance")
}
